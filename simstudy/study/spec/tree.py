"""A config as nested dicts."""

import copy
import os
from collections.abc import Mapping
from typing import Any

Config = dict[str, Any]
MISSING = "???"  # Hydra's mark for a value that the command must give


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


def nested(flat: Mapping[str, Any]) -> Config:
    """Turn dotted keys into sections."""
    tree: Config = {}
    for key, value in flat.items():
        *path, last = key.split(".")
        section = tree
        for name in path:
            section = section.setdefault(name, {})
        section[last] = value
    return tree


def paths(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """List every section and every value by its dotted key."""
    found = {}
    for key, value in tree.items():
        found[f"{prefix}{key}"] = value
        if isinstance(value, Mapping):
            found |= paths(value, f"{prefix}{key}.")
    return found


def plain(value: Any) -> Any:
    """Turn a path, or a node from a caller's Hydra application, into text, lists and dicts."""
    if type(value).__module__.startswith("omegaconf"):
        from omegaconf import OmegaConf

        return OmegaConf.to_container(value, resolve=True)
    if type(value) is dict:  # such as parameters={"shape": config.shapes}
        return {key: plain(item) if type(item).__name__ == "ListConfig" else item for key, item in value.items()}
    return os.fspath(value) if isinstance(value, os.PathLike) else value
