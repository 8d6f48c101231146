"""Computing one stored replicate again, to check its rows or to get its data."""

import contextlib
import dataclasses
import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base import messages
from simstudy.base.errors import InputError, unknown
from simstudy.base.files import is_folder
from simstudy.base.streams import stream
from simstudy.study.code import loading, objects, trust
from simstudy.study.code.components import PASSED, with_current_code
from simstudy.study.code.payload import Unsendable
from simstudy.study.compute.drawing import NO_DIGEST, draw_data_set
from simstudy.study.compute.protocol import stream_key
from simstudy.study.compute.user_method import stream_name
from simstudy.study.execute.local import LocalRunner
from simstudy.study.execute.tasks import Task
from simstudy.study.measures import NUMBERS
from simstudy.study.spec.domain import Domains
from simstudy.study.spec.parts import Component, Truth
from simstudy.study.spec.plan import Case, Study
from simstudy.study.store.catalogue import Entry, read_catalogue, select
from simstudy.study.store.frame import rows_frame
from simstudy.study.store.records import Request, case_folder
from simstudy.study.store.results import read_tables
from simstudy.study.store.table import rows_table

NOT_OF_ONE_REPLICATE = ["level", "truth", "excluded", "truth_mcse", "sample"]


@dataclasses.dataclass(frozen=True, eq=False)
class Replay:
    """One replicate of a study, computed again by `simstudy.replay`.

    Use it to check that stored results can be reproduced, to look at the data on which a method failed, or to repeat
    the call of your method in a debugger.

    Attributes:
        rows: The new results, with a row for each method in each scenario. The column `stored` compares each row with
            the stored one. It is `same`, `differs`, or `absent` if no such row is stored.
        replicate: The number of the replicate, counted from 0.
    """

    rows: pd.DataFrame
    replicate: int
    varied: list[str] = dataclasses.field(repr=False)  # the settings that have a column in `rows`
    _cases: Sequence[Case] = dataclasses.field(repr=False)
    _digests: Sequence[int] = dataclasses.field(repr=False, default=())  # of the data behind `rows`

    @property
    def data(self) -> Any:
        """The replicate's data set, as your process returned it. It is drawn again each time that you ask for it.

        In a causal study it is a DataFrame. That includes the potential outcomes `Y0` and `Y1` if the process draws
        them, although a method never receives those.

        Raises:
            InputError: If the replay covers several cases whose data differ. Replay with a filter, such as `N=200`,
                that chooses one of them.
        """
        data_sets = []
        for case in self._cases:
            with loading.user_code([case.process]):
                setup = dataclasses.replace(loading.set_up(case), is_user_process=True)  # so that the data get a digest
                data_sets.append(draw_data_set(setup, self.replicate))
        digests = {data_set.digest for data_set in data_sets}
        if len(data_sets) > 1 and (len(digests) > 1 or NO_DIGEST in digests):
            reason = "different data" if len(digests) > 1 else "data that cannot be compared"
            raise InputError(
                f"{len(data_sets)} stored cases match, with {reason}. Choose one with model=, effect=, N= "
                "or another setting."
            )
        if digests.isdisjoint(self._digests) and set(self._digests) - {NO_DIGEST}:
            messages.note(
                "These data are not quite those that the methods got in their worker. If the process goes through a "
                "set of strings, sort it, or start Python with PYTHONHASHSEED=0 as a worker does."
            )
        is_general_study = self._cases[0].domain.section is None
        return data_sets[0].data if is_general_study else pd.DataFrame(data_sets[0].data)

    def rng(self, method: str) -> np.random.Generator:
        """Return a random generator in the state in which one of your methods received it in this replicate.

        For a method `f`, `f(replay.data, replay.rng("f"))` repeats the call. Add any other arguments that `f` takes.

        Args:
            method: The method's name, as in the column `method` of `rows`.

        Raises:
            InputError: If `rows` has no method of that name.
        """
        methods = self.rows["method"].unique()
        if method not in methods:
            raise unknown("method", method, methods)
        return stream(*stream_key(self._cases[0].settings, self.replicate), stream_name(method))


def replay_stored(out: Path, replicate: int, filters: Mapping[str, Any], trusted: bool, domains: Domains) -> Replay:
    """Replay a replicate of the series in `out` that match `filters`, with stored settings and current code."""
    loading.forget_imports()
    by_case = defaultdict(list)
    for entry in select(read_catalogue(out, domains).current, filters):
        by_case[entry.case.key].append(entry)
    requests = [_with_current_code(entries, out, trusted) for entries in by_case.values()]
    return _replay(out, replicate, requests, domains)


def replay_study(study: Study, replicate: int) -> Replay:
    """Replay a replicate of a study that the caller has defined again, as is needed if it passes Python objects."""
    timeout = study.timeout
    requests = [Request(case_folder(study.out, case), case, Truth("unknown"), 0, timeout) for case in study.cases]
    return _replay(study.out, replicate, requests, study.domains)


def _replay(out: Path, replicate: int, requests: list[Request], domains: Domains) -> Replay:
    """Compute one replicate of each request's case, and compare its rows with those stored."""
    replicates = range(replicate, replicate + 1)
    tables = []
    stored_tables = []
    entries = [Entry(request, series) for request in requests for series in request.case.series]
    for request in requests:
        case = request.case
        study = Study(timeout=request.timeout, cases=(case,), domains=domains, payload=_payload(case))
        with contextlib.closing(LocalRunner.for_a_check(study)) as runner:
            (finished,) = runner.run([Task.for_replicate(0, range(len(case.series)), replicate)])
        sys.stderr.write(finished.printed)
        tables.append(rows_table(case, case.series, replicates, *finished.rows[0]))
        stored_tables += read_tables([Entry(request, series) for series in case.series], replicates)
    rows, varied = rows_frame(tables, entries, [], replicates)
    stored_rows = rows_frame(stored_tables, entries, [], replicates)[0] if stored_tables else rows.iloc[:0]
    rows = rows.drop(columns=[name for name in NOT_OF_ONE_REPLICATE if name not in varied])
    rows.insert(rows.columns.get_loc("case") + 1, "stored", _compare_with_stored(rows, stored_rows))
    digests = [table["sample"][0].as_py() for table in tables]
    return Replay(rows, replicate, varied, [request.case for request in requests], digests)


def _payload(case: Case) -> bytes | None:
    """Pickle for a worker the Python objects that the caller passed for a case, or return None if that fails."""
    codes = [*(part.code for part in case.components if part.live), *case.objects.values()]
    codes += [code for part in case.components for code in part.objects.values()]
    try:
        return objects.repacked({code: objects.lookup(code, "A part of this study") for code in codes})
    except Unsendable:
        return None


def needs_trust(case: Case) -> list[str]:
    """List the code in a case that may do anything: the functions that are not built in, and any unsafe formulas."""
    targets = [part.target for part in case.components if not part.built_in]
    return [*targets, *case.domain.unsafe_code_in(case.settings)]


def _with_current_code(entries: list[Entry], out: Path, trusted: bool) -> Request:
    """Return the latest request of one case, with the series of `entries` and with its code as it is now.

    A results folder can name any code. So unless the user has `trusted` the folder, raise `InputError` for code that is
    not built in, unless the request's origin, with the place of the code, shows it to be this user's own.
    """
    request = max((entry.request for entry in entries), key=lambda request: request.time)
    case = request.case

    def current_component(part: Component, stored: Request) -> Component:
        """Return a stored process or method as its code is now, or raise `InputError` if it may not be run."""
        if part.live and (part.code in objects.passed or part.target == PASSED):
            # It was passed as a Python object, not by name. Either it is at hand, or only the caller can supply it.
            return dataclasses.replace(part, reads={})
        exists = not part.folder or is_folder(Path(part.folder))
        moved = dataclasses.replace(part, folder=part.folder if exists else str(Path.cwd()), live=False)
        allowed = trusted or part.built_in or (exists and stored.origin == "here")
        if not (allowed or (stored.origin != "foreign" and trust.is_in_user_project(moved, out))):
            raise _untrusted_error(out, f"the code {part.target!r}")
        return with_current_code(moved)

    is_trusted = trusted or request.origin != "foreign"
    if not is_trusted:
        for code in case.domain.unsafe_code_in(case.settings):
            raise _untrusted_error(out, f"the formula {code!r}")
    series = tuple(
        dataclasses.replace(entry.series, component=current_component(entry.series.component, entry.request))
        for entry in entries
    )
    process = current_component(case.process, request)
    engine = case.domain.version
    return request._replace(
        case=dataclasses.replace(case, process=process, series=series, engine=engine, is_trusted=is_trusted)
    )


def _untrusted_error(out: Path, what: str) -> InputError:
    return InputError(
        f"Replaying {out} would run {what}, and no run of yours stored that here. A results folder can name any "
        "code. If you have read it, or trust whoever made the folder, add trust=true."
    )


def _compare_with_stored(rows: pd.DataFrame, stored: pd.DataFrame) -> list[str]:
    """Return "same", "differs" or "absent" for each new row, by comparing it with the stored row of its series."""
    new = rows.set_index("series")
    old = stored.set_index("series").reindex(rows["series"])
    # Rows in storage format 1 have no p-values, so p-values are compared only where they are all that a method gives.
    new_p, old_p = (table["p_value"].where(new[NUMBERS].isna().all(axis=1)) for table in (new, old))
    new_numbers, old_numbers = new[NUMBERS].assign(p=new_p), old[NUMBERS].assign(p=old_p)
    # On one machine they agree bit for bit, but another processor or a later version's loops may round differently.
    close = np.isclose(new_numbers, old_numbers, rtol=1e-7, atol=0, equal_nan=True)
    same = close.all(axis=1) & (new["status"] == old["status"])
    return list(same.map({True: "same", False: "differs"}).mask(old["status"].isna(), "absent"))
