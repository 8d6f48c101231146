"""From keys as the user gave them to resolved configs, one for each point of a sweep.

Hydra composes the files in conf/. Values are applied here, so nothing needs quoting for its grammar.
"""

import copy
import functools
import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.base import values
from simstudy.base.errors import InputError, unknown

Config = dict[str, Any]

_PACKAGE = Path(__file__).parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"  # a wheel, or a clone
GROUPS = ("model", "effect")
LISTS = ("correct", "estimand", "estimator", "methods")
NEVER_SWEPT = (*LISTS, "M", "n_jobs", "out", "target_mcse", "replicates")
SECTIONS = ("process", "working", "method")


def group_choices(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def resolve(keys: Mapping[str, Any]) -> tuple[list[Config], Path]:
    """The configs, and the folder in which to look for the user's own code."""
    keys = values.flatten(keys)
    folder = Path.cwd()
    own: Config = {}
    if (path := keys.pop("study", None)) is not None:
        folder, own, from_file = _read_study_file(Path(str(path)).expanduser())
        keys = from_file | keys
    configs = [config for base, rest in _bases(own, keys, folder) for config in _sweep(base, rest)]
    return configs, folder


def _read_study_file(path: Path) -> tuple[Path, Config, Config]:
    """Its folder, what it defines (methods, a process), and the keys it sets as the command line would."""
    path = path / "study.yaml" if path.is_dir() else path
    try:
        content = OmegaConf.to_container(OmegaConf.load(path))
    except (OSError, UnicodeError, yaml.YAMLError, OmegaConfBaseException) as error:
        raise InputError(f"Cannot read study={path}: {error}. Name a YAML file or its folder.") from error
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold keys and values, such as `M: 500`.")
    tree: Config = {str(key): value for key, value in content.items()}
    for section in (*SECTIONS, "sweep"):
        if not isinstance(tree.get(section, {}), dict):
            raise InputError(f"In {path}, `{section}` must hold keys and values. See docs/your-own-study.md.")
    own = {"method": tree.pop("method", {})}
    if "_target_" in tree.get("process", {}):
        own |= {"process": tree.pop("process"), "working": _complete_working(tree.pop("working", {}), path)}
    sweep = tree.pop("sweep", {})
    return path.resolve().parent, own, values.flatten(tree) | values.flatten(sweep)


def _complete_working(working: Config, path: Path) -> Config:
    values.reject_other_keys(working, ("propensity", "outcome", "tmle"))
    for name, formulas in working.items():
        formulas = formulas if isinstance(formulas, dict) else {"right": formulas}
        values.reject_other_keys(formulas, ("right", "wrong"))
        working[name] = {which: str(formula) for which, formula in formulas.items()}
    for name in ("propensity", "outcome"):
        if "right" not in working.get(name, {}):
            raise InputError(
                f"{path} defines a process but no {name} model. Under `working:`, add "
                f"`{name}: {{right: X1 + X2, wrong: X1}}`; `wrong` is optional."
            )
    pooled = {  # Z * (terms), written so that the terms may be just 1
        which: "Z + (TERMS) + Z:(TERMS - 1)".replace("TERMS", f"${{working.outcome.{which}}}")
        for which in working["outcome"]
    }
    return working | {"tmle": pooled | working.get("tmle", {}), "tmle_published": "${working.tmle}"}


def _bases(own: Config, keys: Config, folder: Path) -> Iterator[tuple[Config, Config]]:
    """Each unresolved config that `model` and `effect` select, and the keys still to apply to it."""
    rest = {key: value for key, value in keys.items() if key not in GROUPS}
    if "process" in own:
        base = _compose(("~process", "~working", "~effect", "~model"))
        labels = {"model": str(keys.get("model", folder.name)), "effect": str(keys.get("effect", "default"))}
        if any("," in label or "/" in label for label in labels.values()):
            raise InputError("With your own process, model and effect are single labels. Sweep process.NAME instead.")
        plain = [name for name in base["methods"] if not name.endswith("_published")]
        yield base | labels | own | {"method": base["method"] | own["method"], "methods": plain}, rest
        return
    selections = [
        [f"{group}='{name}'" for name in values.choices(group, keys[group], group_choices(group))]
        for group in GROUPS
        if group in keys
    ]
    for selection in itertools.product(*selections):
        base = _compose(selection)
        yield _resolved(OmegaConf.merge(base, own), resolve=False), rest


@functools.cache
def _compose(overrides: tuple[str, ...]) -> Config:
    callers_hydra = GlobalHydra.instance().hydra  # simstudy may be called from another Hydra application
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            return _resolved(hydra.compose("config", list(overrides)), resolve=False)
    finally:
        GlobalHydra.instance().hydra = callers_hydra


def _sweep(base: Config, keys: Config) -> Iterator[Config]:
    defaults = values.flatten(_resolved(OmegaConf.create(base)))
    fixed, axes = {}, {}
    for key, value in keys.items():
        if key not in defaults:
            section = key.partition(".")[0]
            siblings = [name for name in defaults if name.startswith(f"{section}.")]
            top_level = dict.fromkeys([*GROUPS, "study", *(name.partition(".")[0] for name in defaults)])
            raise unknown("key", key, siblings or top_level)
        if key in NEVER_SWEPT:
            fixed[key] = value
        else:
            axes[key] = [_like(key, point, defaults[key]) for point in _points(key, value, defaults[key])]
    for point in itertools.product(*axes.values()):
        config = OmegaConf.create(copy.deepcopy(base))
        for key, value in zip(axes, point, strict=True):
            OmegaConf.update(config, key, value, merge=False)
        yield _resolved(config) | fixed | {"given": list(keys)}


def _points(key: str, value: Any, default: Any) -> list[Any]:
    """A list sweeps a key that takes one value; a list of lists sweeps a key that takes a list."""
    parsed = values.parse(value)
    if parsed == []:
        raise InputError(f"{key} is empty. Give it a value, such as {key}={default}.")
    if isinstance(parsed, list) and (not isinstance(default, list) or isinstance(parsed[0], list)):
        return parsed
    return [parsed]


def _like(key: str, value: Any, default: Any) -> Any:
    """`value` in the type of `default`, so that 2 and 2.0 are one setting."""
    if isinstance(default, bool):
        return values.boolean(key, value)
    if isinstance(default, str):
        return str(value)
    if not values.is_number(default):
        return value
    if not values.is_number(value):
        raise InputError(f"{key} must be a number, such as {default}, not '{value}'.")
    return type(default)(value) if type(default)(value) == value else value


def _resolved(config: Any, resolve: bool = True) -> Config:
    try:
        tree: Any = OmegaConf.to_container(config, resolve=resolve)
    except OmegaConfBaseException as error:
        raise InputError(f"Cannot resolve the config: {str(error).splitlines()[0]}.") from error
    return tree


def defaults() -> Config:
    return _compose(())
