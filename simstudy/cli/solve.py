"""Find the N, or another setting, at which a measure reaches a goal.

usage: simstudy solve study=FOLDER vary=N between=10,500 measure=power goal=0.8

  vary     N, a parameter of the process, or any dotted key
  between  the ends of the range to search
  measure  any measure, such as power, width, loss_mean or file.function
  goal     the value that it is to reach
  M        replicates to spend at the answer                            (2000)
  format   table or csv                                                (table)

The other keys are those of `simstudy run`, and the rows are stored in the
same way. docs/sample-size.md has the method.
"""

from simstudy.api.domains import DOMAINS
from simstudy.cli.output import printer, stdout_to_stderr
from simstudy.report.solutions import solutions_table
from simstudy.study.solve.solver import solve


def main(keys: dict[str, str]) -> None:
    show = printer(keys)
    with stdout_to_stderr():
        table = solutions_table(solve(keys, DOMAINS))
    show(table.data, [table], table.notes[1:])
