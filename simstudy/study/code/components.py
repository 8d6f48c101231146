"""Identifying processes and methods. Built-in ones and a user's own take the same route."""

import sys
from typing import Any

from simstudy.base.errors import InputError
from simstudy.study.code.objects import Collection
from simstudy.study.code.sources import fingerprint, is_simstudy, local_file, source_files
from simstudy.study.spec import conf
from simstudy.study.spec.plan import Component, digest

PASSED = "<passed>"  # the target of an object that no file can give again
ENGINE = ("simstudy.study.compute.replicate", "simstudy.study.compute.own_method")


def module_of(target: str) -> str:
    return conf.located(target).rpartition(".")[0]


def engine_code(domain: str) -> str:
    return digest([fingerprint(module) for module in (*ENGINE, module_of(conf.location(domain, "sampler")))])


def code_now(target: str, folder: str, domain: str, is_method: bool) -> str:
    code = fingerprint(module_of(target), folder)
    if is_method and conf.is_built_in(target):
        return digest(code, fingerprint(module_of(conf.location(domain, "adapter"))))
    return code


class Components:
    """Those of one study, each looked up once however many cases use it."""

    def __init__(self, domain: str, folder: str) -> None:
        self._domain, self._folder = domain, folder
        self._found: dict[str, tuple[str, str]] = {}
        self.collection = Collection()

    def process(self, target: Any, options: dict[str, Any]) -> Component:
        return self._passed(target, options, "the process") if callable(target) else self.by_name(str(target), options)

    def method(self, target: Any, options: dict[str, Any]) -> Component:
        if callable(target):
            return self._passed(target, options, f"the method {getattr(target, '__name__', '')}".strip())
        if conf.is_built_in(target) and "adapter" not in conf.about(self._domain)["_code_"]:
            raise InputError(f"{target} needs working models. Add them; docs/causal-studies.md shows how.")
        return self.by_name(str(target), options, is_method=True)

    def by_name(self, target: str, options: dict[str, Any], is_method: bool = False) -> Component:
        if target not in self._found:
            module = module_of(target) or target
            is_name = all(part.isidentifier() for part in target.split("."))
            if not conf.is_built_in(target) and not (is_name and source_files(module, self._folder)):
                raise InputError(
                    f"Cannot find '{target}'. Write file.function, such as mine.ols for the function ols in mine.py, "
                    f"and keep that file in {self._folder}."
                )
            if "." not in target:
                raise InputError(f"'{target}' names only a file. Add the function or class, as in {target}.name.")
            folder = self._folder if local_file(module, self._folder) else ""
            self._found[target] = code_now(target, folder, self._domain, is_method), folder
        return Component(target, options, *self._found[target])

    def _passed(self, value: Any, options: dict[str, Any], what: str) -> Component:
        code = self.collection.code(value, what)
        module, name = getattr(value, "__module__", None) or "__main__", getattr(value, "__qualname__", "")
        if module == "__main__" or is_simstudy(module) or getattr(sys.modules.get(module), name, None) is not value:
            return Component(PASSED, options, code, live=True)
        folder = self._folder if local_file(module, self._folder) else ""
        return Component(f"{module}.{name}", options, code, folder, live=True)
