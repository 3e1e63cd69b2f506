"""The scenarios that read a user's own download."""

from zoneinfo import ZoneInfo

import pytest

from simulator import Scenario, run
from tests.simulator.day_ahead.auctions import Series, notes_of
from tests.simulator.fixtures import ROOT

pytest.importorskip("xgboost")
GERMANY, INDIA = (ROOT / "scenarios" / f"day-ahead-{country}.yaml" for country in ("germany", "india"))
QUICK = {"agents.model.boosting": {"quantile_trees": 2, "point_trees": 5}, "agents.model.warm_up_days": 0}


@pytest.mark.parametrize(
    ("path", "name", "zone", "minutes", "scale"),
    [(GERMANY, "Germany", "Europe/Berlin", 60, 1), (INDIA, "MCP", "Asia/Kolkata", 15, 70)],
    ids=["germany", "india"],
)
def test_every_agent_trades_on_synthetic_prices(tmp_path, path, name, zone, minutes, scale):
    series = Series(history=22, days=1, minutes=minutes, zone=ZoneInfo(zone))
    prices = series.write(tmp_path / "prices.csv", scale * series.prices, name)
    changes = {"data.prices": prices, "market.timezone": zone, "delivery": {"from": series.first, "to": series.last}}
    if path == GERMANY:
        changes["agents.model.columns.load.file"] = series.write(tmp_path / "load.csv", series.wind, "grid load")
    table = run(Scenario.load(path, changes | QUICK)).table
    assert table["traded_mwh"].min() > 0 == table["imbalance_mwh"].max()


def test_the_indian_scenario_reads_the_exchanges_own_file(reference):
    result = run(Scenario.load(INDIA, {"data.prices": reference / "data" / "prices" / "iex"}))
    assert result.summary["data"]["currency"] == "INR" and result.summary["agents"]["foresight"]["profit"] > 0
    assert "model: days on which it could not bid" in notes_of(result)
