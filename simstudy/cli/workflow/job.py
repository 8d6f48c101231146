"""The program that each job of the Snakefile runs.

Its arguments are the name of its plan, the path of its log, and then `pilot GROUP`, `simulate GROUP FIRST LAST THREADS`
or `report`. A group is a set of cases that share their jobs, and a case is a data-generating process with one value of
every setting.

A job unpickles the study as it was planned. Configuring it again would call any truth function again for every case.
"""

import dataclasses
import json
import os
import pickle
import sys
import traceback
from collections.abc import Callable
from pathlib import Path

from simstudy.base import messages
from simstudy.base.errors import InputError
from simstudy.base.files import writable_folder, write_atomically
from simstudy.cli.workflow.pilot import measure
from simstudy.cli.workflow.plan import Plan
from simstudy.study.code import objects, payload
from simstudy.study.code.components import current_code
from simstudy.study.code.inputs import checksum
from simstudy.study.execute.runner import compute_part, run_study
from simstudy.study.spec.plan import Study

LINES_SHOWN = 20  # of a failed job's log


def main(plan_name: str, log: str, rule: str, *arguments: str) -> None:
    """Run the job of one rule, with all its output in `log`. If it fails, show the log's end and exit with 1."""
    jobs: dict[str, Callable[..., None]] = {"pilot": pilot, "simulate": simulate, "report": report}
    with os.fdopen(os.dup(2), "w") as snakemakes_stderr, Path(log).open("wb") as file:
        for stream in (1, 2):  # redirected here, since the shell's syntax for it differs between systems
            os.dup2(file.fileno(), stream)
        try:
            jobs[rule](Plan.read(plan_name), *arguments)
        except Exception as error:
            sys.stdout.flush()
            messages.note(f"simstudy: {error}" if isinstance(error, InputError) else traceback.format_exc())
            snakemakes_stderr.writelines(Path(log).read_text(errors="replace").splitlines(True)[-LINES_SHOWN:])
            sys.exit(1)


def pilot(plan: Plan, group: str) -> None:
    """Measure what a group's replicates need, and write that to the group's pilot.json."""
    measured = measure(_load_study(plan, plan.groups[group]))
    write_atomically(Path(plan.folder, group, "pilot.json"), json.dumps(measured._asdict()))


def simulate(plan: Plan, group: str, first: str, last: str, threads: str) -> None:
    """Compute and store a group's replicates from `first` to `last`, inclusive."""
    replicates = range(int(first), int(last) + 1)
    study = _load_study(plan, plan.groups[group])
    compute_part(dataclasses.replace(study, replicates=replicates, n_jobs=int(threads)))


def report(plan: Plan) -> None:
    """Write the report of the paper's reproduction, or of the user's study."""
    from simstudy.cli import reproduce  # the other jobs do without matplotlib
    from simstudy.report.source import Source
    from simstudy.report.study_report import write_report

    keys = plan.report_keys
    if plan.is_paper:
        reproduce.main(keys)
        return
    study = dataclasses.replace(_load_study(plan), retry=False)
    source = Source.of(run_study(study), study.summary_keys)  # this study's rows alone, whatever else its folder holds
    summary = source.summary()
    print(f"Wrote {write_report(source, summary, writable_folder('to', keys['to']))}")


def _load_study(plan: Plan, positions: list[int] | None = None) -> Study:
    """Load the planned study, with only the cases at `positions` if given. Refuse it if its code or inputs changed."""
    study: Study = pickle.loads(plan.study_file.read_bytes())
    cases = study.cases if positions is None else tuple(study.cases[position] for position in positions)
    study = dataclasses.replace(study, cases=cases, n_jobs=1)
    if changed := _changes_since_planning(study):
        raise InputError(f"{changed[0]} has changed since Snakemake began. Start Snakemake again.")
    if study.payload:
        objects.passed.update(payload.unpack(study.payload))
    return study


def _changes_since_planning(study: Study) -> list[str]:
    """Name the input files and code that have changed since the study was planned.

    The code is that of the components, which are the processes and methods. If simstudy's own code has changed, the
    list is just ["simstudy"]. A job may wait in a queue for days, and must not store new code's rows under the old
    code's keys.
    """
    first = study.cases[0]
    components = {
        (component.target, component.folder, component.code): component
        for case in study.cases
        for component in case.components
    }
    changed = [path for path, known in first.inputs.items() if checksum(Path(path)) != known]
    changed += [
        f"The code of {component.target}"
        for component in components.values()
        if current_code(component) != component.code
    ]
    return changed if first.domain.version == first.engine else ["simstudy"]
