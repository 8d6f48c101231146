"""Figures of a design with many scenarios."""

from pathlib import Path

import pandas as pd
import pytest

import simstudy
from tests.study.measures.frames import general_rows

CASES = [{"a": a, "b": b, "c": c} for a in (1, 2, 3) for b in ("x", "y", "z") for c in (0, 1)]
ROWS = general_rows(M=12, cases=CASES, methods={"exact": (0, 1), "shifted": (0.05, 0.8), "wide": (0, 2)})
SUMMARY = simstudy.summarize(ROWS).rename(columns=lambda name: name.removeprefix("process."))
ONE = general_rows(M=50, cases=[{"a": 1}, {"a": 2}], methods={"exact": (0, 1)})
TWINS = pd.concat([ONE, ONE.assign(method="twin", series=ONE["series"] + "twin")])


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["lollipop", "zip", "estimates", "nested_loop", "sweep", "heat", "se"])
def test_eighteen_scenarios_fit_a_page(kind):
    figure = simstudy.plot(ROWS, kind=kind, x="a" if kind == "sweep" else None)
    figure.savefig("figure.png", dpi=40)
    assert (figure.get_size_inches() <= (7.2, 9.4)).all()


def test_each_facet_has_its_own_scenarios_numbers():
    figure = simstudy.plot(ROWS, kind="sweep", x="a", rows="c", columns="b", measures="esd")
    assert [axis.get_title() for axis in figure.axes[:3]] == ["b=x", "b=y", "b=z"]
    assert [text.get_text() for text in figure.axes[5].texts] == ["c=1"]
    expected = SUMMARY.query("b == 'y' and c == 1 and method == 'exact'")
    assert figure.axes[4].lines[0].get_xydata().tolist() == expected[["a", "esd"]].to_numpy().tolist()
    sticks = simstudy.plot(ROWS, rows="c", columns="b", measures="esd").axes[4].lines[0]
    assert list(sticks.get_xdata()) == expected["esd"].tolist()


def test_a_heat_map_has_each_number_in_its_cell():
    axis = simstudy.plot(ROWS, kind="heat", rows=["a", "c"], columns="b", measures="rmse").axes[1]
    expected = SUMMARY.query("method == 'shifted'").pivot(index=["a", "c"], columns="b", values="rmse")
    assert (axis.get_title(), axis.images[0].get_array().tolist()) == ("shifted", expected.to_numpy().tolist())


def test_the_plot_of_ses_has_every_replicate():
    points = simstudy.plot(ONE, kind="se").axes[1].lines[0].get_xydata()
    assert points.tolist() == ONE.query("case == 'case1'")[["estimate", "se"]].to_numpy().tolist()


@pytest.mark.parametrize("kind", ["sweep", "nested_loop"])
def test_methods_that_coincide_stay_visible_at_their_true_place(kind):
    axis = simstudy.plot(TWINS, kind=kind, measures="esd").axes[0]
    first, second = axis.patches if kind == "nested_loop" else (one.lines[0] for one in axis.containers)
    shifts = [one.get_transform().transform((1, 0)) - axis.transData.transform((1, 0)) for one in (first, second)]
    assert [*shifts[0], *shifts[1]] == pytest.approx([0] * 4, abs=1e-6)  # version 0.3 moved a sweep's points sideways
    assert first.get_linestyle() != second.get_linestyle()
    if kind == "sweep":
        assert first.get_xdata().tolist() == second.get_xdata().tolist()
        assert (first.get_markersize() > 1.5 * second.get_markersize(), second.get_markerfacecolor()) == (True, "none")
    else:
        assert first.get_linewidth() > 1.5 * second.get_linewidth()


def test_a_method_without_ses_is_not_left_out_silently(capsys):
    simstudy.plot(TWINS.assign(se=TWINS["se"].mask(TWINS["method"] == "twin")), kind="se")
    assert "leaves out twin" in capsys.readouterr().err


def test_a_rejection_rate_is_drawn_against_alpha():
    assert list(simstudy.plot(ONE, kind="sweep", measures="power").axes[0].lines[-1].get_ydata()) == pytest.approx(
        [0.05] * 2
    )
    axis = simstudy.plot(ONE, kind="sweep", x="alpha", alpha=[0.001, 0.002]).axes[0]
    assert axis.lines[-1].get_xydata().tolist() == [[0.001, 0.001], [0.002, 0.002]]
    assert list(axis.lines[0].get_ydata()) == [(ONE["p_value"][:50] <= alpha).mean() for alpha in (0.001, 0.002)]


def test_a_scenarios_zip_plots_share_a_scale_and_show_misses_without_width():
    rows = general_rows(M=50, cases=[{}], methods={"tight": (0, 0.01), "loose": (0, 5)})
    rows.loc[0, ["lower", "upper"]] = 0.4
    tight, loose = simstudy.plot(rows, kind="zip").axes
    assert tight.get_xlim() == loose.get_xlim()
    assert 0.4 in tight.collections[1].get_offsets()[:, 0]


def test_an_option_is_an_axis_along_which_other_methods_are_level():
    rows = general_rows(M=9, cases=[{}], methods={"small": (0, 1), "large": (0, 2), "plain": (0, 3)})
    rows = rows.assign(**{"method.lasso.k": rows["method"].map({"small": 1, "large": 2})})
    rows["method"] = rows["method"].where(rows["method"] == "plain", "lasso")
    small, large, plain = simstudy.summarize(rows)["esd"]
    drawn = simstudy.plot(rows, kind="sweep", x="k", measures="esd").axes[0].containers
    assert {one.get_label(): list(one.lines[0].get_ydata()) for one in drawn} == {
        "lasso": [small, large],
        "plain": [plain] * 2,
    }


@pytest.mark.slow
def test_a_report_opens_with_the_design_and_the_table(cli):
    ROWS.query("`process.c` == 0 and `process.a` < 3 and `process.b` < 'z'").to_parquet("rows.parquet")
    assert cli("report", data="rows.parquet", to="r").code == 0
    page = Path("r/report.html").read_text()
    assert page.index("Varied") < page.index("ModSE") < page.index("<figure>")
    assert page.partition("<details>")[0].count("<figure>") == 3 < page.count("<figure>")
