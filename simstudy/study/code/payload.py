"""Sending the objects that a caller passed to worker processes.

The *payload* is one pickle of those objects. It holds the user's code by value, so that a worker runs what the caller
has in memory. A payload is never stored.
"""

import functools
import io
import pickle
import sys
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

import cloudpickle

from simstudy.base.copies import class_keeping_reduction
from simstudy.base.private_names import private_names_of
from simstudy.study.code.identity import GLOBAL_GENERATORS, ObjectHasher, content

RUNS_UNGUARDED = "This study runs in this process alone, unguarded against crashes, because {}."


class Unsendable(Exception):
    """The error for objects that cannot be sent to a worker. Its message is a clause that says why."""


def pack(objects: Mapping[str, Any], hashers: Sequence[ObjectHasher]) -> bytes:
    """Return the payload of some objects, which are given by fingerprint (their hash), or raise `Unsendable`.

    `hashers` list the modules and globals that must be sent with the objects.
    """
    if dynamic := next((hasher for hasher in hashers if hasher.reads_anything), None):
        raise Unsendable(str(dynamic.obstacle))
    modules = {name: module for hasher in hashers for name, module in hasher.modules.items()}
    whole_modules = {name: module for hasher in hashers for name, module in hasher.whole_modules.items()}
    named_globals = [pair for hasher in hashers for pair in hasher.named_globals]
    unregistered = [modules[name] for name in modules.keys() - cloudpickle.list_registry_pickle_by_value()]
    file = io.BytesIO()
    try:
        for module in unregistered:
            cloudpickle.register_pickle_by_value(module)
        contents = {name: content(module) | _location(module) for name, module in whole_modules.items()}
        _Packer(file, modules | whole_modules).dump((dict(objects), contents, named_globals))
    except MemoryError:
        raise
    except Exception as error:
        raise Unsendable(f"it holds something that cannot be sent to a worker ({error})") from error
    finally:
        for module in unregistered:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


def _location(module: ModuleType) -> dict[str, Any]:
    """Return the attributes by which a worker's copy of a module finds its files and submodules."""
    location: dict[str, Any] = {key: vars(module)[key] for key in ("__file__", "__package__") if key in vars(module)}
    return location | {"__path__": list(module.__path__)} if "__path__" in vars(module) else location


def unpack(payload: bytes) -> dict[str, Any]:
    """Rebuild a payload's objects in a worker, and return them by fingerprint.

    The user's modules that they capture or import become copies of the caller's, whatever their files say.
    """
    unpacker = _Unpacker(io.BytesIO(payload))
    try:
        objects, contents, named_globals = unpacker.load()
    except MemoryError:
        raise
    except Exception as error:
        raise Unsendable(f"a worker cannot rebuild it ({type(error).__name__}: {error})") from error
    for name, variables in contents.items():
        module = sys.modules[name] = unpacker.module(name)
        vars(module).update(variables)
    for function, variables in named_globals:
        function.__globals__.update(variables)
    return dict(objects)


class _Packer(cloudpickle.Pickler):
    """A pickler that writes references in place of the user's modules, their globals and the global generators.

    In the worker, a module and its functions then still share one set of globals. A reference to the global random
    generator of NumPy or Python becomes the worker's own generator.
    """

    def __init__(self, file: io.BytesIO, modules: Mapping[str, ModuleType]) -> None:
        super().__init__(file)
        self._sets: list[Any] = []
        self._ids: dict[int, tuple[Any, ...]] = {
            id(generator): ("generator", name) for name, generator in GLOBAL_GENERATORS.items()
        }
        for name, module in modules.items():
            location = _location(module)
            # cloudpickle pickles this dict as the globals of each of the module's functions.
            with private_names_of("cloudpickle", "send a module's globals"):
                stand_in = self.globals_ref[id(vars(module))] = {"__name__": name}
            self._ids |= {id(module): ("module", name, location), id(stand_in): ("globals", name, location)}

    def persistent_id(self, value: Any) -> Any:
        # A set's order follows that in which it was filled, which here depends on the caller's hash seed.
        if type(value) in (set, frozenset) and all(type(item) in (str, bytes, tuple) for item in value):
            self._sets.append(value)  # kept, so that its id is not reused
            return "set", id(value), type(value), sorted(value, key=repr)
        return self._ids.get(id(value))

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, functools._lru_cache_wrapper):  # pickle would look it up by name
            return _with_empty_cache, (value.__wrapped__, dict(value.cache_parameters()))
        if isinstance(value, functools.cached_property):  # it holds a lock
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        return class_keeping_reduction(value) or super().reducer_override(value)


def _with_empty_cache(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _Unpacker(pickle.Unpickler):
    """An unpickler that resolves the references that `_Packer` wrote."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._modules: dict[str, ModuleType] = {}
        self._sets: dict[int, Any] = {}

    def module(self, name: str) -> ModuleType:
        """Return the worker's copy of a user's module, which starts empty."""
        return self._modules.setdefault(name, ModuleType(name))

    def persistent_load(self, reference: Any) -> Any:
        if reference[0] == "generator":
            return GLOBAL_GENERATORS[reference[1]]
        if reference[0] == "set":
            _, identity, set_type, items = reference
            return self._sets.setdefault(identity, set_type(items))
        kind, name, location = reference
        vars(self.module(name)).update(location)
        return self.module(name) if kind == "module" else vars(self.module(name))
