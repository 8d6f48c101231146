"""Turning the keys that a user gave into resolved configs, one for each point of a sweep.

A *config* is a nested dict with every key of one simulation, and is *resolved* once its ${references} are replaced. A
*process* is the code that draws a data set, and a *domain* is a kind of study. A study on the paper's process, which is
built in, starts from the Hydra files in conf/. A study on a user's process starts from that process's parameters. The
keys of any study file apply on top of that, and the caller's keys on top of those. Keys with several values are
crossed, and each combination of values is a *point*.
"""

import functools
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.base.keys import defaults
from simstudy.study.code import loading
from simstudy.study.code.components import Components
from simstudy.study.spec import additions, conf, groups, hydra_loader
from simstudy.study.spec.axes import DefaultOf
from simstudy.study.spec.domain import Domain, Domains
from simstudy.study.spec.groups import WrittenConfig
from simstudy.study.spec.interpolation import resolved
from simstudy.study.spec.method_options import take_undeclared_options
from simstudy.study.spec.parameter_grid import ParameterGrid, read_grid
from simstudy.study.spec.study_file import StudyFile, read_study_file
from simstudy.study.spec.summary_keys import SummaryKeys
from simstudy.study.spec.sweep import Point, points
from simstudy.study.spec.tree import Config, merged, nested, paths, plain
from simstudy.study.spec.user_files import LABELS

# Keys whose value is kept whole: it may be a dict, but that dict is not a section of other keys.
WHOLE = ("methods", "truth", "null_value", "parameters", "scenarios", "target_mcse")
UNNAMED_STREAMS = "study"  # the name that seeds the random streams if the user has not named the model


@dataclass(frozen=True)
class Composition:
    """A study's configs as its files give them, and the keys that are still to be applied to each."""

    domain: Domain
    written: list[WrittenConfig]  # one for each choice of config files
    user_methods: Config  # the methods that a study file defines
    is_on_user_process: bool
    keys: Config  # the keys to apply, by dotted name
    added: list[str]  # those of `keys` that were marked with + or ++
    grid: ParameterGrid
    folder: Path  # in which to look for the user's own code
    method_options: Config  # see `take_undeclared_options`
    summary_keys: SummaryKeys
    default_of: DefaultOf

    def configs(self) -> list[Config]:
        """Return a resolved config for each point.

        Each has two extra entries: `given`, which lists the keys that the user set, and `method_options`.
        """
        return [self._config(written, base, point) for written, base, point in self._points]

    @property
    def point_count(self) -> int:
        return len(self._points)

    @property
    def case_count(self) -> int:
        """The number of points, where those that differ only in the options of methods count as one."""
        options = [
            repr([value for key, value in point.referable.items() if key.startswith("method.")])
            for _, _, point in self._points
        ]
        return self.point_count // len(set(options))

    def config_at(self, index: int) -> Config:
        return self._config(*self._points[index])

    def config_with(self, index: int, key: str, value: Any) -> Config:
        """Return the config of the point at `index`, with a new value for one of the keys that the user gave."""
        written, base, point = self._points[index]
        if (option := key.removeprefix("method.")) in self.method_options:
            return self._config(written, base, point) | {"method_options": self.method_options | {option: value}}
        return self._config(written, base, point._replace(referable=point.referable | {key: value}))

    def _config(self, written: WrittenConfig, base: Config, point: Point) -> Config:
        given = [*self.keys, *self.grid.keys, *written.from_user_files]
        return point.applied(base) | {"given": given, "method_options": self.method_options}

    def as_written(self) -> list[Config]:
        """Return each point's config as Hydra shows one: unresolved, and with only the keys that were set."""
        user_methods = {"method": self.user_methods} if self.user_methods else {}
        options = nested({f"method.{key}": values.parse(value) for key, value in self.method_options.items()})
        configs = []
        for written, _, point in self._points:
            from_files = {key: value for key, value in written.config.items() if key != "streams"}
            configs.append(merged(from_files, user_methods, nested(point.as_written()), options))
        return configs

    @functools.cached_property
    def _points(self) -> list[tuple[WrittenConfig, Config, Point]]:
        """Every point, each as (the config as written, that config with its defaults, the point itself)."""
        all_points = []
        for written in self.written:
            base = self._with_defaults(written.config)
            if self.added or written.from_user_files:
                base = self._with_new_keys(base, written)
            swept = points(base, self.keys, self.grid, self.domain.keys, self.default_of, len(self.written))
            all_points += [(written, base, point) for point in swept]
        return all_points

    def _with_defaults(self, config: Config) -> Config:
        """Return a config with the domain's defaults and built-in methods, and the study file's methods, merged in."""
        base = merged(defaults(self.domain.keys), {"method": self.domain.method_entries()}, config)
        if self.is_on_user_process:
            return base | {"method": base["method"] | self.user_methods}
        return merged(base, {"method": self.user_methods})  # a study file may change one option of a built-in method

    def _with_new_keys(self, base: Config, written: WrittenConfig) -> Config:
        """Check the keys that a user's files or + and ++ add, and return `base` with a place for each."""
        standard = hydra_loader.compose((), None).config if written.from_user_files else written.config
        # In conf/ a reference may stand for a whole section, whose keys count as known. A user's config is left
        # unresolved, since it may refer to a key that has yet to be added.
        if not self.is_on_user_process:
            standard = resolved(standard)
        known = paths(self._with_defaults(standard)).keys()
        study_text = repr([base, self.keys])
        additions.check_used(written.from_user_files, base, known, study_text, strict=True)
        base = additions.with_added(base, [key for key in self.added if key not in known])
        additions.check_used(self.added, base, known, study_text, strict=False)
        additions.check_method_options([*written.from_user_files, *self.added], base, self.domain.methods)
        return base


def compose(keys: Mapping[str, Any], domains: Domains, varied: str = "") -> Composition:
    """Read the study file and config files that `keys` name, choose the domain, and sort the other keys by use.

    `varied` is a key whose value in `keys` replaces any in `parameters` and `scenarios`.
    """
    loading.forget_imports()  # they may hold what a file once said, in ways that no fingerprint shows
    keys, marks = additions.without_marks({key: plain(value) for key, value in keys.items()})
    path = keys.pop("study", None)
    if path is None:
        file = StudyFile(Path.cwd(), methods={}, process=None, keys={})
    else:
        file = read_study_file(Path(str(path)).expanduser())
    config_folder = conf.user_folder(keys.pop("config_dir", file.keys.pop("config_dir", None)))
    process = _take_user_process(keys, file, config_folder, domains)

    given_for_summary = _take_summary_keys(file.keys, ()) | _take_summary_keys(keys, marks)
    from_file = _with_dotted_keys(file.keys)
    from_caller = _with_dotted_keys(keys)
    in_file = merged(nested(from_file), {"method": file.methods}, {"process": file.process or {}}) if marks else {}
    if process is not None:
        process = _text_defaults(from_file.get("parameters"), from_caller) | process
    components = Components(domains, str(file.folder))

    def default_of(key: str) -> Any:
        section, _, name = key.partition(".")
        return components.default(process["_target_"], name) if process and section == "process" else None

    grid = read_grid(from_file, from_caller, process or {}, default_of, varied)
    keys = from_file | from_caller
    if process is None:
        written = groups.compose_choices(keys, config_folder)
        # A key that a user's config declares belongs to that config, even if a summary has a key of the same name.
        keys |= {name: given_for_summary.pop(name) for name in list(given_for_summary) if name in written[0].config}
        domain = domains.of_study(written[0].config)
        user_groups = {key for key in marks if conf.group_files(key, config_folder) and not conf.group_files(key)}
        additions.refuse_present(marks, merged(written[0].config, in_file, dict.fromkeys(user_groups)))
    elif config_folder is not None:
        raise InputError("--config-dir and config_dir add to the paper's study. With your own process, use study=.")
    else:
        domain = domains.of_study(key.partition(".")[0] for key in keys)
        additions.refuse_present(marks, in_file)
        folder_name = file.folder.name if file.process else None
        written = [WrittenConfig(_user_process_config(process, keys, grid, domain, folder_name))]
    domains.refuse_foreign_keys(keys, domain)

    # A mark on a section covers every key in it.
    added = [key for key in keys if any(f"{key}.".startswith(f"{marked}.") for marked in marks)]
    entries = merged({"method": domain.method_entries()}, written[0].config, {"method": file.methods})["method"]
    built_in_names = domain.method_entries().keys() - file.methods.keys()
    options = take_undeclared_options(keys, entries, built_in_names, added)
    summary_keys = SummaryKeys.taken_from(given_for_summary, file.folder)
    values.reject_other_keys(given_for_summary, SummaryKeys.declared())
    return Composition(
        domain=domain,
        written=written,
        user_methods=file.methods,
        is_on_user_process=process is not None,
        keys=keys,
        added=added,
        grid=grid,
        folder=file.folder,
        method_options=options,
        summary_keys=summary_keys,
        default_of=default_of,
    )


def _take_summary_keys(keys: Config, marked: Collection[str]) -> Config:
    """Remove the keys of a summary from `keys` and return them, except for those that were `marked` with + or ++."""
    names = [key for key in keys if key.partition(".")[0] in SummaryKeys.declared() and key not in marked]
    return {name: keys.pop(name) for name in names}


def _take_user_process(keys: Config, file: StudyFile, config_folder: Path | None, domains: Domains) -> Config | None:
    """Return the user's process as `_target_` (its code) and parameters, or None if Hydra is to compose the process.

    If `keys` define the user's process, that key is removed. If the study file only names a config file of the group
    `process`, that choice is added to `keys`, unless they have one already.
    """

    def names_config_files(value: Any) -> bool:
        if not isinstance(value, str | list | tuple):
            return False
        return set(values.names(value)) <= set(conf.group_files("process", config_folder))

    passed = keys.get("process")
    if callable(passed) or (isinstance(passed, str) and not names_config_files(passed)):
        return {**(file.process or {}), "_target_": keys.pop("process")}
    if isinstance(passed, Mapping) and "_target_" in passed and file.process is None:
        # A config that the caller has composed from conf/ is the paper's study, with every key given.
        target = passed["_target_"]
        is_composed = isinstance(target, str) and domains.permanent_id(target) != target
        return None if is_composed else dict(keys.pop("process"))
    if file.process and len(file.process) == 1 and names_config_files(file.process["_target_"]):
        keys.setdefault("process", file.process["_target_"])
        return None
    return file.process


def _text_defaults(parameters: Any, from_caller: Config) -> Config:
    """Return a default for each parameter that has text values in the study file and that the caller replaces.

    A value is read in the type of its default. So if the file has `version: [a, b]`, then `process.version=1` is text.
    """
    texts = {}
    for name, value in parameters.items() if isinstance(parameters, Mapping) else ():
        listed = value if isinstance(value, list) else [value]
        if f"process.{name}" in from_caller and listed and all(isinstance(item, str) for item in listed):
            texts[name] = listed[0]
    return texts


def _with_dotted_keys(keys: Mapping[str, Any]) -> Config:
    """Return the keys with their sections flattened to dotted names, except for the keys in WHOLE.

    Those go the other way: `truth.a=1 truth.b=2` becomes one dict under `truth`.
    """
    flat = {key: value for key, value in keys.items() if key in WHOLE}
    for key, value in values.flatten({key: value for key, value in keys.items() if key not in WHOLE}).items():
        section, _, name = key.partition(".")
        if section in WHOLE and name:
            flat[section] = {**flat.get(section, {}), name: values.parse(value)}
        else:
            flat[key] = value
    return flat


def _user_process_config(
    process: Config, keys: Config, grid: ParameterGrid, domain: Domain, folder_name: str | None
) -> Config:
    """Return the config of a study on a user's process: the process, `model`, `effect` and the domain's sections.

    The keys that give `model`, `effect` and those sections are removed from `keys`. `folder_name` is the name of the
    study file's folder, if that file defines the process.
    """
    given = [key.removeprefix("process.") for key in [*keys, *grid.keys] if key.startswith("process.")]
    declared = values.flatten(process)
    undeclared = [name for name in given if name not in declared and "." not in name]
    config: Config = {"process": process | dict.fromkeys(undeclared)}

    if "model" in keys:
        config["model"] = str(keys.pop("model"))
    elif folder_name and domain.section:
        config["model"] = folder_name
    else:  # a name that the user did not choose does not seed the streams
        config |= {"model": _process_name(process["_target_"]), "streams": UNNAMED_STREAMS}
    if domain.section or "effect" in keys:
        config["effect"] = str(keys.pop("effect", "default"))
    if any(mark in config.get(label, "") for label in LABELS for mark in ",/"):
        raise InputError("With your own process, model and effect are single labels. Sweep process.NAME instead.")
    return config | domain.user_process_sections(keys)


def _process_name(process: Any) -> str:
    """Return the name of a process's function or class, to label a model that the user has not named."""
    while isinstance(process, functools.partial):
        process = process.func
    if isinstance(process, str):
        return process.rpartition(".")[2]
    name = getattr(process, "__name__", type(process).__name__)
    return name if name.isidentifier() else UNNAMED_STREAMS
