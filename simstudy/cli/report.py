"""Write tables, plots and an HTML report of a study's replicates.

usage: simstudy report [out=results/runs] [key=value ...]
       simstudy report data=FILE truth=0.5 estimate=b [key=value ...]

  out         the folder that `run` wrote                       (results/runs)
  data        a file of replicates made elsewhere, with the keys that
              `simstudy summarize --help` lists
  to          where to write        (OUT/report, or FILE's name with _report)
  measures    more columns, such as power,width,loss_mean or all; a function
              of the rows as file.function
  reference   a method to compare the others with, replicate by replicate
  alpha       the tests' level, or several                         (1 - level)
  alternative two-sided, greater, less or equivalence              (two-sided)
  margin      the distance of the tests' bounds from the null value
  pool        pool=estimand measures all targets together; with data=, name
              the column of the targets
  failures    failures=common uses only the replicates in which every method
              succeeded
  warnings_as_failures  true counts a row with a warning as a failure
  M           use only the first M replicates
  superseded  true adds the results of code that has since changed

Any setting filters what is stored: model=2 N=500 methods=[sandwich,tmle]
"""

from pathlib import Path

from simstudy.api.sources import source_of_command
from simstudy.base.files import writable_folder
from simstudy.report.study_report import write_report


def main(keys: dict[str, str]) -> None:
    to: str | Path | None = keys.pop("to", None)
    source = source_of_command(keys)
    summary = source.summary()
    if to is None:
        to = source.out / "report" if source.out else f"{Path(keys.get('data') or keys['out']).stem}_report"
    print(f"Wrote {write_report(source, summary, writable_folder('to', to))}")
