"""Loading processes and methods, and leaving the caller's modules and generators as they were."""

import contextlib
import functools
import gc
import importlib
import importlib.util
import inspect
import sys
import threading
import typing
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import psutil

from simstudy.base import messages
from simstudy.base.errors import InputError
from simstudy.base.faults import raise_if_machine_fault
from simstudy.base.streams import globals_kept, seed_globals
from simstudy.study.code import objects
from simstudy.study.code.sources import editable_files, fingerprint
from simstudy.study.compute import own_method
from simstudy.study.compute.protocol import Process, Setup
from simstudy.study.spec.parts import Component
from simstudy.study.spec.plan import Case

# Held by a thread that changes what all threads share: sys.modules, sys.path, the global generators, warnings.
CALLER_STATE = threading.RLock()
GROWTH_WORTH_COLLECTING = 50e6  # bytes
_bytes_in_use = float("inf")  # the least since garbage was last collected

Files = frozenset[tuple[str, str, str]]  # of each: the module, its folder and its fingerprint


@contextlib.contextmanager
def own_code(parts: Iterable[Component]) -> Iterator[None]:
    """Inside, a component that is named by its file is imported from that file as it is now."""
    files = frozenset((p.module, p.folder, p.code) for p in parts if not (p.live or p.built_in))
    with CALLER_STATE, globals_kept():
        names, ours = _private_modules(files)
        folders = sorted({folder for _, folder, _ in files if folder})
        callers = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        is_first_import = not ours
        sys.modules.update(ours)
        sys.path[:0] = folders
        try:
            yield
        finally:
            ours.update({name: sys.modules.pop(name) for name in names if name in sys.modules})
            sys.modules.update(callers)
            for folder in folders:
                sys.path.remove(folder)
        if is_first_import:
            _note_changed_settings(callers, ours)


@functools.cache
def _private_modules(files: Files) -> tuple[list[str], dict[str, ModuleType]]:
    """The names of the user's modules behind these files, and a place to keep our imports of them."""
    paths: dict[str, Path] = {}
    for module, folder, code in files:
        if fingerprint(module, folder) != code:
            raise InputError(f"The code of {module} has changed since this run began. Run the study again.")
        paths |= editable_files(module, folder)
    if clashes := sorted(paths.keys() & sys.stdlib_module_names):
        raise InputError(f"{paths[clashes[0]]} has the name of a module in Python's library. Rename it.")
    for path in paths.values():
        with contextlib.suppress(OSError):  # bytecode misses a same-size edit within one second
            Path(importlib.util.cache_from_source(str(path))).unlink()
    importlib.invalidate_caches()
    tops = {name.partition(".")[0] for name in paths}  # a folder without __init__.py is a package too
    return sorted(paths.keys() | tops), {}


def _note_changed_settings(callers: dict[str, ModuleType], ours: dict[str, ModuleType]) -> None:
    for module in callers.keys() & ours.keys():
        theirs = vars(callers[module])
        for name, value in vars(ours[module]).items():
            is_setting = (
                name in theirs and not name.startswith("_") and all(map(objects.is_plain, (value, theirs[name])))
            )
            if is_setting and repr(theirs[name]) != repr(value):
                messages.note(
                    f"{module}.{name} is {theirs[name]!r} here but {value!r} in its file, which is what a name runs. "
                    "To run the module as you have it, pass the function itself."
                )


def load(part: Component) -> Callable[..., Any]:
    """Call it inside `own_code`."""
    if part.live:
        return typing.cast(Callable[..., Any], objects.lookup(part.code, "This process or method"))
    if part.built_in:
        return part.built_in
    module, _, name = part.target.rpartition(".")
    seed_globals(0, "import")  # so that constants drawn at import are the same in every worker
    try:
        loaded = getattr(importlib.import_module(module), name)
    except (Exception, SystemExit) as error:
        raise_if_machine_fault(error)
        raise InputError(f"Cannot load {part.target}: {type(error).__name__}: {error}. Mend it.") from error
    if not callable(loaded):
        raise InputError(f"{part.target} is not a function or a class. Name one.")
    return typing.cast(Callable[..., Any], loaded)


def set_up(case: Case) -> Setup:
    """Call it inside `own_code`."""
    if own_process := case.process.built_in is None:
        _free_earlier_processes()
    settings = objects.real_settings(case)
    parameters = {name: value for name, value in settings["process"].items() if name != "_target_"}
    process = _built(load(case.process), parameters, case)
    return Setup(settings, process, case.domain.sampler, case.targets, own_process)


def _free_earlier_processes() -> None:
    """Collect garbage once the memory has grown. Python goes by the count of objects, and misses a few huge ones."""
    global _bytes_in_use
    now = psutil.Process().memory_info().rss
    if now > _bytes_in_use + GROWTH_WORTH_COLLECTING:
        gc.collect()
        _bytes_in_use = psutil.Process().memory_info().rss
    _bytes_in_use = min(_bytes_in_use, now)


def _built(loaded: Callable[..., Any], parameters: dict[str, Any], case: Case) -> Process:
    """A class is built from its parameters; a function gets them with every call."""
    inner = loaded.func if isinstance(loaded, functools.partial) else loaded
    seed_globals(case.settings["seed"], "build")
    try:
        if inspect.isclass(inner):
            return typing.cast(Process, loaded(**parameters))
        own_method.signature(loaded).bind("n", "rng", **parameters)
    except Exception as error:
        raise_if_machine_fault(error)
        name = case.settings["model"] if case.process.live else case.process.target
        raise InputError(f"The process {name} does not take these parameters: {error}.") from error
    return functools.partial(loaded, **parameters) if parameters else loaded
