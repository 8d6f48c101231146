"""The plan of a Snakemake run: its groups of cases, and the files that its jobs write.

Every cluster job reads the Snakefile again, so this module imports nothing heavy.
"""

import dataclasses
import hashlib
import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.base.errors import InputError
from simstudy.base.files import write_atomically
from simstudy.base.private_names import incompatibility, private_names_of

PLANS = Path(".snakemake", "simstudy")  # in Snakemake's own folder, since nothing is unpickled from one of results
KEY = "simstudy_plan"  # the key of Snakemake's config that gives a job the name of its plan
PURPOSE = "tell the jobs their plan"
# The Python code that starts a job. It imports simstudy from the folder in its first argument.
JOB_CODE = (
    "import sys; sys.path.insert(0, sys.argv[1]); import simstudy; del sys.path[0]; "
    "from simstudy.cli.workflow.job import main; main(*sys.argv[2:])"
)


@dataclass(frozen=True)
class Plan:
    """Everything that the Snakefile's rules need to know about a study.

    A group is a set of cases that share their jobs, and a case is a data-generating process with one value of every
    setting. A group's pilot is a job that measures the time and memory of a few replicates. A shard is the range of a
    group's replicates that one job computes, and its marker is the empty file that tells Snakemake that the job is
    done.
    """

    folder: str  # of the markers, measurements and logs
    groups: dict[str, list[int]]  # the positions of each group's cases in the study, by its subfolder of `folder`
    M: int
    shard: int  # replicates in each job
    worker_estimate: float  # the most bytes that any worker process is expected to need
    runner_estimate: float  # the bytes expected for the process that hands out the work
    rows: int  # of results, in the whole study
    is_paper: bool  # whether the run reproduces the paper
    report_keys: dict[str, str]  # `to`, the report's folder, and for the paper the other keys of `reproduce`
    report_digest: str  # a hash of all that the report shows, so that a change has it written again
    name: str = ""  # of its file in `PLANS`, once it is written

    @staticmethod
    def read(name: str) -> "Plan":
        """Read a plan that Snakemake's main process wrote."""
        try:
            return Plan(**json.loads((PLANS / name).read_bytes()))
        except FileNotFoundError:
            raise InputError(
                f"The job's plan {PLANS.resolve() / name} is missing. The nodes must share the working folder, and its "
                ".snakemake must be kept while jobs wait. Start Snakemake again."
            ) from None

    def write(self, pickled_study: bytes) -> "Plan":
        """Write the plan and the pickled study for the jobs, and return the plan with its name.

        The name is a hash of both, so no later Snakemake can change what the jobs of this one read.
        """
        contents = json.dumps(dataclasses.asdict(self)).encode() + pickled_study
        plan = dataclasses.replace(self, name=f"{hashlib.sha256(contents).hexdigest()[:32]}.json")
        write_atomically(plan.study_file, pickled_study, replace=False)
        write_atomically(PLANS / plan.name, json.dumps(dataclasses.asdict(plan)), replace=False)
        return plan

    @property
    def study_file(self) -> Path:
        """The path of the pickled study."""
        return (PLANS / self.name).with_suffix(".pickle")

    @property
    def command(self) -> list[str]:
        """The command that starts a job, with the same copy of simstudy as this process.

        Snakemake prefers a simstudy that is beside the Snakefile to the installed one, so the jobs must too.
        """
        return [sys.executable, "-c", JOB_CODE, str(Path(__file__).parents[3]), self.name]

    @property
    def pilot(self) -> str:
        """The path of a pilot's measurements, with a Snakemake wildcard for the group."""
        return f"{self.folder}/{{group}}/pilot.json"

    @property
    def marker(self) -> str:
        """The path of a shard's marker, with wildcards for the group and the first and last replicate."""
        return f"{self.folder}/{{group}}/{{first}}-{{last}}.done"

    def shards(self, group: str) -> dict[str, range]:
        """Return the replicates of each of a group's jobs, by the path of its marker."""
        ranges = (range(self.M)[start : start + self.shard] for start in range(0, self.M, self.shard))
        return {f"{self.folder}/{group}/{replicates[0]}-{replicates[-1]}.done": replicates for replicates in ranges}

    @property
    def markers(self) -> list[str]:
        """The paths of the markers of all the shards."""
        return [marker for group in self.groups for marker in self.shards(group)]

    @property
    def report(self) -> str:
        """The path of the report's page."""
        return str(Path(self.report_keys["to"], "report.html"))


def plan_of_job(workflow: Any, config: Mapping[str, Any]) -> Plan | None:
    """Return the plan if this Snakemake was started for a job, and None if it is the main process."""
    # The key tells them apart too. The undocumented attribute only adds that a job without it fails, and does not plan.
    if getattr(workflow, "is_main_process", KEY not in config):
        return None
    if KEY not in config:
        raise InputError(incompatibility("snakemake", PURPOSE, f"this job's config lacks {KEY}"))
    return Plan.read(config[KEY])


def typed_config(workflow: Any) -> list[str]:
    """Return the words after --config, which Snakemake repeats in the command of each cluster job."""
    with private_names_of("snakemake", PURPOSE):
        return list(workflow.config_settings.config_args or ())


def tell_jobs(workflow: Any, plan: Plan) -> None:
    """Put the name of a written plan in each cluster job's command, which arrives even if the environment does not."""
    with private_names_of("snakemake", PURPOSE):
        workflow.config_settings.config_args = [*typed_config(workflow), f"{KEY}={plan.name}"]
