"""Building a `Case` from each resolved config of a study.

A *case* is a process (the code that draws a data set) with one value of every setting. A *series* is one method applied
to one question about a case, such as one *target* (a quantity with a true value). Each case and series gets a *key*: a
digest of the settings and code that could change its rows. Stored rows are found by those keys, so what goes into a
digest, and in which order, is part of the stored format. A *domain* is a kind of study, and a *component* is a process
or a method. A component is *live* if it was passed as an object, and its `.target` names its code.
"""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from simstudy.base import messages, values
from simstudy.base.errors import InputError, unknown
from simstudy.base.keys import identifying_settings
from simstudy.study.code import loading
from simstudy.study.code.components import PASSED, Components
from simstudy.study.code.identity import ObjectHasher
from simstudy.study.code.inputs import checksums
from simstudy.study.code.payload import Unsendable
from simstudy.study.code.signatures import KEYWORDS, at_their_defaults, storable_defaults
from simstudy.study.compute import user_method
from simstudy.study.compute.drawing import draw_data_set
from simstudy.study.compute.protocol import CaseSetup
from simstudy.study.spec.domain import Domain, Domains, GivenTruth, Scenarios, WithSetup
from simstudy.study.spec.keys import RunKeys
from simstudy.study.spec.method_options import with_options
from simstudy.study.spec.methods import MethodEntry, UnknownMethod, chosen_methods
from simstudy.study.spec.parts import FUNCTION, Component, Series, Truth, canonical, digest, series_identity
from simstudy.study.spec.plan import Case
from simstudy.study.spec.size import within_limit
from simstudy.study.spec.tree import Config
from simstudy.study.spec.truth import checked_truth, truth_at
from simstudy.study.store.format_3 import StoredKeys
from simstudy.study.store.revisions import Revisions


class CaseBuilder:
    """The builder of a study's cases, one for each config.

    Objects that the caller passed, such as functions, are fingerprinted (hashed) and pickled on construction. This
    happens before any of them is called, since a call may change them.

    Attributes:
        has_objects: Whether the caller passed any such object.
        hashers: The `ObjectHasher` of each distinct object.
        payload: The objects, pickled for the workers; None if they cannot be sent.
        why_no_payload: The reason why `payload` is None.
    """

    def __init__(self, configs: list[Config], domain: Domain, domains: Domains, run: RunKeys, folder: Path) -> None:
        self._configs = configs
        self._domain = domain
        self._domains = domains
        self._components = Components(domains, str(folder))
        self._inputs = checksums(run.inputs or (), run.out)
        self._stored_keys = StoredKeys(run.out, domains)
        self._revisions = Revisions(run.out)
        self._counts_failed_draws = run.failed_draws == "count"
        self._checked_methods: set[str] = set()
        self._truth_fingerprints: dict[int, str] = {}  # by the id() of a value of `truth`
        self._methods = [self._chosen_methods(config) for config in configs]
        self._bare_cases = [self._without_series(config) for config in configs]
        components = [case.process for case in self._bare_cases]
        for method in (method for methods in self._methods for method in methods):
            components.append(self._components.method(method.target, method.options))  # also registers its objects

        passed_objects = self._components.passed_objects
        self.has_objects = bool(passed_objects.codes)
        self.hashers = list(passed_objects.hashers.values())
        truth = configs[0].get("truth")
        truth_hashers = [ObjectHasher(truth)] if self._inputs and callable(truth) else []
        caches = (cache for hasher in (*self.hashers, *truth_hashers) for cache in hasher.caches)
        loading.forget_if_changed(self._inputs, {path for part in components for path in part.reads}, caches)
        self.payload: bytes | None = None
        self.why_no_payload = ""
        try:
            self.payload = passed_objects.packed()
        except Unsendable as reason:
            self.why_no_payload = str(reason)

    def cases(self, replicates: int) -> list[Case]:
        """Return the finished case of each config, in the configs' order."""
        is_truth_given = self._configs[0].get("truth") is not None
        for key in (name for name, declared in self._domain.keys.items() if declared.changes_truth):
            if is_truth_given and len({case.settings.get(key) for case in self._bare_cases}) > 1:
                raise InputError(
                    f"The truth depends on {key}, so one truth= cannot serve a sweep of it. Run each apart."
                )
        parts = list(zip(self._bare_cases, self._configs, self._methods, strict=True))
        return list(map(self._revisions.applied, within_limit(self._with_series, parts, replicates)))

    def _chosen_methods(self, config: Config) -> list[MethodEntry]:
        """Return the methods that a config asks for, each once for every combination of its options' values."""
        try:
            methods = chosen_methods(config, self._domain.methods)
        except UnknownMethod as error:
            self._domains.refuse_foreign_methods([error.name], self._domain)
            raise
        methods = with_options(methods, config["method_options"], self._components.default)
        user_targets = [
            method.target for method in methods if isinstance(method.target, str) and not method.is_built_in
        ]
        if user_targets:
            self._domains.refuse_foreign_methods(user_targets, self._domain)
        return methods

    def _without_series(self, config: Config) -> Case:
        """Return a config's case with its settings, process and key, but with no series or targets yet."""
        settings: Config = {name: config[name] for name in ("model", "effect", "streams") if name in config}
        settings |= identifying_settings(self._domain.keys, config, config["given"])
        parameters = {name: value for name, value in config["process"].items() if not name.startswith("_")}
        settings, object_codes = self._components.passed_objects.labelled_settings(settings | {"process": parameters})
        process = self._components.process(config["process"]["_target_"], settings["process"])
        settings["process"] = {"_target_": PASSED if process.live else process.target, **process.options}

        in_formulas: dict[str, str] = {}
        reads = dict(process.reads)
        for code in [*object_codes.values(), *([process.code] if process.live else [])]:
            hasher = self._components.passed_objects.hashers[code]
            in_formulas |= hasher.in_formulas
            reads |= hasher.reads | hasher.in_formulas
        process, options, needless = self._with_defaults(dataclasses.replace(process, reads=reads), parameters)
        in_key = settings | {"process": {"_target_": settings["process"]["_target_"], **options}}
        codes_in_key = {key: code for key, code in object_codes.items() if key.removeprefix("process.") not in needless}

        engine = self._domain.version
        input_checksums = sorted(self._inputs.values())
        # `digest` sorts a dict's keys, but their order matters to a process that loops over the dict.
        dict_orders = [list(value) for value in process.options.values() if isinstance(value, dict)]

        def key_of(spelt: Config, codes: Mapping[str, str]) -> str:
            return digest(canonical(spelt), process.code, in_formulas, engine, codes, input_checksums, dict_orders)

        key = key_of(in_key, codes_in_key)
        if process.defaults:  # without any, the older key is the same
            key = self._stored_keys.case(key, older=key_of(settings, object_codes))
        return Case(
            key,
            self._domain,
            settings,
            process,
            engine,
            series=(),
            targets=[],
            objects=object_codes,
            inputs=self._inputs,
            counts_failed_draws=self._counts_failed_draws,
        )

    def _with_defaults(
        self, component: Component, given: Config, offered: Collection[str] = ()
    ) -> tuple[Component, Config, set[str]]:
        """Return a component with its `defaults`, its options as they enter a key, and the names given needlessly.

        `given` are the options before any were labelled. A value counts the same whether it is given or a default.
        The parameters that are `offered`, such as `level`, get the study's value if left out, and not their default.
        """
        certain = self._components.declared(component).certain
        declared = {name: value for name, value in certain.items() if name not in offered}
        defaults = storable_defaults(declared)
        needless = at_their_defaults(given, declared)
        options = defaults | {name: value for name, value in component.options.items() if name not in needless}
        return dataclasses.replace(component, defaults=defaults), options, needless

    def _with_series(self, case: Case, config: Config, methods: list[MethodEntry]) -> Case:
        """Return the case with its series, its targets, its `exclude_failed` and any true values known so far."""

        def with_setup(use: Callable[[CaseSetup], Any]) -> Any:
            with loading.user_code([case.process]):
                return use(loading.set_up(case))

        given_truth = self._given_truth(case, config.get("truth"))
        if self._domain.section and getattr(given_truth, "vectors", None):
            raise InputError(
                f"A study with `{self._domain.section}` has one true value for each estimand, not vectors."
            )
        scenarios = self._domain.scenarios(config, methods, given_truth, with_setup)
        _check_null_values(case.settings.get("null_value"), scenarios)
        draws_vectors = bool(scenarios.vectors) and scenarios.truth == Truth("replicate")
        # The truth is no part of a key, but the order in a true vector decides which estimate each target gets.
        vector_layout = [digest(scenarios.vectors, draws_vectors)] if scenarios.vectors else []

        # By id() instead of name, since a method has an entry for each combination of its options' values.
        components = {id(method): self._components.method(method.target, method.options) for method in methods}
        components_by_name = {method.name: components[id(method)] for method in methods}
        in_formulas = self._globals_in_formulas(components_by_name, with_setup)
        offered = {
            name for labels, _ in scenarios.series[:1] for name in self._domain.sampler.offers(case.settings, labels)
        }
        described = {
            id(method): self._described(method, components[id(method)], in_formulas[method.name], offered)
            for method in methods
        }
        series = {}
        for labels, method in scenarios.series:
            component, options, needless = described[id(method)]
            code = component.code, in_formulas[method.name], *vector_layout
            objects = sorted(component.objects.items())
            needed = [pair for pair in objects if pair[0] not in needless]
            key = digest(case.key, series_identity(labels, method.name, component, options), *code, *needed)
            if component.defaults:
                as_given = series_identity(labels, method.name, component, component.options)
                key = self._stored_keys.series(case.key, key, older=digest(case.key, as_given, *code, *objects))
            series[key] = Series(key, labels, method.name, component)
            if not method.is_built_in and method.name not in self._checked_methods:
                self._check_user_method(method.name, component, case, labels)

        exclude_failed = values.parse(config["exclude_failed"])
        if exclude_failed is not None:
            # A rule in a model's file holds whichever methods are run, so it may name a method that is not run.
            valid = components_by_name if "exclude_failed" in config["given"] else config["method"] | components_by_name
            exclude_failed = values.choice("exclude_failed", exclude_failed, list(valid))
        truth = scenarios.truth
        if truth is not None and truth.route == "given":
            truth = dataclasses.replace(truth, code=self._truth_fingerprint(config["truth"]))
        return dataclasses.replace(
            case,
            series=tuple(series.values()),
            targets=scenarios.targets,
            truth=truth,
            exclude_failed=exclude_failed,
            vectors=dict(scenarios.vectors),
            draws_vectors=draws_vectors,
        )

    def _described(
        self, method: MethodEntry, component: Component, in_formulas: Mapping[str, str], offered: Collection[str]
    ) -> tuple[Component, Config, set[str]]:
        """Return what `_with_defaults` does for a method, whose component also gets its `parameters` and `reads`."""
        if not method.is_built_in:
            declared = self._components.declared(component)
            takes = list(declared.parameters)[2:]  # after the data and the generator
            if KEYWORDS in takes:
                takes += self._domain.sampler.always_offered
            parameters = tuple(name for name in takes if name not in offered or name not in declared.preset)
            component = dataclasses.replace(component, parameters=parameters, reads={**component.reads, **in_formulas})
        return self._with_defaults(component, method.options, offered)

    def _globals_in_formulas(
        self, methods: Mapping[str, Component], with_setup: WithSetup
    ) -> dict[str, dict[str, str]]:
        """Return, by method, a fingerprint of each global variable that its formulas name, as `k` in "y ~ I(x * k)".

        Only live methods have any. A name that is also a column of the data is left out, since it then means the
        column.
        """
        hashers = self._components.passed_objects.hashers
        by_method = {name: hashers[method.code].in_formulas if method.live else {} for name, method in methods.items()}
        if not any(by_method.values()):
            return by_method
        columns = with_setup(lambda setup: _column_names(draw_data_set(setup, "trial").data))
        return {
            name: {variable: fingerprints[variable] for variable in fingerprints.keys() - columns}
            for name, fingerprints in by_method.items()
        }

    def _truth_fingerprint(self, truth: Any) -> str:
        """Fingerprint the value of `truth=`, so that stored cases that were given different truths can be noticed."""
        if id(truth) not in self._truth_fingerprints:
            if _names_a_function(truth):
                fingerprint = FUNCTION + self._components.by_name(truth, {}).code
            elif callable(truth):
                fingerprint = FUNCTION + ObjectHasher(truth).code
            else:
                fingerprint = digest(checked_truth("truth", truth))
            self._truth_fingerprints[id(truth)] = fingerprint
        return self._truth_fingerprints[id(truth)]

    def _given_truth(self, case: Case, truth: Any) -> GivenTruth:
        """Return the true values that `truth=` gives a case, whether as numbers, a function or `file.function`."""
        if _names_a_function(truth):
            function = self._components.by_name(truth, {})
            with loading.user_code([function]):
                return self._given_truth(case, loading.load(function))
        if not callable(truth):
            return None if values.parse(truth) is None else checked_truth("truth", truth)
        with loading.user_code([case.process]):
            return truth_at(truth, loading.parameters_of(case), case.settings["N"])

    def _check_user_method(self, name: str, component: Component, case: Case, labels: Mapping[str, str]) -> None:
        """Refuse a user's method whose signature does not fit the case, and note any option that may mislead."""
        self._checked_methods.add(name)
        sampler = case.domain.sampler
        offers = sampler.offers(case.settings, labels)
        with loading.user_code([component]):
            function = loading.load(component)
        try:
            arguments = user_method.accepted_offers(function, offers, sampler.always_offered)
            if user_method.wants_parameters(function, component.options):
                arguments["parameters"] = {}
            user_method.signature(function).bind("data", "rng", **arguments | component.options)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The method {name} cannot be called: {error}. It takes (data, rng), then its own options and "
                f"any of {', '.join(offers)} and parameters."
            ) from error
        for key in sorted({"level", "null_value"} & component.options.keys()):
            messages.note(
                f"The option {key} of {name} does not change the study's {key}, which the summary and any interval "
                f"from an SE use. To change both, give {key}= to the study."
            )
        if sampler.is_logarithmic(case.settings) and "scale" not in arguments:
            raise InputError(
                f"The method {name} has no parameter `scale`, so its estimate may not be a ratio. Give it one, and "
                "return the ratio with the SE of its logarithm."
            )


def _check_null_values(null_values: Any, scenarios: Scenarios) -> None:
    """Refuse a name in `null_value` that is neither a target nor a vector with numbered elements, such as beta[0]."""
    if isinstance(null_values, Mapping):
        numbered = [name for name, elements in scenarios.vectors.items() if elements[0].startswith(f"{name}[")]
        for name in null_values.keys() - {*scenarios.targets, *numbered}:
            vector = name.partition("[")[0]
            if vector in scenarios.vectors and vector not in numbered:
                raise InputError(
                    f"The elements of {vector} have labels. Give their null values by label, as a Series or a dict."
                )
            raise unknown("target in null_value", name, [*numbered, *scenarios.targets])


def _names_a_function(truth: Any) -> bool:
    return isinstance(truth, str) and isinstance(values.parse(truth), str)


def _column_names(data: Any) -> set[Any]:
    """Return the column names of a dict, a DataFrame, a structured array or a tuple of those. Other data have none."""
    if type(data) is tuple:
        return set().union(*map(_column_names, data))
    if hasattr(data, "keys"):
        return set(data.keys())
    dtype = getattr(data, "dtype", None)
    return set(getattr(dtype, "names", None) or ())
