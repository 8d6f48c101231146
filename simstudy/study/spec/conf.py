"""The files in conf/. They are read as plain YAML, so that a caller's own Hydra application is left alone."""

import copy
import functools
import importlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

Config = dict[str, Any]

_PACKAGE = Path(__file__).parents[2]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"  # a wheel, or a clone


@functools.cache
def read(name: str) -> Mapping[str, Any]:
    return yaml.load((CONF / f"{name}.yaml").read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))


@functools.cache
def choices(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def merged(*layers: Mapping[str, Any]) -> Config:
    """Later layers win, key by key at every depth."""
    tree: Config = {}
    for layer in layers:
        for key, value in layer.items():
            if isinstance(value, Mapping):
                tree[key] = merged(tree[key] if isinstance(tree.get(key), Mapping) else {}, value)
            else:
                tree[key] = copy.copy(value) if isinstance(value, list) else value
    return tree


def layer(name: str) -> Config:
    """A file's keys, under the name of its folder."""
    return {name.partition("/")[0]: read(name)}


def about(domain: str) -> Mapping[str, Any]:
    return read(f"domain/{domain}")


def defaults(domain: str) -> Config:
    keys = {key: value for key, value in about(domain).items() if not key.startswith("_")}
    return merged(read("config"), keys, *map(layer, about(domain)["_layers_"]))


def location(domain: str, role: str) -> str:
    return str(about(domain)["_code_"][role])


def part(domain: str, role: str) -> Any:
    """The domain's class for a role: domain, sampler or adapter."""
    return _imported(location(domain, role))


def is_built_in(target: str) -> bool:
    return target in read("ids")


def located(target: str) -> str:
    """Where the code of a permanent id is today."""
    return str(traits(target)["code"]) if is_built_in(target) else target


def traits(target: str) -> Mapping[str, Any]:
    """What conf/ids.yaml says of a built-in process or method."""
    return read("ids")[target]


def built_in(target: str) -> Any:
    return _imported(located(target))


def _imported(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)
