"""What the Snakefile needs to know. Its jobs are ordinary commands, so its numbers are theirs."""

import math
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simstudy.base import messages, values
from simstudy.base.commands import command_line
from simstudy.base.errors import InputError
from simstudy.paper import study as paper
from simstudy.study.execute import preflight, runner
from simstudy.study.spec.configure import configure
from simstudy.study.spec.plan import digest

# Snakemake 8.17 and later refuse one-letter keys in --config.
LONG_NAMES = {"n_replicates": "M", "sample_size": "N", "n_resamples": "R"}
DEFAULT_SHARD = 250
SECONDS_PER_SERIES = 0.02  # at N = R = 1000; about the slowest method, on a slow core
MIN_MINUTES = 10
REPORT_BYTES, REPORT_BYTES_PER_ROW = 2e9, 1500


class Workflow:
    """With the keys of `reproduce` it reproduces the paper; with any other key it runs and reports a study."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        keys = {LONG_NAMES.get(key, key): value for key, value in values.flatten(config).items()}
        self._shard = values.whole_number("shard", keys.pop("shard", DEFAULT_SHARD), least=1)
        for key in {"target_mcse", "replicates", "n_jobs"} & keys.keys():
            raise InputError(f"{key} does not apply under Snakemake, which divides the work itself. Leave it out.")
        to, data = keys.pop("to", None), keys.pop("data", None)
        is_paper = keys.keys() <= set(paper.KEYS)
        if data is not None and not is_paper:
            raise InputError(f"data= belongs to the paper's study, whose other keys are {', '.join(paper.KEYS)}.")
        self._keys = paper.study_keys(keys) if is_paper else keys
        self._study = study = configure(self._keys)
        if study.target_mcse is not None:
            raise InputError("target_mcse does not apply under Snakemake. Take it out of the study file.")
        for case in study.cases:
            preflight.check(study, case)

        folder = Path(to or study.out / ("paper" if is_paper else "report"))
        self.report = str(folder / "report.html")
        if is_paper:
            final = "reproduce", keys | {"to": folder} | ({"data": data} if data else {})
        else:
            final = "report", {"out": study.out, "to": folder, "M": study.M, "case": [c.key for c in study.cases]}
        self.report_command = _shell(*final)
        # Named after the settings and code but not M, so that a larger M keeps the shards already done.
        self.folder = str(
            study.out / "snakemake" / digest([sorted(one.key for one in case.series) for case in study.cases])
        )
        self.marker = f"{self.folder}/{{model}}/{{first}}-{{last}}.done"

    def _shards(self) -> dict[str, tuple[str, range]]:
        models = dict.fromkeys(case.settings["model"] for case in self._study.cases)
        ranges = [range(self._study.M)[start : start + self._shard] for start in range(0, self._study.M, self._shard)]
        return {
            self.marker.format(model=model, first=part[0], last=part[-1]): (model, part)
            for model in models
            for part in ranges
        }

    @property
    def markers(self) -> list[str]:
        return list(self._shards())

    def forget_lost_shards(self) -> None:
        """Snakemake sees only markers, so remove those whose rows are no longer whole."""
        for case in self._study.cases:
            done, damaged = runner.stored(self._study, case, self._study.M)
            for shard in damaged:
                messages.note(f"{shard.damage} It will be recomputed.")
            for marker, (model, part) in self._shards().items():
                if model == case.settings["model"] and not done[:, part.start : part.stop].all():
                    Path(marker).unlink(missing_ok=True)

    def shard_command(self, model: str, first: int, last: int) -> str:
        return _shell("run", {**self._keys, "model": model, "M": last + 1, "replicates": f"{first}-{last}"})

    @property
    def report_memory_mb(self) -> int:
        rows = self._study.M * sum(len(case.series) for case in self._study.cases)
        return math.ceil((REPORT_BYTES + rows * REPORT_BYTES_PER_ROW) / 1e6)

    def memory_mb(self, threads: int) -> int:
        return math.ceil((threads + 1) * max(map(preflight.worker_memory, self._study.cases)) / 1e6)

    def minutes(self, model: str) -> int:
        cases = [case for case in self._study.cases if case.settings["model"] == model]
        work = sum(len(case.series) * max(case.settings["N"] * case.settings["R"] / 1e6, 0.5) for case in cases)
        return max(MIN_MINUTES, math.ceil(self._shard * work * SECONDS_PER_SERIES / 60))


def _shell(command: str, keys: Mapping[str, Any]) -> str:
    return f"{shlex.quote(sys.executable)} -m {command_line(command, keys)}"
