"""Find the N, or another setting, at which a measure reaches a goal.

usage: simstudy solve study=FOLDER vary=N between=10,500 measure=power goal=0.8

  vary     N, a parameter of the process, or any dotted key
  between  the ends of the range to search
  measure  any measure, such as power, width, loss_mean or file.function
  goal     the value that the measure is to reach
  M        replicates that confirm the answer                           (2000)
  format   table or csv                                                (table)

The other keys are those of `simstudy run`, and the rows are stored in the
same way. With data= they are those of `simstudy plasmode`.
See docs/sample-size.md for the method.
"""

from simstudy.api.solving import solved_table
from simstudy.cli.column_names import with_unquoted_columns
from simstudy.cli.output import printer, stdout_to_stderr


def main(keys: dict[str, str]) -> None:
    show = printer(keys)
    with stdout_to_stderr():
        table = solved_table(with_unquoted_columns(keys) if "data" in keys else keys)
    show(table.data, [table], table.notes[1:])  # the first note is the table's legend, which a CSV does not need
