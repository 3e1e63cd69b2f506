"""Each built-in rule by arithmetic on a tiny tape, and within the battery on a synthetic market."""

import pytest

from agents.naive.best_spread import BestSpread
from agents.naive.percentile import Percentile
from agents.naive.quoter import Quoter
from agents.naive.schedule import Schedule
from agents.naive.threshold import Threshold
from simulator import run
from simulator.testing import TinyTape
from tests.simulator.markets import BERLIN, LOSSY, at, figures, fills, scenario_on, write_csv

RULES = {
    "schedule": Schedule(charge="02:00-06:00", discharge=["07:00-09:00", "18:00-21:00"], wake="10min"),
    "threshold": Threshold(below=85, above=95, lead="2h"),
    "percentile": Percentile(share=0.3, wake="10min"),
    "best_spread": BestSpread(cycles_per_day=1.5, wake="10min"),
    "quoter": Quoter(edge=1, quantity_mw=2, lead="1h", wake="10min"),
}
DELAYS = {"feed": "2s", "solve": "10ms", "entry": {"low": "100ms", "high": "900ms"}, "response": "3s"}


def quoted(mids, quantity_mw=20):
    """A bid one below and an ask one above each hour's mid price."""
    tape = TinyTape()
    for hour, mid in mids.items():
        tape.bid(f"{hour:02}:00", mid - 1, quantity_mw)
        tape.ask(f"{hour:02}:00", mid + 1, quantity_mw)
    return tape


def test_the_schedule_charges_and_discharges_in_its_local_windows_until_full_or_empty():
    tape = quoted(dict.fromkeys(range(24), 50))
    rule = Schedule(charge="23:00-03:00", discharge="18:00-22:00")
    result = tape.run(rule, battery={"power_mw": 4, "discharge_efficiency": 0.9})
    bought = [("00:00", "buy", 51, 4), ("01:00", "buy", 51, 4), ("02:00", "buy", 51, 2)]
    sold = [("18:00", "sell", 49, 4), ("19:00", "sell", 49, 4), ("20:00", "sell", 49, 1)]
    assert fills(result) == [*bought, *sold, ("23:00", "buy", 51, 4)]
    assert result.agents["agent"].fills["time"][1] == at("00:00")


@pytest.mark.parametrize(
    ("charge", "cause"),
    [("1-5", "not a window"), ("03:00-03:00", "empty"), ("24:00-00:00", "empty"), ("20:00-02:00", "overlaps")],
)
def test_a_window_that_cannot_be_meant_is_refused(charge, cause):
    with pytest.raises(ValueError, match=cause):
        Schedule(charge=charge, discharge="18:00-21:00")


def test_the_threshold_takes_only_what_is_within_its_prices_and_then_sells_to_a_standing_bid():
    tape = TinyTape()
    tape.bid("12:00", 80, 3)
    tape.bid("12:00", 79.99, 9)
    for price in (20, 30, 30.01):
        tape.ask("10:00", price, 2, at="08:00")
    result = tape.run(Threshold(below=30, above=80))
    assert fills(result) == [("10:00", "buy", 20, 2), ("10:00", "buy", 30, 2), ("12:00", "sell", 80, 3)]


@pytest.mark.parametrize(
    ("lead", "start_delay", "first_fill"), [("1h", "0s", at("08:30")), ("2d", "9h", at("00:00", 0.001))]
)
def test_the_threshold_takes_orders_that_stood_before_its_time_for_a_product_began(lead, start_delay, first_fill):
    result = quoted({10: 20}).run(Threshold(below=30, above=80, lead=lead, start_delay=start_delay))
    assert result.agents["agent"].fills["time"].to_list() == [first_fill]


@pytest.mark.parametrize("rule", [Threshold(below=30, above=70), BestSpread()])
def test_a_purchase_that_fills_in_part_is_sold_at_once(rule):
    placed = "09:15"
    tape = TinyTape(end="09:16")
    tape.bid("12:00", 80, 10)
    tape.ask("10:00", 20, 3, at=placed)
    tape.ask("10:00", 20, 7, at=placed, until=f"{placed}:00.1")
    result = tape.run(rule, latency={"entry": "200ms"})
    assert fills(result) == [("10:00", "buy", 20, 3), ("12:00", "sell", 80, 3)]


def test_the_percentile_trades_a_product_only_if_it_is_extreme_among_those_ahead():
    tape = quoted({10: 40, 11: 10, 12: 90, 13: 50, 14: 60, 15: 55, 16: 70})
    result = tape.run(Percentile(share=0.25))
    assert fills(result) == [("11:00", "buy", 11, 10), ("12:00", "sell", 89, 10), ("13:00", "buy", 51, 10)]


@pytest.mark.parametrize(("cycles", "profit"), [(1, 10 * 88), (1.5, 10 * 88 + 5 * 38), (3, 10 * 88 + 10 * 38)])
def test_best_spread_trades_the_widest_pairs_that_do_not_overlap_up_to_its_cycles(cycles, profit):
    result = quoted({3: 20, 8: 60, 13: 10, 19: 100}).run(BestSpread(cycles_per_day=cycles))
    assert (figures(result)["profit"], figures(result)["cycles"]) == (profit, min(cycles, 2))


@pytest.mark.parametrize(("bid", "traded"), [(70, False), (70.01, True)])
def test_best_spread_wants_a_margin_after_losses_fees_and_wear(bid, traded):
    tape = TinyTape()
    tape.ask("10:00", 25, 10)
    tape.bid("12:00", bid, 10)
    battery = {"charge_efficiency": 0.5, "degradation_per_mwh": 4}
    assert bool(fills(tape.run(BestSpread(min_margin=2.5), battery=battery, fees={"trading_per_mwh": 1}))) == traded


def test_the_quoter_rests_around_the_mid_price_and_follows_it():
    tape = TinyTape()
    tape.bid("10:00", 40, 9)
    ask = tape.ask("10:00", 60, 9)
    tape.ask("10:00", 45, 1, at="08:00:30")
    tape.change(ask, price=100, at="08:30")
    tape.bid("10:00", 80, 1, at="09:00:30")
    result = tape.run(Quoter(edge=3), battery={"initial_soc": 0.5})
    assert fills(result) == [("10:00", "buy", 47, 1), ("10:00", "sell", 73, 1)]
    assert result.agents["agent"].orders["reason"].null_count() == figures(result)["orders_sent"]


def assert_within_the_battery(result):
    for name, own in result.summary["agents"].items():
        assert (name, own["imbalance_mwh"], own["orders_rejected"]) == (name, 0, 0)
        assert own["charged_mwh"] > 0 and own["discharged_mwh"] > 0, name


@pytest.mark.parametrize("book", ["separate", "shared"])
def test_every_rule_respects_the_battery_under_delays(hours, book):
    result = run(scenario_on(hours, RULES, latency=DELAYS, book=book))
    assert_within_the_battery(result)
    schedule = result.agents["best_spread"].schedule
    days = schedule["delivery_start"].dt.convert_time_zone(BERLIN.key).dt.day()
    assert max(-schedule["flow_mw"].filter(days == day).clip(None, 0).sum() for day in (4, 5)) / 0.9 <= 15 + 1e-9


def test_every_rule_respects_an_outage_a_cycle_limit_and_overlapping_products(hours_and_quarters, tmp_path):
    rows = ["2021-10-04 03:00,2021-10-04 03:30,0,0,", "2021-10-04 17:15,2021-10-04 19:00,1,1,0.6"]
    limits = write_csv(tmp_path / "limits.csv", "delivery_start,delivery_end,charge_mw,discharge_mw,max_soc", *rows)
    battery = LOSSY | {"limits": limits, "max_cycles_per_day": 0.8, "min_soc": 0.1}
    result = run(scenario_on(hours_and_quarters, RULES, latency=DELAYS, battery=battery, market={"products": [15, 60]}))
    assert_within_the_battery(result)
    assert not [note for note in result.summary["notes"] if "outside the levels" in note]
