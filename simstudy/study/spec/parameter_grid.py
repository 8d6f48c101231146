"""Reading the keys `parameters` and `scenarios`, which give the values of N and of the process's parameters.

The process is the code that draws a data set. The lists in `parameters` are crossed, whereas `scenarios` is a table
with one combination in each row. Each resulting combination is a *point*.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence, Sized
from typing import Any, NamedTuple

import numpy as np

from simstudy.base import limits
from simstudy.base.errors import InputError
from simstudy.study.spec.axes import DefaultOf, Spelling, axis, scalar
from simstudy.study.spec.tree import MISSING, Config


class ParameterGrid(NamedTuple):
    """The combinations of parameter values that a study asks for, by dotted key."""

    crossed: dict[str, list[Any]]  # from `parameters`
    listed: list[Config]  # the rows of `scenarios`
    set_aside: Sequence[Any] = ()  # the values that either gave the key which `solve` varies

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys([*self.crossed, *(key for row in self.listed for key in row)]))

    def points(self) -> Iterator[Config]:
        """Yield each listed row with each combination of the crossed values. An empty grid has one empty point."""
        for row in self.listed or [{}]:
            for point in itertools.product(*self.crossed.values()):
                yield row | dict(zip(self.crossed, point, strict=True))


def read_grid(
    from_file: Config, from_caller: Config, defaults: Mapping[str, Any], default_of: DefaultOf, varied: str
) -> ParameterGrid:
    """Remove `parameters` and `scenarios` from the study file's keys and the caller's, and return their grid.

    What the caller gives replaces what the file has for the same parameter. The file's `scenarios` can only be replaced
    as a whole, so setting one of its columns is refused. `defaults` are the values that the config gives the process's
    parameters. The key `varied`, which `solve` is to search over, is taken out of the grid.
    """
    file_parameters = _parse_parameters(from_file.pop("parameters", None), default_of)
    caller_parameters = _parse_parameters(from_caller.pop("parameters", None), default_of)
    scenarios = from_file.pop("scenarios", None)
    caller_gave_rows = "scenarios" in from_caller
    if caller_gave_rows:
        scenarios = from_caller.pop("scenarios")
    listed = _parse_scenarios(scenarios, defaults)
    set_aside = [row.pop(varied) for row in listed if varied in row]
    set_aside += caller_parameters.pop(varied, []) or file_parameters.get(varied, [])
    in_rows = {key for row in listed for key in row}
    for key in {*caller_parameters, *(in_rows if caller_gave_rows else ())}:
        file_parameters.pop(key, None)
        from_file.pop(key, None)
    crossed = {key: points for key, points in file_parameters.items() if key not in from_caller} | caller_parameters
    other_keys = {*from_file, *from_caller}
    given_twice = sorted((crossed.keys() & other_keys) | (in_rows & (other_keys | crossed.keys())))
    if given_twice:
        name = given_twice[0].removeprefix("process.")
        raise InputError(f"{name} is given twice. Set it in one of scenarios, parameters and {given_twice[0]}.")
    return ParameterGrid(crossed, listed, set_aside)


def _parse_parameters(parameters: Any, default_of: DefaultOf) -> dict[str, list[Any]]:
    """Return the list of values of each parameter in `parameters`, by dotted key."""
    if parameters is None:
        return {}
    if not isinstance(parameters, Mapping):
        raise InputError('parameters must be a dict, such as {"shape": [1, 1.5]}.')
    crossed = {}
    for name, value in parameters.items():
        crossed[_dotted_key(name)] = axis(_dotted_key(name), value, Spelling.PARAMETERS, default_of)
        if not crossed[_dotted_key(name)]:
            raise InputError(f"The parameter {name} is an empty list. Give it at least one value.")
    return crossed


def _parse_scenarios(scenarios: Any, defaults: Mapping[str, Any]) -> list[Config]:
    """Return the rows of `scenarios` by dotted key, from a list of dicts, a DataFrame or the path of a CSV file."""
    if scenarios is None:
        return []
    if isinstance(scenarios, str):
        scenarios = _read_csv(scenarios, defaults)
    if isinstance(scenarios, Sized):
        limits.check_values(scenarios, "scenarios")
    if hasattr(scenarios, "to_dict"):  # an empty cell leaves the parameter at its default
        from simstudy.base.frames import with_columns  # it imports pandas, which other scenarios do without

        with_gaps = scenarios.loc[:, scenarios.isna().any()]  # in these columns pandas holds whole numbers as floats
        rows = with_columns(scenarios, dict(with_gaps.convert_dtypes())).to_dict("records")
        scenarios = [{name: value for name, value in row.items() if not _is_empty(value)} for row in rows]
    if not (isinstance(scenarios, list | tuple) and scenarios and all(isinstance(r, Mapping) for r in scenarios)):
        raise InputError('scenarios must be a DataFrame or a list of dicts, such as [{"N": 100, "shape": 1.5}].')
    return [{_dotted_key(name): scalar(value) for name, value in row.items()} for row in scenarios]


def _read_csv(path: str, defaults: Mapping[str, Any]) -> Any:
    """Read a table of scenarios, keeping its text as written, even a word such as None that pandas takes for a gap.

    An empty cell is a gap. So is NA, except in the column of a parameter whose default is text.
    """
    import pandas as pd

    enough = limits.MOST_CASES + 1  # rows, for a longer file to be refused
    try:
        table = pd.read_csv(path, nrows=enough)
        written = pd.read_csv(path, dtype=str, keep_default_na=False, na_values=[""], nrows=enough)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read scenarios={path}: {error}. Name a CSV file with a row for each.") from error
    for name in table:
        default = defaults.get(name.removeprefix("process."))
        if isinstance(default, str) and default != MISSING:
            table[name] = written[name]
        elif pd.api.types.infer_dtype(table[name]) == "string":
            table[name] = written[name].mask(written[name] == "NA")  # which is how R writes a gap
    return table


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, float) and np.isnan(value))


def _dotted_key(name: Any) -> str:
    """Return the config's key for a parameter, which is N or process.NAME, and refuse a reserved name."""
    if name in ("n", "rng"):
        raise InputError(f"'{name}' cannot be a parameter: the runner passes it. The sample size is N.")
    if str(name).startswith("_"):
        raise InputError(f"A parameter's name cannot start with an underscore. Rename '{name}'.")
    return "N" if name == "N" else f"process.{str(name).removeprefix('process.')}"
