"""Fingerprinting an object as it is in memory: its code, what it captures, and the globals that it reads.

A library's functions and classes count by name and version. Everything of the user's counts by value. The fingerprint
enters the keys of stored rows, so every word that is hashed here, and its order, is part of the stored format.

A *formula* is a string such as "y ~ f(x)". Each name in it may mean a column of the data or one of the user's globals.
"""

import functools
import gc
import hashlib
import os
import random
import sys
import uuid
from collections.abc import Iterable
from types import CodeType, FunctionType, GetSetDescriptorType, MappingProxyType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from simstudy.base.errors import InputError
from simstudy.study.code import reads, sources
from simstudy.study.code.libraries import is_library, user_compiled_file, version
from simstudy.study.code.syntax import READS_THE_ENVIRONMENT

# simstudy seeds these before every call of a user's code, so their state is no part of any fingerprint.
GLOBAL_GENERATORS = {"numpy": np.random.mtrand._rand, "python": random.random.__self__}  # type: ignore[attr-defined]
READS_ANYTHING = {"eval", "exec", "globals", "__import__"}  # builtins whose reads cannot be seen in the bytecode
# Attributes that do not change what a module, a class or a function does.
NOT_CONTENT = {
    *("__builtins__", "__cached__", "__doc__", "__file__", "__loader__", "__path__", "__spec__", "__warningregistry__"),
    *("__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "__annotations__", "_abc_impl"),
    # From Python 3.14 annotations are a function, which captures the whole class and caches what it returns.
    *("__annotate__", "__annotate_func__", "__annotations_cache__", "__conditional_annotations__", "__classdictcell__"),
}


def content(namespace: Any) -> dict[str, Any]:
    """Return the attributes of a module, a class or a function that can change what it does."""
    return {name: value for name, value in vars(namespace).items() if name not in NOT_CONTENT}


class ObjectHasher:
    """The fingerprint of an object, and what a worker needs besides a pickle of that object.

    The constructor walks through all that the object holds or reads, and fills in the attributes.

    Attributes:
        code: The fingerprint, as 16 hex digits. (In the methods below, a local `code` is bytecode.)
        modules: The user's modules in which some part of the object is defined.
        whole_modules: The user's modules that the object captures or imports as modules.
        named_globals: Each of the user's functions, with those of its globals that a formula's text names.
        libraries: The version of each library that the object uses, apart from Python's own and simstudy.
        module_files: The fingerprint of each module that a worker will import from its file.
        reads: A fingerprint of each variable and file that the object reads, to tell a user which one has changed.
        in_formulas: A fingerprint of each data value among the `named_globals`. These are no part of `code`, since a
            column of the data with the same name would be used in their place.
        variables: The names of the environment variables that the object may read.
        texts: The strings that the object holds or reads, including the constants in its code.
        caches: The object's functions under `functools.cache`. A worker gets them with empty caches.
        obstacle: The reason why the fingerprint may miss a change, or None if there is none.
        reads_anything: Whether the object uses `eval` or the like, so that what it reads cannot be listed.
        has_generator: Whether the object holds a random generator other than the global ones.
    """

    def __init__(self, subject: Any) -> None:
        self.modules: dict[str, ModuleType] = {}
        self.whole_modules: dict[str, ModuleType] = {}
        self.named_globals: list[tuple[FunctionType, dict[str, Any]]] = []
        self.libraries: dict[str, str] = {}
        self.module_files: dict[str, str] = {}
        self.reads: dict[str, str] = {}
        self.in_formulas: dict[str, str] = {}
        self.variables: set[str] = set()
        self.texts: set[str] = set()
        self.caches: list[Any] = []
        self.obstacle: str | None = None
        self.reads_anything = False
        self.has_generator = False
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, Any]] = {}  # by id(): each object's place in the walk, and the object
        self._functions: list[FunctionType] = []  # the user's functions that have been visited
        self._reads_environment = False
        self._user_packages = _user_packages(subject)

        self._visit(subject, "it")
        self._visit_named_globals()
        if self._reads_environment:
            self.variables = self.texts  # any string may be the name of one
            self._add(sorted((name, os.environ[name]) for name in self.texts.intersection(os.environ)))
        self.code = self._hash.hexdigest()[:16]

    def _add(self, *words: object) -> None:
        self._hash.update(ascii(words).encode())

    def _version(self, module: str, as_installed: bool = False) -> str:
        """Return the version of a module's library, and record it in `libraries`."""
        if file := user_compiled_file(module):
            if module not in self.libraries:
                self.libraries[module] = self.reads[str(file.resolve())] = version(module)
            return self.libraries[module]
        if library_version := version(module, as_installed):
            self.libraries[module.partition(".")[0]] = library_version
        return library_version

    def _is_library(self, module: str | None) -> bool:
        """Return whether a module is a library's. If it is the user's and is loaded, record it in `modules`."""
        in_library = is_library(module, self._user_packages)
        if not in_library and module in sys.modules:
            self.modules[module] = sys.modules[module]
        return in_library

    def _visit(self, value: Any, name: str) -> None:
        """Add any value to the hash. `name` is the variable through which the value was reached, for messages."""
        if value is None or value is ... or type(value) in (bool, int, float, complex, str, range):
            if isinstance(value, str):
                self.texts.add(value)
            self._add(value)
        elif type(value) in (bytes, bytearray):
            self._add("bytes", hashlib.sha256(value).hexdigest())
        elif type(value) is tuple:
            self._visit_all("tuple", value, name)
        elif id(value) in self._seen:
            place, _ = self._seen[id(value)]
            self._add("again", place)
        else:
            self._seen[id(value)] = len(self._seen), value  # kept, so that its id is not reused
            try:
                self._visit_object(value, name)
            except (InputError, MemoryError):
                raise
            except Exception:
                self.obstacle = self.obstacle or f"'{name}' holds a {type(value).__name__}, which cannot be compared"

    def _visit_all(self, kind: str, items: Iterable[Any], name: str) -> None:
        self._add(kind)
        for item in items:
            self._visit(item, name)
        self._add("end")

    def _visit_namespace(self, kind: str, variables: dict[str, Any]) -> None:
        """Add the names and values of some attributes to the hash."""
        self._add(kind, sorted(variables))
        for name in sorted(variables):
            self._visit(variables[name], name)

    def _visit_variables(self, kind: str, variables: dict[str, Any]) -> None:
        """Add the names and fingerprints of some variables to the hash, and record each fingerprint in `reads`."""
        self._add(kind, sorted(variables))
        for name in sorted(variables):
            self._add(self._fingerprint(variables[name], name, self.reads))

    def _fingerprint(self, value: Any, name: str, record: dict[str, str]) -> str:
        """Hash one variable apart from the rest, and return its fingerprint after putting it in `record`.

        The hash starts from any earlier fingerprint under that name, so one entry covers all variables of one name.
        """
        outer_hash = self._hash
        self._hash = hashlib.sha256(record.get(name, "").encode())
        try:
            self._visit(value, name)
            record[name] = self._hash.hexdigest()[:16]
            return record[name]
        finally:
            self._hash = outer_hash

    def _visit_object(self, value: Any, name: str) -> None:
        """Add an object that has not been seen before to the hash, in the way that suits its type."""
        if any(value is generator for generator in GLOBAL_GENERATORS.values()):
            self._add("global generator")
        elif value is os.environ:
            self._add("environment")
        elif type(value) is list:
            self._visit_all("list", value, name)
        elif type(value) in (dict, MappingProxyType):
            self._visit_all("dict", value.items(), name)
        elif type(value) in (set, frozenset):  # sorted, since a set's order differs from one Python run to the next
            self._visit_all("set", sorted(value, key=lambda item: ObjectHasher(item).code), name)
        elif type(value) is np.ndarray and not value.dtype.hasobject:
            self._add("array", value.dtype.descr, value.shape, hashlib.sha256(value.tobytes()).hexdigest())
        elif isinstance(value, ModuleType):
            self._visit_module(value)
        elif isinstance(value, CodeType):
            self._visit_code(value, None)
        elif isinstance(value, FunctionType):
            self._visit_function(value)
        elif isinstance(value, type):
            self._visit_class(value)
        elif isinstance(value, MemberDescriptorType | GetSetDescriptorType):
            self._add("slot", value.__name__)
        elif (inner := _inner_functions(value)) is not None:
            if isinstance(value, functools._lru_cache_wrapper):
                self.caches.append(value)
            self._visit_all(type(value).__name__, inner, name)
        else:
            self._visit_pickled_state(value, name)

    def _visit_pickled_state(self, value: Any, name: str) -> None:
        """Add an instance to the hash by the parts from which pickle would rebuild it."""
        self.has_generator |= isinstance(value, np.random.Generator | np.random.RandomState | random.Random)
        reducer = sys.modules["copyreg"].dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):  # pickle would look the object up by this name
            module = getattr(value, "__module__", None)
            self._add("named", module, reduced, bool(user_compiled_file(module)) and self._version(str(module)))
        else:  # the fourth and fifth parts are iterators, over a list's items and a dict's
            parts = [list(part) if index in (3, 4) and part else part for index, part in enumerate(reduced)]
            parts[2:3] = [_without_unset_memory(value, state) for state in parts[2:3]]
            self._visit_all("object", parts, name)

    def _visit_module(self, module: ModuleType) -> None:
        """Add a module to the hash: a library's by name and version, and a user's by all its content."""
        self._add("module", module.__name__)
        if self._is_library(module.__name__):
            self._add(self._version(module.__name__))
        else:
            self.whole_modules[module.__name__] = module
            self._visit_namespace("content", content(module))

    def _visit_class(self, cls: type) -> None:
        """Add a class to the hash: by name and version if a library exports it, and otherwise by bases and members."""
        self._add("class", cls.__qualname__)
        if self._is_library(cls.__module__) and _is_importable(cls):
            self._add(cls.__module__, self._version(cls.__module__))
        else:
            self._visit_all("bases", (type(cls), *cls.__bases__), cls.__name__)
            self._visit_namespace("members", content(cls))

    def _visit_code(self, code: CodeType, docstring: str | None) -> None:
        """Add bytecode and its constants to the hash, but not its docstring.

        Its file name and line numbers are left out too, since they change when a notebook's cell is run again.
        """
        self._add(code.co_code, code.co_names, code.co_varnames, code.co_freevars, code.co_exceptiontable)
        self._add(code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags)
        is_docstring = [isinstance(constant, str) and constant == docstring for constant in code.co_consts]
        constants = [None if skip else constant for constant, skip in zip(code.co_consts, is_docstring, strict=True)]
        self._visit_all("constants", constants, code.co_name)

    def _visit_function(self, function: FunctionType) -> None:
        """Add a function to the hash: a library's by name and version, and a user's with all that it reads and imports.

        A library's function that cannot be imported by name, such as a wrapper, counts by its code and closure.
        """
        # A wrapper bears the name of what it wraps, so its globals tell whose code it is.
        has_library_globals = self._is_library(function.__globals__.get("__name__", "__main__"))
        if self._is_library(function.__module__) and has_library_globals and _is_importable(function):
            self._add("function", function.__module__, function.__qualname__, self._version(function.__module__))
            return
        code = function.__code__
        self._add(function.__name__)
        self._visit_code(code, function.__doc__)
        self._visit_all("defaults", (function.__defaults__, function.__kwdefaults__, content(function)), code.co_name)
        self._visit_variables("closure", _closure_variables(function))
        if has_library_globals:
            return
        self._functions.append(function)
        names = reads.global_names(function)
        variables = function.__globals__
        self._visit_variables("globals", {name: variables[name] for name in names if name in variables})
        attributes = {name for inner in reads.code_objects(code) for name in inner.co_names}
        dynamic_reads = (READS_ANYTHING.intersection(names) - variables.keys()) | (attributes & {"import_module"})
        if {"sys", "modules"} <= attributes:
            dynamic_reads.add("sys.modules")
        if dynamic_reads:
            self.reads_anything = True
            self.obstacle = self.obstacle or f"{code.co_name} uses {min(dynamic_reads)}, which may read anything"
        self._reads_environment |= bool(READS_THE_ENVIRONMENT & attributes)
        for module in reads.imported_modules(function):
            self._visit_import(module)

    def _visit_import(self, module: str) -> None:
        """Add to the hash a module that a function imports in its body.

        A user's module that is not loaded yet counts by its file and those that it imports. Any of the user's modules
        among those imports that is loaded also counts by its content in memory.
        """
        if module in sys.modules and not self._is_library(module):
            self._visit(sys.modules[module], module)
        elif module not in sys.modules and sources.is_editable(module):  # it is one of the user's files
            if module not in self.module_files:
                self.module_files[module] = sources.fingerprint(module)
                self.reads |= sources.file_fingerprints(module, "")
            self._add("file", self.module_files[module])
            for loaded in sorted(sources.editable_files(module, "").keys() & sys.modules.keys()):
                self._visit(sys.modules[loaded], loaded)
        elif "." not in module or user_compiled_file(module):
            self._add(self._version(module, as_installed=True))

    def _visit_named_globals(self) -> None:
        """Fingerprint the globals that are named in strings which look like formulas, such as "y ~ f(x)".

        Functions and modules are added to the hash. Other values go to `in_formulas`.
        """
        for function in self._functions:  # the list grows during the loop
            names = reads.names_in_code(self.texts)
            named = {name: function.__globals__[name] for name in sorted(names) if name in function.__globals__}
            self.named_globals.append((function, named))
            for name, value in named.items():
                if callable(value) or isinstance(value, ModuleType):  # so the name is unlikely to mean a column
                    self._visit_variables("named", {name: value})
                    continue
                # A column may hide this value, so one that cannot be compared is no obstacle to the whole object. It
                # gets a random fingerprint instead, which matches no stored one.
                earlier_obstacle = self.obstacle
                self.obstacle = None
                self._fingerprint(value, name, self.in_formulas)
                if self.obstacle:
                    self.in_formulas[name] = uuid.uuid4().hex[:16]
                self.obstacle = earlier_obstacle


def _without_unset_memory(value: Any, state: Any) -> Any:
    """Return an object's pickled state without the buffers that libraries are known to leave unset."""
    module = type(value).__module__
    if module.startswith("statsmodels.") and type(state) is dict:
        return {name: part for name, part in state.items() if not name.startswith("_tmp")}
    is_kd_tree = module.startswith("scipy.spatial.") and type(value).__name__.endswith("KDTree")
    return state[1:] if is_kd_tree else state  # its nodes hold pointers, and follow from the rest


def _user_packages(subject: Any) -> set[str]:
    """Return a set with the package that defines a passed function or class, which then counts as the user's code.

    That holds even if the package is installed. The set is empty for the common scientific libraries.
    """
    while isinstance(subject, functools.partial):
        subject = subject.func
    is_code = isinstance(subject, FunctionType | type)
    top_package = (subject.__module__ or "").partition(".")[0] if is_code else ""
    return {top_package} - {"numpy", "scipy", "pandas", "statsmodels", "sklearn"}


def _is_importable(definition: Any) -> bool:
    """Return whether a function or class can be found again by its module and qualified name."""
    reached: Any = sys.modules.get(definition.__module__)
    for part in definition.__qualname__.split("."):
        reached = getattr(reached, part, None)
    return reached is definition or definition.__module__ == "builtins"


def _closure_variables(function: FunctionType) -> dict[str, Any]:
    """Return the variables that a function has captured from enclosing functions, by name."""
    captured = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            captured[name] = cell.cell_contents
        except ValueError:  # not assigned yet
            continue
    return captured


def _inner_functions(value: Any) -> list[Any] | None:
    """Return what is inside a wrapper that does not pickle by value, such as a property; None for any other object."""
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if isinstance(value, staticmethod | classmethod | functools._lru_cache_wrapper):
        return [value.__wrapped__]
    if isinstance(value, np.ufunc) and (inner := list(filter(callable, gc.get_referents(value)))):
        return [*inner, value.nin, value.nout, value.identity]  # from np.frompyfunc, which has no attribute for it
    if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
        # Without declared types, its signatures only show how it has been called so far.
        declared = [] if getattr(value, "_can_compile", True) else value.nopython_signatures
        return [value.py_func, value.targetoptions, *map(str, [*declared, *value.locals.items()])]
    return None
