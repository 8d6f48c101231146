"""The methods that a config asks for, loaded and checked."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from simstudy.base import values
from simstudy.base.errors import InputError, unknown
from simstudy.causal.problem import TARGET_ARM
from simstudy.study import own_method, plugins
from simstudy.study.plan import Component


class Method(NamedTuple):
    name: str
    component: Component
    own_estimator: str | None  # the label of its point estimate, if it brings one
    estimands: list[str]

    def scenarios(self, estimands: Iterable[str], estimators: list[str]) -> Iterator[tuple[str, str]]:
        """The (estimand, estimator) pairs that it answers for."""
        for estimand in estimands:
            if estimand in self.estimands:
                for estimator in [self.own_estimator] if self.own_estimator else estimators:
                    yield estimand, estimator


def chosen_methods(config: Mapping[str, Any], folder: str, estimands: list[str]) -> list[Method]:
    listed = config["methods"]
    listed = listed if isinstance(listed, list | tuple) else [listed] if callable(listed) else values.names(listed)
    if not listed:
        raise InputError(f"methods is empty. Valid choices: {', '.join(config['method'])}.")
    methods = [_method(name, config["method"], folder) for name in dict.fromkeys(map(_name_of, listed))]
    _method("wild_rademacher", config["method"], folder)  # checks the keys under wild, even if no method uses them
    for method in methods:
        if "methods" in config["given"] and not set(estimands) & set(method.estimands):
            raise InputError(
                f"{method.name} estimates only the {' and '.join(method.estimands)}. Choose another method or estimand."
            )
    for estimand in estimands:
        if not any(estimand in method.estimands for method in methods):
            raise InputError(f"None of these methods estimates the {estimand}. Add one, such as sandwich.")
    return methods


def _name_of(method: Any) -> str:
    if not callable(method):
        return str(method)
    module, name = getattr(method, "__module__", "__main__"), getattr(method, "__qualname__", "<anonymous>")
    if module == "__main__" or "<" in name:
        raise InputError(
            f"Workers cannot import the method {name}. Define it at the top level of its own file, "
            "and import it from there."
        )
    return f"{module}.{name}"


def _method(name: str, entries: Mapping[str, Any], folder: str) -> Method:
    if name not in entries and "." not in name:
        raise InputError(f"{unknown('method', name, entries)} Name a method of your own as file.function.")
    entry = entries.get(name, name)
    entry = {"_target_": entry} if isinstance(entry, str) else entry
    if not isinstance(entry, Mapping) or "_target_" not in entry:
        raise InputError(f"method.{name} needs `_target_: file.function`.")
    component = plugins.component(entry, folder)
    function = plugins.load(component)
    if built_in := hasattr(function, "uses_fits"):
        plugins.check_options(name, component)
    else:
        own_method.check_signature(name, function, component.options)
    estimands = values.choices("_estimands_", entry.get("_estimands_", TARGET_ARM), TARGET_ARM)
    return Method(name, component, entry.get("_estimator_", None if built_in else name), estimands)
