"""Print the tables of stored replicates, or of replicates made elsewhere.

usage: simstudy summarize [out=results/runs] [key=value ...]
       simstudy summarize data=FILE truth=0.5 estimate=b [key=value ...]

  out         the folder that `run` wrote                       (results/runs)
  M           use only the first M replicates
  superseded  true adds the results of code that has since changed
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
  mcse        true shows every Monte Carlo SE
  format      table or csv                                             (table)

Any setting filters what is stored: model=2 N=500 methods=[sandwich,tmle]

For replicates made elsewhere:
  data        a file with a row for each replicate and method
  estimate, se, lower, upper, p_value, method, replicate
              its columns                           (those with these names)
  by          its columns that tell scenarios apart
  truth, null_value, df, level
              each a column or a number                        (level is 0.95)
"""

from simstudy.api.sources import source_of_command
from simstudy.cli.summary_output import SummaryPrinter


def main(keys: dict[str, str]) -> None:
    printer = SummaryPrinter(keys)
    printer.show(source_of_command(keys))
