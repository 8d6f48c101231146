"""The limits on the size of one study, which turn a slip such as a zero too many into a quick refusal."""

from collections.abc import Sized

from simstudy.base.errors import InputError

MOST_REPLICATES = 10**6
MOST_CASES = 100_000  # also the most values of one key, and the most combinations of one method's options
MOST_ROWS = 500_000_000  # a summary takes about 800 bytes for each, so these would need 400 GB
FEWEST_COUNTED = 100  # replicates of a series, which takes memory however small M is


def check_cases(count: int, source: str) -> None:
    """Refuse a number of cases that is over the limit. `source` names what makes them."""
    if count > MOST_CASES:
        raise InputError(
            f"There are too many values in {source}: one study can have at most {MOST_CASES:,} cases. Sweep fewer "
            "values, or divide them among several runs."
        )


def check_values(values: Sized, source: str) -> None:
    """Refuse more values than a study can have cases, without listing them."""
    # `len` fails for a range as long as range(10**30).
    check_cases(len(values[: MOST_CASES + 1] if isinstance(values, range) else values), source)


def check_rows(series: int, replicates: int) -> None:
    """Refuse a study whose cases have, in all, at least this many series, if their rows are over the limit."""
    if series * replicates > MOST_ROWS:
        replicates_text, or_lower_m = (
            (f"{replicates:,} replicates", "Lower M, or divide")
            if replicates > FEWEST_COUNTED
            else (f"which counts as {FEWEST_COUNTED} replicates or more", "Divide")
        )
        raise InputError(
            f"One study can have at most {MOST_ROWS:,} rows. This one has {series:,} or more series (cases × methods × "
            f"targets), each of {replicates_text}. {or_lower_m} the cases, methods or targets among several runs, "
            "each with its own out=."
        )
