"""Finding and loading processes and methods. Built-in ones and a user's own take the same route."""

import contextlib
import functools
import importlib
import importlib.util
import inspect
import sys
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.causal.processes.process import Process
from simstudy.study.fingerprint import editable_files, fingerprint, is_local, located, source_files
from simstudy.study.plan import Component

_local_modules_loaded: dict[str, tuple[Path, bytes]] = {}


def component(entry: Mapping[str, Any], folder: str) -> Component:
    """From a config entry: `_target_: module.name`, and options under every key without underscores."""
    target = str(entry.get("_target_"))
    module = located(target).rpartition(".")[0]
    if not all(part.isidentifier() for part in target.split(".")) or not source_files(module or target, folder):
        raise InputError(
            f"Cannot find '{target}'. Write file.function, such as mine.ols for the function ols in mine.py, "
            f"and keep that file in {folder}."
        )
    options = {key: value for key, value in entry.items() if not key.startswith("_")}
    folder = folder if is_local(module or target, folder) else ""
    return Component(target, options, fingerprint(module or target, folder), folder)


def load(part: Component) -> Callable[..., Any]:
    return _load(part.target, part.code, part.folder)


@functools.cache
def _load(target: str, code: str, folder: str) -> Callable[..., Any]:
    module, _, name = located(target).rpartition(".")
    if not module:
        raise InputError(f"'{target}' names only a file. Add the function or class, as in {target}.name.")
    if fingerprint(module, folder) != code:
        raise InputError(f"The code of {target} has changed since this run began. Run the study again.")
    _prepare_local_import(module, folder)
    try:
        loaded = getattr(importlib.import_module(module), name)
    except Exception as error:
        raise InputError(f"Cannot load {target}: {type(error).__name__}: {error}. Mend it.") from error
    if not callable(loaded):
        raise InputError(f"{target} is not a function or a class. Name one.")
    return typing.cast(Callable[..., Any], loaded)


def _prepare_local_import(module: str, folder: str) -> None:
    """Forget earlier imports of edited files: notebooks and reused workers would still run the old code."""
    local = {name: (path, path.read_bytes()) for name, path in editable_files(module, folder).items()}
    if clashes := sorted(local.keys() & sys.stdlib_module_names):
        raise InputError(f"{local[clashes[0]][0]} has the name of a module in Python's library. Rename it.")
    if any(_local_modules_loaded.get(name) != source for name, source in local.items()):
        for name, (path, _) in local.items():
            sys.modules.pop(name, None)
            with contextlib.suppress(OSError):  # bytecode misses a same-size edit within one second
                Path(importlib.util.cache_from_source(str(path))).unlink()
        _local_modules_loaded.update(local)
        importlib.invalidate_caches()
    if folder:
        sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]


def build_process(part: Component) -> Process:
    """A class is built from its parameters; a function gets them with every call."""
    loaded = load(part)
    try:
        if inspect.isclass(loaded):
            return typing.cast(Process, loaded(**part.options))
        inspect.signature(loaded).bind("n", "rng", **part.options)
    except Exception as error:
        raise InputError(f"The process {part.target} does not take these parameters: {error}.") from error
    return functools.partial(loaded, **part.options)


def check_options(name: str, part: Component) -> None:
    """Hold a built-in method's options to its annotations."""
    function = load(part)
    hints = typing.get_type_hints(function)
    values.reject_other_keys(part.options, list(inspect.signature(function).parameters)[2:])
    for option, value in part.options.items():
        hint, key = hints.get(option), f"{option} (of {name})"
        if typing.get_origin(hint) is typing.Literal and value not in typing.get_args(hint):
            raise InputError(f"{key} must be one of {', '.join(typing.get_args(hint))}, not '{value}'.")
        if hint is int:
            values.whole_number(key, value, least=1 if option == "folds" else 2)
        if hint is bool:
            values.boolean(key, value)
