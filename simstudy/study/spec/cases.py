"""A case, with its keys, from each config of a study."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from simstudy.base import values
from simstudy.base.errors import InputError, unknown
from simstudy.base.keys import identifying
from simstudy.study.code import loading, objects
from simstudy.study.code.components import PASSED, Components, engine_code
from simstudy.study.code.inputs import checksums
from simstudy.study.code.parcel import Unsendable
from simstudy.study.compute import own_method
from simstudy.study.compute.protocol import Setup
from simstudy.study.spec.domain import Domain, Domains, GivenTruth
from simstudy.study.spec.keys import RunKeys
from simstudy.study.spec.methods import MethodEntry, UnknownMethod, chosen_methods
from simstudy.study.spec.parts import Component, Series, digest, series_identity
from simstudy.study.spec.plan import Case
from simstudy.study.spec.tree import Config
from simstudy.study.spec.truth import checked_truth, truth_at


class CaseBuilder:
    """Objects are identified and packed before any of them is called, since a call may change them."""

    def __init__(self, configs: list[Config], domain: Domain, domains: Domains, run: RunKeys, folder: Path) -> None:
        self._configs = configs
        self._domain = domain
        self._domains = domains
        self._components = Components(domain, domains, str(folder))
        self._inputs = checksums(run.inputs or (), run.out)
        self._checked_methods: set[str] = set()
        self._methods = [self._chosen_methods(config) for config in configs]
        self._bare = [self._without_series(config) for config in configs]
        for method in (method for methods in self._methods for method in methods):
            self._components.method(method.target, method.options)

        collection = self._components.collection
        self.has_objects, self.why_no_parcel = bool(collection.codes), ""
        self.surveys = collection.surveys
        self.parcel: bytes | None = None
        try:
            self.parcel = collection.packed()
        except Unsendable as reason:
            self.why_no_parcel = str(reason)

    def cases(self) -> list[Case]:
        for key in (name for name, declared in self._domain.keys.items() if declared.changes_truth):
            if self._configs[0].get("truth") is not None and len({case.settings.get(key) for case in self._bare}) > 1:
                raise InputError(
                    f"The truth depends on {key}, so one truth= cannot serve a sweep of it. Run each apart."
                )
        return list(map(self._with_series, self._bare, self._configs, self._methods))

    def _chosen_methods(self, config: Config) -> list[MethodEntry]:
        try:
            methods = chosen_methods(config, self._domain.methods)
        except UnknownMethod as error:
            self._domains.refuse_foreign_methods([error.name], self._domain)
            raise
        own = [method.target for method in methods if isinstance(method.target, str) and not method.is_built_in]
        if own:
            self._domains.refuse_foreign_methods(own, self._domain)
        return methods

    def _without_series(self, config: Config) -> Case:
        settings: Config = {name: config[name] for name in ("model", "effect", "streams") if name in config}
        settings |= identifying(self._domain.keys, config, config["given"])
        parameters = {name: value for name, value in config["process"].items() if not name.startswith("_")}
        settings, codes = self._components.collection.labelled(settings | {"process": parameters})
        process = self._components.process(config["process"]["_target_"], settings["process"])
        settings["process"] = {"_target_": PASSED if process.live else process.target, **process.options}

        engine = engine_code(self._domain)
        order = [list(value) for value in process.options.values() if isinstance(value, dict)]  # a process may loop
        key = digest(settings, process.code, engine, codes, sorted(self._inputs.values()), order)
        return Case(key, self._domain, settings, process, engine, (), [], objects=codes, inputs=self._inputs)

    def _with_series(self, case: Case, config: Config, methods: list[MethodEntry]) -> Case:
        def with_setup(use: Callable[[Setup], Any]) -> Any:
            with loading.own_code([case.process]):
                return use(loading.set_up(case))

        scenarios = self._domain.scenarios(config, methods, self._given_truth(case, config.get("truth")), with_setup)
        if isinstance(nulls := case.settings.get("null_value"), Mapping):
            for name in nulls.keys() - set(scenarios.targets):
                raise unknown("target in null_value", name, scenarios.targets)
        components = {method.name: self._components.method(method.target, method.options) for method in methods}
        series = []
        for labels, method in scenarios.cells:
            part = components[method.name]
            key = digest(case.key, series_identity(labels, method.name, part), part.code)
            series.append(Series(key, labels, method.name, part))
            if not method.is_built_in and method.name not in self._checked_methods:
                self._check_own_method(method.name, part, case, labels)

        exclude_failed = values.parse(config["exclude_failed"])
        if exclude_failed is not None:
            # A model's own rule holds for whichever methods are run, so it may name one that is not.
            valid = components if "exclude_failed" in config["given"] else config["method"] | components
            exclude_failed = values.choice("exclude_failed", exclude_failed, list(valid))
        return dataclasses.replace(
            case, series=tuple(series), targets=scenarios.targets, truth=scenarios.truth, exclude_failed=exclude_failed
        )

    def _given_truth(self, case: Case, truth: Any) -> GivenTruth:
        if isinstance(truth, str) and isinstance(values.parse(truth), str):
            function = self._components.by_name(truth, {})
            with loading.own_code([function]):
                return self._given_truth(case, loading.load(function))
        if not callable(truth):
            return None if values.parse(truth) is None else checked_truth("truth", truth)
        with loading.own_code([case.process]):
            parameters = _defaults(loading.load(case.process)) | objects.real_settings(case)["process"]
            parameters.pop("_target_")
            return truth_at(truth, parameters, case.settings["N"])

    def _check_own_method(self, name: str, part: Component, case: Case, labels: Mapping[str, str]) -> None:
        self._checked_methods.add(name)
        sampler = case.domain.sampler
        offers = sampler.offers(case.settings, labels)
        with loading.own_code([part]):
            function = loading.load(part)
        try:
            arguments = own_method.accepted(function, offers, sampler.always_offered)
            own_method.signature(function).bind("data", "rng", **arguments | part.options)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The method {name} cannot be called: {error}. It takes (data, rng), then its own options and "
                f"any of {', '.join(offers)}."
            ) from error
        if sampler.is_logarithmic(case.settings) and "scale" not in arguments:
            raise InputError(
                f"The method {name} has no parameter `scale`, so its estimate may not be a ratio. Give it one, and "
                "return the ratio with the SE of its logarithm."
            )


def _defaults(process: Callable[..., Any]) -> dict[str, Any]:
    parameters = inspect.signature(process).parameters
    return {name: one.default for name, one in parameters.items() if one.default is not one.empty}
