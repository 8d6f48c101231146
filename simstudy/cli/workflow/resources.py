"""What each job asks of the cluster. Every further attempt asks for twice as much."""

import json
import math
from pathlib import Path
from typing import NamedTuple

from simstudy.cli.workflow.plan import Plan

SNAKEMAKE_BYTES = 400e6  # two Snakemake processes and the step daemons take about 360 MB inside a SLURM job
BYTES_PER_ROW = 1500
MEMORY_MARGIN, TIME_MARGIN = 1.3, 3  # other replicates may need more than the pilot's, and other nodes be slower
PILOT_BYTES, PILOT_MINUTES = 4e9, 60
REPORT_BYTES, REPORT_MINUTES = 2e9, 30
MIN_MINUTES = 10


class Measured(NamedTuple):
    """What a pilot found for one group of cases."""

    runner_bytes: float
    worker_bytes: float
    worker_estimate: float  # what the runner holds against the job's limit
    series: int
    first_seconds: float  # with imports and compilation
    replicate_seconds: float

    @staticmethod
    def read(path: str) -> "Measured":
        return Measured(**json.loads(Path(path).read_bytes()))


def pilot_mb(plan: Plan, attempt: int) -> int:
    return _megabytes(max(PILOT_BYTES, plan.runner_estimate + plan.worker_estimate), attempt)


def shard_mb(plan: Plan, pilot: str, threads: int, attempt: int) -> int:
    found = Measured.read(pilot)
    rows = min(plan.shard, plan.M) * found.series
    peak = found.runner_bytes + rows * BYTES_PER_ROW + threads * found.worker_bytes
    return _megabytes(max(MEMORY_MARGIN * peak, plan.runner_estimate + threads * found.worker_estimate), attempt)


def report_mb(plan: Plan, attempt: int) -> int:
    return _megabytes(max(REPORT_BYTES + plan.rows * BYTES_PER_ROW, plan.worker_estimate), attempt)


def shard_minutes(plan: Plan, pilot: str, attempt: int) -> int:
    found = Measured.read(pilot)
    seconds = found.first_seconds + min(plan.shard, plan.M) * found.replicate_seconds
    return grown(max(MIN_MINUTES, TIME_MARGIN * seconds / 60), attempt)


def grown(amount: float, attempt: int) -> int:
    return math.ceil(amount * 2 ** (attempt - 1))


def _megabytes(needed: float, attempt: int) -> int:
    return grown((SNAKEMAKE_BYTES + needed) / 1e6, attempt)
