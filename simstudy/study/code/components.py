"""Finding a study's processes and methods, and identifying their code."""

import dataclasses
import sys
from typing import Any

from simstudy.base.errors import InputError
from simstudy.base.versions import VERSIONS
from simstudy.study.code import loading
from simstudy.study.code.libraries import is_simstudy
from simstudy.study.code.objects import PassedObjects
from simstudy.study.code.signatures import NO_DEFAULT, Declared
from simstudy.study.code.sources import file_fingerprints, fingerprint, local_file, source_files
from simstudy.study.spec.domain import Domains
from simstudy.study.spec.parts import Component

PASSED = "<passed>"  # the `target` of a passed object that cannot be imported by name


def current_code(component: Component) -> str:
    """Return a built-in's declared version, or the fingerprint of a named component's files as they are now."""
    return VERSIONS[component.target] if component.built_in else fingerprint(component.module, component.folder)


def with_current_code(component: Component) -> Component:
    """Return a built-in or named component with its `code` and `reads` as they are now."""
    reads = {} if component.built_in else file_fingerprints(component.module, component.folder)
    return dataclasses.replace(component, code=current_code(component), reads=reads)


class Components:
    """The source of one study's components. It looks each up once, however many cases use it."""

    def __init__(self, domains: Domains, folder: str) -> None:
        self._domains = domains
        self._folder = folder
        self._by_target: dict[str, Component] = {}
        self._declared: dict[tuple[str, str], Declared] = {}
        self.passed_objects = PassedObjects()

    def declared(self, component: Component) -> Declared:
        """Return what a user's process or method declares. Built-in code has its parameters in the config."""
        key = component.target, component.code
        if key not in self._declared and not component.built_in:
            with loading.user_code([component]):
                self._declared[key] = Declared.of(loading.load(component))
        return self._declared.get(key, Declared())

    def default(self, target: Any, name: str) -> Any:
        """Return the default of a parameter of a named or passed function, or None if it has no such parameter.

        A default of None says as little of the parameter's kind as `NO_DEFAULT` does, and is returned as that.
        """
        declared, *_ = Declared.of(target) if callable(target) else self.declared(self.by_name(str(target), {}))
        return NO_DEFAULT if declared.get(name, 0) is None else declared.get(name)

    def process(self, target: Any, options: dict[str, Any]) -> Component:
        """Return the component of a process that is named or passed."""
        if callable(target):
            return self._from_object(target, options, "the process")
        return self.by_name(str(target), options)

    def method(self, target: Any, options: dict[str, Any]) -> Component:
        """Return the component of a method that is named or passed, with labels for any objects among its options."""
        options, object_codes = self.passed_objects.labelled_options(options)
        if callable(target):
            component = self._from_object(target, options, f"the method {getattr(target, '__name__', '')}".strip())
        else:
            component = self.by_name(str(target), options)
        return dataclasses.replace(component, objects=object_codes) if object_codes else component

    def by_name(self, target: str, options: dict[str, Any]) -> Component:
        """Return the component that a built-in's id or `file.function` names."""
        if target not in self._by_target:
            component = self._locate(self._domains.permanent_id(target))
            self._by_target[target] = with_current_code(component)
        return dataclasses.replace(self._by_target[target], options=options)

    def _locate(self, target: str) -> Component:
        """Return a named component without options or a fingerprint, and refuse a name whose file cannot be found."""
        if built_in := self._domains.built_in(target):
            return Component(target, {}, "", built_in=built_in)
        module = target.rpartition(".")[0] or target
        if not (all(name.isidentifier() for name in target.split(".")) and source_files(module, self._folder)):
            raise InputError(
                f"Cannot find '{target}'. Write file.function, such as mine.ols for the function ols in mine.py, "
                f"and keep that file in {self._folder}."
            )
        if "." not in target:
            raise InputError(f"'{target}' names only a file. Add the function or class, as in {target}.name.")
        return Component(target, {}, "", self._folder if local_file(module, self._folder) else "")

    def _from_object(self, value: Any, options: dict[str, Any], what: str) -> Component:
        """Return the component of a passed object, which messages call `what`.

        If the object can be imported from a module other than `__main__` and simstudy's, its target is `module.name`.
        The command `replay` can then import it later.
        """
        code = self.passed_objects.code(value, what)
        component = Component(PASSED, options, code, live=True, reads=self.passed_objects.hashers[code].reads)
        module = getattr(value, "__module__", None) or "__main__"
        name = getattr(value, "__qualname__", "")
        if module == "__main__" or is_simstudy(module) or getattr(sys.modules.get(module), name, None) is not value:
            return component
        folder = self._folder if local_file(module, self._folder) else ""
        return dataclasses.replace(component, target=f"{module}.{name}", folder=folder)
