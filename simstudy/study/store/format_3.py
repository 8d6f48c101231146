"""Finding rows under their keys of format 3, which were made from the settings as given, without any defaults."""

import contextlib
from collections import defaultdict
from pathlib import Path

from simstudy.base.errors import InputError
from simstudy.study.spec.domain import Domains
from simstudy.study.store.records import files_in, read_requests
from simstudy.study.store.revisions import stem


class StoredKeys:
    """Chooses between a key and its older form, which is kept where a results folder holds only that."""

    def __init__(self, out: Path, domains: Domains) -> None:
        self._domains = domains
        self._folders: dict[str, list[Path]] = defaultdict(list)  # by the stem of a case's key
        with contextlib.suppress(InputError):  # the run reports a folder that cannot be read
            for folder in files_in(out / "cases", "*"):
                self._folders[stem(folder.name.rpartition("-")[2])].append(folder)
        self._series: dict[str, set[str]] = {}  # the stems of each case's stored series
        self._chosen: dict[str, str] = {}  # so that two spellings in one study get one key

    def case(self, key: str, older: str) -> str:
        return self._chosen.setdefault(key, older if older in self._folders and key not in self._folders else key)

    def series(self, case_key: str, key: str, older: str) -> str:
        if key != older and case_key not in self._series:
            folders = self._folders.get(case_key, ())
            requests = (request for folder in folders for request in read_requests(folder, self._domains))
            self._series[case_key] = {stem(series.key) for request in requests for series in request.case.series}
        stored = self._series.get(case_key, ())
        return self._chosen.setdefault(key, older if older in stored and key not in stored else key)
