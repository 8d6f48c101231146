"""Reading a request of format 1 as one of the later formats. The files stay as they are."""

from typing import Any

from simstudy.study.spec.parts import digest

LABELS = ("correct", "estimand", "estimator")
DOMAIN = "causal"  # format 1 had no other
# It stored these methods under the id of another, whose computation has since been corrected.
IDS = {("tmle_published", "simstudy.variance.influence_curve.tmle"): "simstudy.paper.methods.tmle_published"}


def upgraded(record: dict[str, Any]) -> dict[str, Any]:
    old = record["case"]
    key = digest(old["settings"], old["process"]["code"], old["engine"])  # format 1 did not store its keys

    def series(one: dict[str, Any]) -> dict[str, Any]:
        labels, method, part = {name: one[name] for name in LABELS}, one["method"], one["component"]
        identity = [*labels.values(), method, part["target"], part["options"]]
        target = IDS.get((method, part["target"]), part["target"])
        component = part | {"target": target, "live": False}
        return {"key": digest(key, identity, part["code"]), "labels": labels, "method": method, "component": component}

    case = old | {
        "key": key,
        "domain": DOMAIN,
        "process": old["process"] | {"live": False},
        "series": [series(one) for one in old["series"]],
        "targets": list(record["truth"]["values"]),
        "objects": {},
        "inputs": {},
    }
    return record | {"case": case, "truth": record["truth"] | {"code": ""}, "timeout": None, "signatures": []}
