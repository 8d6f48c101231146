"""All that the Snakefile needs to know. Every cluster job reads the Snakefile again, so this imports nothing heavy."""

import dataclasses
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

from simstudy.base.files import write_atomically

VARIABLE = "SIMSTUDY_PLAN"  # names the plan's file to the jobs
START = (
    "import sys; sys.path.insert(0, sys.argv[1]); import simstudy; del sys.path[0]; "
    "from simstudy.cli.workflow.job import main; main(*sys.argv[2:])"
)


@dataclass(frozen=True)
class Plan:
    folder: str  # of the markers, measurements and logs
    groups: dict[str, list[int]]  # the positions of the cases that share their jobs, by their folder within `folder`
    M: int
    shard: int
    worker_estimate: float  # the most bytes that the runner expects any worker to need
    runner_estimate: float
    rows: int
    is_paper: bool
    report_keys: dict[str, str]
    report_digest: str  # of all that the report shows, so that it is written again when any of that changes

    @staticmethod
    def read() -> "Plan":
        return Plan(**json.loads(Path(os.environ[VARIABLE]).read_bytes()))

    def write(self, pickled_study: bytes) -> None:
        """Into Snakemake's own folder, since nothing is ever unpickled from a folder of results."""
        path = Path(".snakemake", "simstudy", f"{self.report_digest}.json").resolve()
        write_atomically(path.with_suffix(".pickle"), pickled_study)
        write_atomically(path, json.dumps(dataclasses.asdict(self)))
        os.environ[VARIABLE] = str(path)

    @property
    def command(self) -> list[str]:
        """Snakemake prefers a simstudy that is beside the Snakefile to the installed one, so the jobs must too."""
        return [sys.executable, "-c", START, str(Path(__file__).parents[3])]

    @property
    def pilot(self) -> str:
        return f"{self.folder}/{{group}}/pilot.json"

    @property
    def marker(self) -> str:
        return f"{self.folder}/{{group}}/{{first}}-{{last}}.done"

    def shards(self, group: str) -> dict[str, range]:
        """The replicates of each job, by its marker."""
        parts = (range(self.M)[start : start + self.shard] for start in range(0, self.M, self.shard))
        return {f"{self.folder}/{group}/{part[0]}-{part[-1]}.done": part for part in parts}

    @property
    def markers(self) -> list[str]:
        return [marker for group in self.groups for marker in self.shards(group)]

    @property
    def report(self) -> str:
        return str(Path(self.report_keys["to"], "report.html"))
