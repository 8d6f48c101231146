"""Reproduce the whole paper on this machine.

usage: simstudy reproduce [key=value ...]

  out     folder for the replicates                             (results/runs)
  to      folder for the tables, figures and report.html           (OUT/paper)
  data    rhc.csv; without it, the copy that `simstudy rhc` cached, if any
  model   only these models                                              (all)

M, R, seed, n_jobs and recheck are as for `run`. Stored replicates are reused.
"""

from simstudy.api.domains import DOMAINS
from simstudy.base import messages, values
from simstudy.base.files import writable_folder
from simstudy.paper import comparison_tables, reproduction, rhc, rhc_data
from simstudy.paper.study import KEYS, study_keys
from simstudy.report.terminal import print_tables
from simstudy.study.execute.runner import run_study
from simstudy.study.spec.configure import configure


def main(keys: dict[str, str]) -> None:
    values.reject_other_keys(keys, [*KEYS, "to", "data"])
    data = keys.pop("data", None) or rhc_data.cached_file()
    to = keys.pop("to", None)
    study = configure(study_keys(keys), DOMAINS)
    cohort = None if data is None else rhc_data.read_cohort(data)
    writable_folder("out", study.out)
    folder = writable_folder("to", to or study.out / "paper")

    results = run_study(study)
    settings = study.cases[0].settings
    messages.note(rhc.LEFT_OUT if cohort is None else "Analysing the RHC data.")
    analysis = None if cohort is None else rhc.analyse(cohort, settings["R"], settings["seed"])
    messages.note("Comparing with the paper, and writing the tables and figures.")
    report, comparison = reproduction.write_paper(results, folder, analysis)
    print_tables([comparison_tables.agreement_table(comparison)])
    print(f"\nWrote {report}")
