"""What the report adds for day-ahead agents."""

from datetime import date

import pytest

from simulator import run
from tests.simulator.day_ahead.auctions import Series, bidder
from tests.simulator.report.pages import Page


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder, series = tmp_path_factory.mktemp("report"), Series(date(2024, 6, 8), days=3)
    keys = {"fees": {"trading_per_mwh": 1, "named_per_mwh": {"clearing": 2}}, "market": {"products": [15]}}
    keys["deviations"] = {"size": 0.1, "bands": [{"short_factor": 1.2}]}
    keys["data"] = {"synthetic": {"start": series.first, "days": 3, "products": [15], "orders_per_day": 3_000}}
    agents = {"trader": {"type": "rolling_intrinsic", "wake": "4h"}, "bold": bidder(), "shy": bidder(beta=1)}
    return run(series.scenario(folder, agents | {"best": bidder("foresight")}, **keys))


def amount(cell):
    return float(cell.replace(",", "").replace("−", "-"))


def test_the_fan_and_calibration_are_those_of_the_recorded_bids(result):
    page, bold = Page(result), result.agents["bold"]
    of_trader, of_bold, _ = page.figures["Forecast and outcome"]
    lines = {trace["name"]: trace["y"][:-1] for trace in of_bold["data"]}
    assert of_trader == of_bold and lines["Outcome"] == pytest.approx(bold.schedule["last_price"].to_list())
    assert lines["q95"] == pytest.approx(bold.recorded["q95"].to_list(), abs=0.006)
    quantiles, pit = (figure["data"][1]["y"] for figure in page.figures["Calibration"])
    assert quantiles[1] == pytest.approx(100 * (bold.schedule["last_price"] <= bold.recorded["q10"]).mean(), abs=0.006)
    assert (pit[0], sum(pit[:-1])) == pytest.approx((quantiles[1], 100), abs=0.05)
    assert page.rows["Forecast scores"][0] == ["", "bold", "shy"]


def test_weeks_markets_and_costs_add_up_to_profit(result):
    page, figures = Page(result), result.summary["agents"]
    *parts, net = (trace["y"] for trace in page.figures["Gross to net by week"][0]["data"])
    assert len(net) == 2 and list(map(sum, zip(*parts, strict=True))) == pytest.approx(net, abs=0.03)
    assert sum(net) == pytest.approx(figures["trader"]["profit"], abs=0.02)
    for name, *cells in page.rows["Profit by market"][1:3]:
        day_ahead, intraday, profit = map(amount, cells)
        assert day_ahead + intraday == pytest.approx(profit, abs=0.02) and (intraday == 0) == (name == "bold")
    lines = {label: amount(cells[1]) for label, *cells in page.rows["From cash to profit"][1:]}
    assert lines["Fee: clearing"] == pytest.approx(-2 * figures["bold"]["traded_mwh"], abs=0.01)
    assert lines["Deviation"] < 0 == lines["Imbalance"] and "Other" not in lines
    assert lines.pop("Profit") == pytest.approx(sum(lines.values()), abs=0.04)


def test_only_agents_that_differ_in_beta_alone_are_joined_and_only_traders_have_orders(result):
    page, figures = Page(result), result.summary["agents"]
    [line] = page.figures["Return against risk"][0]["data"]
    assert line["x"] == [figures[name]["realised_cvar"] for name in ("bold", "shy")]
    assert [row[0] for row in page.rows["Missed orders"][1:]] == ["trader"]
