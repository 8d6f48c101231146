"""Loading and building processes and methods, while leaving the caller's modules and random generators as they were.

Named code must run as its file is now, even if the caller has imported an older version. So a study keeps separate
imports of the user's modules, and `user_code` swaps them into sys.modules for a while.
"""

import contextlib
import functools
import gc
import importlib
import inspect
import sys
import threading
import typing
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import psutil

from simstudy.base import messages
from simstudy.base.errors import InputError
from simstudy.base.faults import raise_if_machine_fault
from simstudy.base.streams import preserving_global_generators, seed_globals, stream
from simstudy.study.code import objects
from simstudy.study.code.caches import forget_compiled
from simstudy.study.code.libraries import is_compiled, is_installed
from simstudy.study.code.sources import editable_files, fingerprint, source_files
from simstudy.study.compute import user_method
from simstudy.study.compute.protocol import CaseSetup, Process, stream_key
from simstudy.study.compute.python_warnings import contained, first_warning, recorded_warnings
from simstudy.study.spec.parts import Component
from simstudy.study.spec.plan import Case

# Held by a thread that changes what all threads share: sys.modules, sys.path, the global generators, warnings.
CALLER_STATE = threading.RLock()
GROWTH_WORTH_COLLECTING = 50e6  # bytes
_bytes_in_use = float("inf")  # the least memory in use since garbage was last collected

ModuleVersions = frozenset[tuple[str, str, str]]  # (module, folder, fingerprint); a passed object has no module


@dataclass
class _Imports:
    """The user's modules that a study's code has imported, and the folders that it put on sys.path.

    They are in sys.modules and on sys.path only inside `user_code`.
    """

    names: set[str]  # the modules to swap in; the caller's modules of these names are set aside meanwhile
    path: list[str]
    modules: dict[str, ModuleType] = field(default_factory=dict)


@contextlib.contextmanager
def user_code(components: Iterable[Component], afresh: bool = False) -> Iterator[None]:
    """Open a context in which the components that are named as `file.function` are imported from their files.

    On exit, the caller's versions of those modules, the global random generators and sys.path are restored, except that
    any folders of installed libraries that were added stay on sys.path.

    The study's imports are kept for the next context with the same components. With `afresh`, the modules are
    imported anew for this context alone.
    """
    user_components = [component for component in components if not component.built_in]
    versions = frozenset(
        ("" if component.live else component.module, component.folder, component.code) for component in user_components
    )
    with CALLER_STATE, preserving_global_generators():
        imports = _new_imports(versions) if afresh else _kept_imports(versions)
        caller_modules = {name: sys.modules.pop(name) for name in imports.names if name in sys.modules}
        is_first_import = not imports.modules and not afresh
        if is_first_import:
            for component in user_components:
                forget_compiled(component.reads)
        caller_path = list(sys.path)
        already_loaded = set(sys.modules) if versions else set()
        sys.modules.update(imports.modules)
        sys.path[:0] = imports.path
        try:
            yield
        finally:
            added = [entry for entry in dict.fromkeys(sys.path) if entry in imports.path or entry not in caller_path]
            library_folders = [entry for entry in added if entry not in imports.path and is_installed(Path(entry))]
            if versions:
                imports.names |= _new_user_modules(already_loaded)
                imports.path = [entry for entry in added if entry not in library_folders]
            imports.modules.update({name: sys.modules.pop(name) for name in imports.names if name in sys.modules})
            sys.modules.update(caller_modules)
            sys.path[:] = [*caller_path, *library_folders]  # a library stays loaded, and may need its folders
        if is_first_import:
            _note_changed_settings(caller_modules, imports.modules)


def _new_imports(versions: ModuleVersions) -> _Imports:
    """Prepare to import these modules anew, and refuse any whose files no longer have the given fingerprint."""
    paths: dict[str, Path] = {}
    named = [(module, folder, code) for module, folder, code in versions if module]
    for module, folder, code in named:
        if fingerprint(module, folder) != code:
            raise InputError(f"The code of {module} has changed since this run began. Run the study again.")
        # A compiled module cannot be loaded twice, but each worker is a new interpreter.
        paths |= {name: path for name, path in editable_files(module, folder).items() if not is_compiled(path)}
    if clashes := sorted(paths.keys() & sys.stdlib_module_names):
        raise InputError(f"{paths[clashes[0]]} has the name of a module in Python's library. Rename it.")
    importlib.invalidate_caches()
    top_packages = {name.partition(".")[0] for name in paths}  # a folder without __init__.py is a package too
    return _Imports(paths.keys() | top_packages, sorted({folder for _, folder, _ in named if folder}))


_kept_imports = functools.cache(_new_imports)
_inputs_as_last_seen: dict[str, str] = {}


def forget_imports() -> None:
    """Drop the kept imports of users' modules, so that `user_code` imports them again."""
    _kept_imports.cache_clear()


def forget_if_changed(inputs: Mapping[str, str], files: Iterable[str], caches: Iterable[Any]) -> None:
    """Drop the kept imports, what is compiled from `files`, and the `caches`, if a data file is new or has changed.

    `inputs` has each file's checksum, by path. Any of the three may hold what was once read from the file.
    """
    if not inputs.items() <= _inputs_as_last_seen.items():
        _inputs_as_last_seen.update(inputs)
        forget_imports()
        forget_compiled([*inputs, *files])
        for cache in caches:
            cache.cache_clear()


def _new_user_modules(already_loaded: set[str]) -> set[str]:
    """Return the names of the modules in the user's packages that have been imported since `already_loaded`.

    A package with a compiled part is left out, since it cannot be loaded twice.
    """
    by_package: dict[str, dict[str, Path]] = defaultdict(dict)
    for name in sys.modules.keys() - already_loaded:
        if (top_package := name.partition(".")[0]) not in already_loaded and top_package not in sys.stdlib_module_names:
            by_package[top_package][name] = Path(getattr(sys.modules[name], "__file__", None) or "")
    return {
        name
        for files in by_package.values()
        if any(path.suffix == ".py" for path in files.values())
        and not any(is_installed(path) or is_compiled(path) for path in files.values())
        for name in files
    }


def _note_changed_settings(caller_modules: dict[str, ModuleType], study_modules: dict[str, ModuleType]) -> None:
    """Note each plain, public global whose value in the caller's copy of a module differs from that in its file."""
    for module in caller_modules.keys() & study_modules.keys():
        caller_globals = vars(caller_modules[module])
        for name, value in vars(study_modules[module]).items():
            if name not in caller_globals or name.startswith("_"):
                continue
            caller_value = caller_globals[name]
            if objects.is_plain(value) and objects.is_plain(caller_value) and repr(caller_value) != repr(value):
                messages.note(
                    f"{module}.{name} is {caller_value!r} here but {value!r} in its file, which is what a name runs. "
                    "To run the module as you have it, pass the function itself."
                )


def load(component: Component) -> Callable[..., Any]:
    """Return a component's function or class, importing it if need be. Call this inside `user_code`."""
    if component.live:
        return typing.cast(Callable[..., Any], objects.lookup(component.code, "This process or method"))
    if component.built_in:
        return component.built_in
    module, _, name = component.target.rpartition(".")
    seed_globals(0, "import")  # so that constants drawn at import are the same in every worker
    try:
        loaded = getattr(importlib.import_module(module), name)
    except (Exception, SystemExit) as error:
        raise_if_machine_fault(error)
        raise InputError(f"Cannot load {component.target}: {type(error).__name__}: {error}. Mend it.") from error
    if not callable(loaded):
        raise InputError(f"{component.target} is not a function or a class. Name one.")
    return typing.cast(Callable[..., Any], loaded)


def find_function(target: str, folder: Path) -> Component:
    """Return the component of a `file.function` that is no part of a case, such as a measure.

    The file is looked for in `folder`, and then in the working folder.
    """
    module = target.rpartition(".")[0]
    folders = dict.fromkeys(str(path.resolve()) for path in (folder, Path()))
    if all(name.isidentifier() for name in target.split(".")):
        for place in folders:
            if source_files(module, place):
                return Component(target, {}, fingerprint(module, place), place)
    raise InputError(f"Cannot find '{target}'. Write file.function, and keep that file in {' or '.join(folders)}.")


def load_from_file(target: str, folder: Path) -> Callable[..., Any]:
    """Import and return a `file.function` from `folder` or the working folder."""
    component = find_function(target, folder)
    with user_code([component]):
        return load(component)


def set_up(case: Case) -> CaseSetup:
    """Build a case's process, and return it with all else that computing rows needs. Call this inside `user_code`."""
    is_user_process = case.process.built_in is None
    if is_user_process:
        _free_earlier_processes()
    settings = objects.real_settings(case)
    parameters = {name: value for name, value in settings["process"].items() if name != "_target_"}
    loaded = load(case.process)
    with recorded_warnings() as caught:
        process = contained(_build_process, loaded, parameters, case)
    return CaseSetup(
        settings,
        process,
        case.domain.sampler,
        case.targets,
        is_user_process,
        case.is_trusted,
        case.vectors,
        case.draws_vectors,
        case.counts_failed_draws,
        parameters_of(case),
        first_warning(caught),
    )


def parameters_of(case: Case) -> dict[str, Any]:
    """Return the process's parameters, with its defaults for those that are not set. Call this inside `user_code`."""
    declared = inspect.signature(load(case.process)).parameters
    defaults = {
        name: parameter.default for name, parameter in declared.items() if parameter.default is not parameter.empty
    }
    given = objects.real_settings(case)["process"]
    return {name: value for name, value in (defaults | given).items() if name != "_target_"}


def _free_earlier_processes() -> None:
    """Collect garbage if memory has grown, to free the processes that were built for earlier cases.

    Python's own collection goes by the count of objects, and so misses a few huge ones.
    """
    global _bytes_in_use
    now = psutil.Process().memory_info().rss
    if now > _bytes_in_use + GROWTH_WORTH_COLLECTING:
        gc.collect()
        _bytes_in_use = psutil.Process().memory_info().rss
    _bytes_in_use = min(_bytes_in_use, now)


def _build_process(loaded: Callable[..., Any], parameters: dict[str, Any], case: Case) -> Process:
    """Return the process as a callable of (n, rng).

    A class is instantiated with its parameters, and a function gets them with every call.
    """
    inner = loaded.func if isinstance(loaded, functools.partial) else loaded
    seed_globals(case.settings["seed"], "build")
    try:
        if inspect.isclass(inner):
            return typing.cast(Process, loaded(**_rng_argument(loaded, case) | parameters))
        user_method.signature(loaded).bind("n", "rng", **parameters)
    except Exception as error:
        raise_if_machine_fault(error)
        name = case.settings["model"] if case.process.live else case.process.target
        raise InputError(f"The process {name} does not take these parameters: {error}.") from error
    return functools.partial(loaded, **parameters) if parameters else loaded


def _rng_argument(cls: Callable[..., Any], case: Case) -> dict[str, Any]:
    """Return {"rng": generator} for a class whose `__init__` requires `rng`, and otherwise {}.

    The generator gives the same numbers in every worker.
    """
    parameter = inspect.signature(cls).parameters.get("rng")
    is_wanted = parameter is not None and parameter.default is parameter.empty
    return {"rng": stream(*stream_key(case.settings, "build"))} if is_wanted else {}
