import pytest

EXACT = {  # P(Z=1), ATT, ATC, by an independent quadrature
    "1": (0.203158, 20.927671, 16.280989),
    "2": (0.458860, 18.359091, 16.263347),
    "3": (0.792200, 16.858909, 18.620652),
    "4": (0.489653, 18.702351, 15.807555),
    "5a": (0.203158, 20.927671, 16.280989),
    "5b": (0.203158, 20.927671, 16.280989),
}
QUANTITIES = ["p_treated", "ATT", "ATC", "ATE"]


@pytest.mark.parametrize("model", EXACT)
def test_both_routes_give_the_known_values(cli, model):
    exact, drawn = cli("truth", model=model, effect="het", format="csv").csv().to_dict("records")
    assert [exact[name] for name in QUANTITIES] == pytest.approx([*EXACT[model], 17.225], abs=1e-6)
    for name in QUANTITIES:
        assert 0 < abs(drawn[name] - exact[name]) < 4 * drawn[f"{name}_mcse"] < 0.01 * exact[name]


def test_a_constant_effect_is_four(cli):
    rows = cli("truth", effect="const,const_text", route="exact", format="csv").csv()
    assert rows[["ATT", "ATC", "ATE"]].to_numpy() == pytest.approx(4)
    assert len(rows) == 2
