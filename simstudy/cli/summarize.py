"""Print the tables of stored replicates.

usage: simstudy summarize [out=results/runs] [key=value ...]

  out       the folder that `run` wrote                         (results/runs)
  M         use only the first M replicates
  measures  more columns, such as power,width, or all
  mcse      true shows every Monte Carlo SE
  format    table or csv                                               (table)

Any setting filters what is stored: model=2 N=500 methods=[sandwich,tmle]
"""

from simstudy.cli.output import summary_printer
from simstudy.study.api import stored_folder
from simstudy.study.results import read_folder


def main(keys: dict[str, str]) -> None:
    show = summary_printer(keys)
    show(read_folder(stored_folder(keys.pop("out", None)), keys))
