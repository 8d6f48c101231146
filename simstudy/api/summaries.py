"""The public functions that summarise and plot replicates, whether `run` stored them or they were made elsewhere."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from simstudy.api.sources import ReplicateSource, as_filters, source_of
from simstudy.base import values
from simstudy.paper.layout import study_tables
from simstudy.report.notebook import display_as
from simstudy.report.summary_remarks import print_remarks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Alternative: TypeAlias = Literal["two-sided", "greater", "less", "equivalence"]
UserMeasures: TypeAlias = Mapping[str, Callable[[pd.DataFrame], float] | str]
MeasureNames: TypeAlias = str | UserMeasures | Sequence[str | UserMeasures]


def summarize(
    out: ReplicateSource = None,
    *,
    measures: MeasureNames | None = None,
    reference: str | None = None,
    alpha: float | Sequence[float] | None = None,
    alternative: Alternative | None = None,
    margin: float | None = None,
    pool: str | None = None,
    failures: str | None = None,
    warnings_as_failures: bool | None = None,
    mcse: bool = False,
    truth: float | str | None = None,
    estimate: str | None = None,
    se: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    p_value: str | None = None,
    df: float | str | None = None,
    method: str | Sequence[str] | Mapping[str, Any] | None = None,
    replicate: str | None = None,
    by: str | Sequence[str] | None = None,
    level: float | str | Sequence[float] | None = None,
    null_value: float | str | None = None,
    superseded: bool = False,
    **filters: Any,
) -> pd.DataFrame:
    """Measure each method's performance in each scenario, with Monte Carlo standard errors.

    The keywords from `truth` to `null_value` describe a table of replicates made elsewhere. One that is left out
    means the column of its own name, if the table has one.

    Args:
        out: A folder that `run` wrote (by default results/runs), rows from `load`, or any DataFrame or file
            (CSV, Parquet, Excel, Stata, SPSS, SAS) with a row for each replicate and method.
        measures: Measures to add to the default ones, such as "power" or ["mse", "median_bias"], or "all".
            NAME_mean is the mean of a number that the methods return, or of a table's column. A dict gives measures
            of your own: `function(rows)` returns a number from a DataFrame of the replicates that one row uses.
        reference: The method that the others are compared with, over the replicates in which both succeeded.
        alpha: The level at which p-values reject, or several, each with rows of its own. Default 1 − `level`.
        alternative: What the tests are to show: that the target differs from `null_value` ("two-sided", the
            default), is "greater" or "less", or is within `margin` of it ("equivalence"). A method's own p-value is
            used as it is.
        margin: How far the tests' bounds lie from `null_value`. "greater" then tests against `null_value` − `margin`,
            and "less" against `null_value` + `margin`, for non-inferiority. For a ratio it is a factor, such as 1.25.
        pool: "estimand" measures all the targets together. For a table made elsewhere, its column of targets.
        failures: "common" uses only the replicates in which every method succeeded. Default "each".
        warnings_as_failures: Count a row with a warning as a failure. Default False.
        mcse: Whether the table in a notebook shows every Monte Carlo SE.
        truth: The true value, or its column. Without it, only the measures that need no truth are given.
        estimate: The column of estimates. A missing estimate counts as a failure.
        se: The column of standard errors. Without `lower` and `upper` they give Wald intervals.
        lower: The column of the intervals' lower limits.
        upper: The column of their upper limits.
        p_value: The column of p-values.
        df: The degrees of freedom of Wald intervals, or their column. Without it the intervals are normal.
        method: The column that names the method. For a folder, a filter: names, or a dict of a method's options.
        replicate: The column that numbers the data sets. `reference` needs it, and repeats are refused.
        by: The columns that tell scenarios apart. One with a name that the summary uses, such as n, becomes by.n.
        level: The confidence level of the intervals and tests, by default 0.95, or its column. For a folder, a filter.
        null_value: What power and rejection test against, by default 0, or its column.
        superseded: Whether to add a folder's results of code that has since changed.
        **filters: For a folder, any setting, as in `N=500`; `M=` keeps the first M replicates. For a file,
            `sheet`, `encoding`, `separator`, `decimal` and `header_row`.

    Returns:
        A DataFrame with a row for each scenario and method: the settings that tell it apart, the measures, their Monte
        Carlo SEs (NAME_mcse), the counts of replicates, and the other settings. `bias` is the absolute bias in % of the
        truth, and `signed_bias` the mean error. Ratios are summarised on the log scale.
        A notebook shows it as the table that the command prints.

    Raises:
        InputError: If a column, measure, filter or reference is unknown or ambiguous, or a replicate is repeated.

    Example:
        >>> import pandas as pd, simstudy
        >>> table = pd.DataFrame({"b": [0.4, 0.7, 0.55, 0.95], "se": 0.2})
        >>> simstudy.summarize(table, estimate="b", truth=0.5)[["signed_bias", "cp", "n"]]
           signed_bias    cp  n
        0         0.15  0.75  4
    """
    with_mcse = values.boolean("mcse", mcse)
    wanted = {"measures": measures, "reference": reference, "pool": pool}
    policies: dict[str, Any] = {"alpha": alpha, "alternative": alternative, "margin": margin}
    policies |= {"failures": failures, "warnings_as_failures": warnings_as_failures}
    results = {"estimate": estimate, "se": se, "lower": lower, "upper": upper, "p_value": p_value, "df": df}
    design = {"truth": truth, "null_value": null_value, "level": level, "method": method, "replicate": replicate}
    source = source_of(out, {**wanted, **policies, **results, **design, "by": by, "superseded": superseded, **filters})
    summary = source.summary()
    print_remarks(source, summary)
    return display_as(summary.tidy, study_tables(source, summary, with_mcse))


def plot(
    out: ReplicateSource = None,
    kind: Literal["lollipop", "zip", "estimates", "nested_loop", "sweep", "heat", "se"] = "lollipop",
    *,
    measures: MeasureNames | None = None,
    x: str | None = None,
    rows: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    reference: str | None = None,
    **keys: Any,
) -> "Figure":
    """Draw the methods' performance.

    Args:
        out: Replicates, in any form that `summarize` takes.
        kind: "lollipop" shows measures with Monte Carlo intervals; "zip" every interval, ranked by its distance
            from the truth; "estimates" their distribution; "nested_loop" measures across all scenarios; "sweep"
            measures against one setting; "heat" measures as coloured cells; and "se" each estimate against its SE.
        measures: What a plot of measures shows, by default the signed bias, ESD and coverage. Any that `summarize`
            takes.
        x: The setting, or the methods' option, on a sweep's horizontal axis. It may be left out where only one varies.
        rows: The factors whose levels make the rows of panels, or of a heat map's cells: any varied settings,
            options, "target" or "method".
        columns: The factors that make the columns, chosen like `rows`.
        reference: The method to compare with, for measures such as "relative_precision".
        **keys: The policies, column names and filters that `summarize` takes.

    Returns:
        A matplotlib figure, made without pyplot. A notebook shows it, and `savefig` writes it.

    Raises:
        InputError: If the replicates cannot give this plot, or it would have too many panels to read.

    Example:
        >>> import pandas as pd, simstudy
        >>> table = pd.DataFrame({"b": [0.4, 0.7, 0.55, 0.95], "se": 0.2})
        >>> figure = simstudy.plot(table, kind="zip", estimate="b", truth=0.5)
        >>> title = figure.axes[0].set_title("Complete cases")
        >>> figure.savefig("zip.pdf")
    """
    from simstudy.report.plots.choice import PlotRequest, draw  # matplotlib is slow to import

    facets = {"rows": rows, "columns": columns}
    sizes = [name for name, value in facets.items() if np.asarray(value).dtype.kind in "if"]
    keys = as_filters(out, keys | facets, sizes)  # a process may have a parameter called rows
    request = PlotRequest.checked(kind, x, keys.pop("rows", None), keys.pop("columns", None))
    source = source_of(out, keys | {"measures": measures, "reference": reference})
    return draw(request, source)
