"""From keys as the user gave them to resolved configs, one for each point of a sweep."""

import functools
import itertools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.study.spec import conf
from simstudy.study.spec.conf import Config
from simstudy.study.spec.design import Design, read_design
from simstudy.study.spec.study_file import StudyFile, read_study_file
from simstudy.study.spec.sweep import sweep

GROUPS = ("model", "effect")
# Keys whose value may be a dict that is not a section of other keys.
WHOLE = ("methods", "truth", "null_value", "parameters", "scenarios")
UNNAMED_STREAMS = "study"


def resolve(keys: Mapping[str, Any]) -> tuple[list[Config], Path]:
    """The configs, and the folder in which to look for the user's own code."""
    keys = {key: _plain(value) for key, value in keys.items()}
    path = keys.pop("study", None)
    file = StudyFile(Path.cwd(), {}, None, {}) if path is None else read_study_file(Path(str(path)).expanduser())
    process = file.process
    if callable(passed := keys.get("process")) or isinstance(passed, str):
        process = {**(process or {}), "_target_": keys.pop("process")}
    elif isinstance(passed, Mapping) and "_target_" in passed and process is None:
        process = dict(keys.pop("process"))

    from_file, from_caller = _flattened(file.keys), _flattened(keys)
    design = read_design(from_file, from_caller)
    keys = from_file | from_caller
    if process is None:
        bases = _paper_bases(keys)
    else:
        bases = iter([_own_base(process, keys, design, file.folder.name if file.process else None)])
    rest = {key: value for key, value in keys.items() if key not in GROUPS}
    with_methods = (base | {"method": _with_methods(base["method"], file.methods, process)} for base in bases)
    return [config for base in with_methods for config in sweep(base, rest, design)], file.folder


def _with_methods(built_in: Config, own: Config, process: Config | None) -> Config:
    """On the paper's process a study file may change one option of a built-in method."""
    return conf.merged(built_in, own) if process is None else built_in | own


def _plain(value: Any) -> Any:
    if type(value).__module__.startswith("omegaconf"):  # from a caller's Hydra application
        from omegaconf import OmegaConf

        return OmegaConf.to_container(value, resolve=True)
    if type(value) is dict:  # such as parameters={"shape": config.shapes}
        return {key: _plain(item) if type(item).__name__ == "ListConfig" else item for key, item in value.items()}
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _flattened(keys: Mapping[str, Any]) -> Config:
    """With dotted keys, but for those in WHOLE, which `truth.a=1 truth.b=2` also gives."""
    flat = {key: value for key, value in keys.items() if key in WHOLE}
    for key, value in values.flatten({key: value for key, value in keys.items() if key not in WHOLE}).items():
        section, _, name = key.partition(".")
        if section in WHOLE and name:
            flat[section] = {**flat.get(section, {}), name: values.parse(value)}
        else:
            flat[key] = value
    return flat


def _paper_bases(keys: Config) -> Iterator[Config]:
    """Each unresolved config that `model` and `effect` select."""
    paper = conf.read("paper")
    chosen = [values.choices(group, keys.get(group, paper["groups"][group]), conf.choices(group)) for group in GROUPS]
    for names in itertools.product(*chosen):
        selected = dict(zip(GROUPS, names, strict=True))
        groups = [conf.read(f"{group}/{selected[group]}") for group in paper["groups"]]
        base = conf.merged(conf.defaults(paper["domain"]), *map(conf.layer, paper["layers"]), *groups)
        yield base | {"domain": paper["domain"]}


def _own_base(process: Config, keys: Config, design: Design, folder_name: str | None) -> Config:
    """Takes the keys that define the study out of `keys`."""
    domain, defining = _domain_of(keys)
    base = conf.defaults(domain) | {"domain": domain}
    new = [key.removeprefix("process.") for key in [*keys, *design.keys] if key.startswith("process.")]
    declared = values.flatten(process)
    base["process"] = process | dict.fromkeys(name for name in new if name not in declared and "." not in name)

    if "model" in keys:
        base["model"] = str(keys["model"])
    elif folder_name and defining:
        base["model"] = folder_name
    else:  # a name that the user did not choose does not seed the streams
        base |= {"model": _name(process["_target_"]), "streams": UNNAMED_STREAMS}
    if defining or "effect" in keys:
        base["effect"] = str(keys.get("effect", "default"))
    if any(mark in base.get(group, "") for group in GROUPS for mark in ",/"):
        raise InputError("With your own process, model and effect are single labels. Sweep process.NAME instead.")
    return conf.part(domain, "domain")().with_own_process(base, keys)


def _domain_of(keys: Config) -> tuple[str, bool]:
    """The domain whose section is among the keys, and whether there is one."""
    sections = {key.partition(".")[0] for key in keys}
    for domain in conf.choices("domain"):
        if conf.about(domain).get("_needs_") in sections:
            return domain, True
    return "general", False


def _name(process: Any) -> str:
    while isinstance(process, functools.partial):
        process = process.func
    if isinstance(process, str):
        return process.rpartition(".")[2]
    name = getattr(process, "__name__", type(process).__name__)
    return name if name.isidentifier() else UNNAMED_STREAMS
