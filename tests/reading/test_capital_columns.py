"""The columns for margin and capital are read where they can be, and never stop a book that has no use for them."""

import pytest

from tests.reading.desk import read, warnings, with_columns

PARTIES = "id,hazard_rate\nNORTH,0.02"
SETS = "id,counterparty\nN,NORTH"
CAPITAL = "{basel: {model: regulatory}}"


def csa_of(folder, columns):
    plan = read(folder, netting_sets=with_columns(SETS, columns))
    return plan.document["netting_sets"]["N"].get("csa")


def test_a_counterpartys_fields(tmp_path):
    columns = {"Risk Weight (%)": "30", "Sector": "Health Care", "Investment Grade": "Y"}
    party = read(tmp_path, counterparties=with_columns(PARTIES, columns)).document["counterparties"]["NORTH"]
    assert party == {"hazard_rate": 0.02, "risk_weight": 0.3, "sector": "health_care", "investment_grade": True}


@pytest.mark.parametrize("columns", [{"sector": "Shipping"}, {"RW": "100"}, {"IG": "BBB"}, {"Rating": "AA"}])
def test_a_column_of_ones_own_is_warned_of_only_where_capital_needs_it(tmp_path, columns):
    table = with_columns(PARTIES, columns)
    plan = read(tmp_path, counterparties=table)
    assert plan.document["counterparties"]["NORTH"] == {"hazard_rate": 0.02}
    assert not warnings(plan)
    (warning,) = warnings(read(tmp_path, analytics=CAPITAL, counterparties=table))
    assert next(iter(columns)) in warning


@pytest.mark.parametrize(
    ("columns", "csa"),
    [
        ({"IM": "yes"}, {"initial_margin": {}}),
        ({"SIMM": "1.25m", "IM Threshold": "50k"}, {"initial_margin": {"today": 1.25e6, "threshold": 5e4}}),
        ({"CSA": "Y", "csa.initial_margin.quantile": "97.5%"}, {"initial_margin": {"quantile": 0.975}}),
        ({"IM Posted": "Y", "IM Held": "N"}, {"initial_margin": {"posted": True, "held": False}}),
        ({"MTA": "0", "Payments": "Continue"}, {"minimum_transfer": 0, "payments": "continue"}),
        ({"MTA": "0", "IM": "no", "IM Threshold": "50m"}, {"minimum_transfer": 0}),
        ({"Payments": "stop", "IM Today": "0", "IM Posted": "N", "IM Held": "N"}, None),
        ({"CSA": "N", "IM": "yes"}, None),
    ],
)
def test_an_agreements_fields(tmp_path, columns, csa):
    assert csa_of(tmp_path, columns) == csa


@pytest.mark.parametrize("columns", [{"Initial Margin": "3000000"}, {"IM Held": "250000"}])
def test_what_cannot_be_honoured_is_warned_of_and_makes_no_agreement(tmp_path, columns):
    (warning,) = warnings(read(tmp_path, netting_sets=with_columns(SETS, columns)))
    assert "cannot be honoured" in warning
    assert csa_of(tmp_path, columns) is None


def test_a_column_of_payments_that_means_something_else(tmp_path):
    plan = read(tmp_path, netting_sets=with_columns(SETS, {"MTA": "0", "Payments": "Netted"}))
    assert plan.document["netting_sets"]["N"]["csa"] == {"minimum_transfer": 0}
    assert len(warnings(plan)) == 1
