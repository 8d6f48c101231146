"""Write tables, plots and an HTML report of stored replicates.

usage: simstudy report [out=results/runs] [key=value ...]

  out       the folder that `run` wrote                         (results/runs)
  to        where to write                                        (OUT/report)
  measures  more columns, such as power,width, or all
  M         use only the first M replicates

Any setting filters what is stored: model=2 N=500 methods=[sandwich,tmle]
"""

from simstudy.base.files import writable_folder
from simstudy.report.study_report import write_report
from simstudy.study.api import stored_folder
from simstudy.study.measures import chosen_measures
from simstudy.study.results import read_folder


def main(keys: dict[str, str]) -> None:
    out, measures = stored_folder(keys.pop("out", None)), chosen_measures(keys.pop("measures", None))
    to = keys.pop("to", out / "report")
    results = read_folder(out, keys)
    print(f"Wrote {write_report(results, writable_folder('to', to), measures)}")
