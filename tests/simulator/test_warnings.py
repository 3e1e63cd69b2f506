"""Figures that are right, and would mislead without a word beside them."""

import pytest

from agents import Agent, RollingIntrinsic
from simulator import InputError, Scenario, run
from simulator.testing import TinyTape


def notes(result):
    return " ".join(result.summary["notes"])


def spread_tape(**options):
    tape = TinyTape(**options)
    tape.ask("10:00", 20, 10)
    tape.bid("23:00", 90, 10)
    return tape


def test_a_tape_that_ends_before_its_products_close_says_how_many():
    # The hours from 13:00 to 23:00 are open to agents until 12:30 or later.
    assert "before 11 of the 24 products close" in notes(spread_tape(end="12:00").run(Agent()))
    assert "products close" not in notes(spread_tape().run(Agent()))


@pytest.mark.parametrize(
    ("settings", "is_told"),
    [({}, True), ({"wake": "1s"}, True), ({"start_delay": "5min"}, False), ({"wake": "1h"}, False)],
)
def test_trading_into_books_that_are_still_filling_is_pointed_out(settings, is_told):
    data, battery = {"synthetic": {"days": 1, "orders_per_day": 1000}}, {"capacity_mwh": 1, "power_mw": 1}
    result = run(Scenario(data=data, battery=battery, agents={"agent": RollingIntrinsic(**settings)}))
    assert ("still filling" in notes(result)) == is_told


@pytest.mark.parametrize(
    ("battery", "is_told"), [({"power_mw": 0.05}, True), ({"capacity_mwh": 0.05}, True), ({}, False)]
)
def test_a_battery_under_one_lot_is_pointed_out(battery, is_told):
    assert ("too small" in notes(spread_tape().run(Agent(), battery=battery))) == is_told


def test_energy_that_is_bought_and_never_sold_is_pointed_out():
    result = spread_tape().run({"hoarder": {"type": "threshold", "below": 30, "above": 500}})
    assert "ends with 10.000 MWh more" in notes(result)


def test_a_misspelt_agent_in_a_change_gets_the_nearest_name():
    with pytest.raises(InputError, match="did you mean fast"):
        spread_tape().scenario({"fast": Agent()}).changed({"agents.fsat.wake": "1h"})


def test_yesterdays_prices_serve_as_well_when_the_whole_level_has_moved(tmp_path):
    shape = [50] * 3 + [20] + [50] * 14 + [90] + [50] * 5
    rows = [f"2024-06-0{3 + day}T{hour:02}:00Z,{shape[hour] - 100 * day}" for day in range(2) for hour in range(24)]
    (tmp_path / "prices.csv").write_text("\n".join(["time,price", *rows]))
    scenario = Scenario(
        data={"prices": tmp_path / "prices.csv"},
        delivery={"from": "2024-06-04"},
        battery={"capacity_mwh": 1, "power_mw": 1},
        agents={"oracle": "oracle", "lagged": {"type": "rolling_intrinsic", "forecast": "1d", "horizon": "24h"}},
    )
    oracle, lagged = run(scenario).table["profit"]
    # Buy at -80, sell at -10, and be paid 50 to fill up again.
    assert lagged == oracle == 80 - 10 + 50
