"""Reading a request of format 1 as one of format 2. The files stay as they are."""

from typing import Any

from simstudy.study.spec import conf
from simstudy.study.spec.plan import digest

LABELS = ("correct", "estimand", "estimator")


def upgraded(record: dict[str, Any]) -> dict[str, Any]:
    old, today = record["case"], conf.read("format-1")
    key = digest(old["settings"], old["process"]["code"], old["engine"])  # format 1 did not store its keys

    def series(one: dict[str, Any]) -> dict[str, Any]:
        labels, method, part = {name: one[name] for name in LABELS}, one["method"], one["component"]
        identity = [*labels.values(), method, part["target"], part["options"]]
        target = today["ids"].get(method, {}).get(part["target"], part["target"])
        component = part | {"target": target, "live": False}
        return {"key": digest(key, identity, part["code"]), "labels": labels, "method": method, "component": component}

    case = old | {
        "key": key,
        "domain": today["domain"],
        "process": old["process"] | {"live": False},
        "series": [series(one) for one in old["series"]],
        "targets": list(record["truth"]["values"]),
        "objects": {},
        "inputs": {},
    }
    return record | {"case": case, "truth": record["truth"] | {"code": ""}, "timeout": None, "signatures": []}
