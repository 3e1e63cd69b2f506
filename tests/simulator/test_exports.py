"""Tables of the market alone, against plain computations."""

import json
from collections import defaultdict
from datetime import timedelta

import polars as pl
import pytest

import simulator
from simulator import InputError, Scenario
from simulator.market_data import history
from simulator.testing import TinyTape
from tests.simulator.markets import at


def sides_at(store, time):
    """Each side's orders that can be taken in part, head first."""
    sides = defaultdict(list)
    for order in simulator.book(store, time).filter(~pl.col("all_or_none")).to_dicts():
        sides[order["delivery_start"], order["minutes"], order["side"]].append((order["price"], order["quantity_mw"]))
    return sides


def test_the_book_lists_each_side_in_its_queues_order(tmp_path):
    tape = TinyTape()
    late, dear, early = (
        tape.ask("10:00", price, 1, at=clock) for price, clock in [(20, "07:30"), (21, "06:00"), (20, "07:00")]
    )
    tape.bid("10:00", 6, 1, until="08:00")
    bid = tape.bid("10:00", -5, 2, at="08:00")
    book = simulator.book(tape.save(tmp_path / "tape"), at("08:00"))
    assert book["order_id", "side", "price"].rows() == [
        (bid, "buy", -5),
        (early, "sell", 20),
        (late, "sell", 20),
        (dear, "sell", 21),
    ]


@pytest.mark.parametrize("time", [at("00:00"), at("15:00")])
def test_a_snapshot_holds_the_best_levels_of_the_book_at_its_time(hours_and_quarters, monkeypatch, time):
    monkeypatch.setattr(history, "_ROWS_PER_FRAME", 1000)
    expected = []
    for key, orders in sides_at(hours_and_quarters, time).items():
        prices = sorted({price for price, _ in orders}, reverse=key[2] == "buy")[:3]
        sizes = [round(sum(size for each, size in orders if each == price), 6) for price in prices]
        expected += [(time, *key, level + 1, prices[level], sizes[level]) for level in range(len(prices))]
    assert simulator.snapshots(hours_and_quarters, "3h", levels=3).filter(time=time).rows() == expected != []


def test_a_curve_prices_each_volume_by_walking_the_other_side(hours_and_quarters):
    time, expected = at("06:00"), {}
    for (start, minutes, side), orders in sides_at(hours_and_quarters, time).items():
        lots = [price for price, size in orders for _ in range(round(size * 10))]
        for count in (1, 70, 1500):
            if count <= len(lots):
                key = start, minutes, "buy" if side == "sell" else "sell", count / 10
                expected[key] = pytest.approx((sum(lots[:count]) / count, lots[count - 1]))
    curves = simulator.price_curves(hours_and_quarters, "6h", [150, 0.1, 7]).filter(time=time)
    assert {row[1:5]: row[5:] for row in curves.rows()} == expected
    assert 0 < len(curves.filter(quantity_mw=150)) < len(curves.filter(quantity_mw=0.1))


def test_product_statistics_are_those_of_the_trades(hours_and_quarters):
    def average(trades, longest_hours=None):
        if longest_hours:
            earliest, latest = timedelta(hours=longest_hours), timedelta(minutes=30)
            trades = [each for each in trades if latest < each["delivery_start"] - each["time"] <= earliest]
        volume = sum(each["quantity_mw"] for each in trades)
        return sum(each["price"] * each["quantity_mw"] for each in trades) / volume if trades else None

    by_product = defaultdict(list)
    for trade in simulator.trades(hours_and_quarters).to_dicts():
        by_product[trade["delivery_start"], trade["minutes"]].append(trade)
    statistics = simulator.product_statistics(hours_and_quarters)
    assert len(statistics) == 24 + 96 and statistics["id1"].count() > 10
    for start, minutes, *row in statistics.rows():
        trades = by_product[start, minutes]
        prices = [trade["price"] for trade in trades] or [None]
        volume_mwh = sum(trade["quantity_mw"] for trade in trades) * minutes / 60
        averages = average(trades), average(trades, 1), average(trades, 3)
        assert row == pytest.approx(
            [min(prices), max(prices), prices[-1], *averages, volume_mwh, len(trades)], abs=1e-5
        )


def test_an_index_window_includes_its_first_instant_and_not_its_last(tmp_path):
    tape = TinyTape()
    for price, clock in [(1, "06:59:59"), (10, "07:00"), (100, "09:00"), (1000, "09:30")]:
        tape.ask("10:00", price, 1, at=clock)
        tape.bid("10:00", price, 1, at=clock)
    statistics = simulator.product_statistics(tape.save(tmp_path / "tape"))
    assert statistics["id1", "id3", "vwap", "trades"][9:11].rows() == [(None, None, None, 0), (100, 55, 1111 / 4, 4)]


def test_exports_cover_every_length_unless_one_is_chosen_also_for_a_changed_scenario(hours_and_quarters):
    scenario = Scenario(data={"orders": hours_and_quarters}, agents={})
    assert set(simulator.trades(scenario.changed({"book": "shared"}))["minutes"]) == {15, 60}
    assert set(simulator.trades(scenario, {"market.products": 15})["minutes"]) == {15}


@pytest.mark.parametrize(
    ("command", "export"),
    [
        (["trades", "--with-minutes"], simulator.trades),
        (["snapshots", "--every", "5h", "--levels", 2], lambda store: simulator.snapshots(store, "5h", 2)),
        (["curves", "--every", "5h", "--mw", 2], lambda store: simulator.price_curves(store, "5h", [2])),
        (["products"], simulator.product_statistics),
    ],
)
def test_each_command_writes_what_its_function_returns(hours, gridtape, tmp_path, command, export):
    expected = export(hours)
    for name in ("table.csv", "table.parquet", "table.csv"):
        assert gridtape(*command, hours, "--out", tmp_path / name).code == 0
    assert pl.read_parquet(tmp_path / "table.parquet").equals(expected) and len(expected)
    assert pl.read_csv(tmp_path / "table.csv", schema=expected.schema).equals(expected)


@pytest.mark.parametrize("name", ["mine.csv", "mine.parquet", "mine.txt"])
def test_an_export_does_not_replace_another_file(hours, gridtape, tmp_path, name):
    (tmp_path / name).write_text("my,work\n")
    assert gridtape("trades", hours, "--out", tmp_path / name).code == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["my,work\n"]


@pytest.mark.parametrize(
    ("export", "cause"),
    [
        (lambda store: simulator.snapshots(store, "0s"), "above zero"),
        (lambda store: simulator.snapshots(store, "15"), "not a duration"),
        (lambda store: simulator.snapshots(store, "1h", levels=0), "at least 1"),
        (lambda store: simulator.price_curves(store, "1h", [-1]), "above zero"),
        (lambda store: simulator.book(store, "noon"), "not a time"),
        (lambda store: simulator.book(store, "2030-01-01"), "after the data"),
    ],
)
def test_an_argument_that_makes_no_table_is_refused(hours, export, cause):
    with pytest.raises(InputError, match=cause):
        export(hours)


def test_a_stored_synthetic_market_is_the_one_that_a_scenario_generates(gridtape, tmp_path):
    settings = "--days", 1, "--seed", 9, "--set", "orders_per_day=2000"
    written = json.loads(gridtape("synth", "--out", tmp_path / "tape", *settings, "--json").out)
    scenario = Scenario(data={"synthetic": {"days": 1, "seed": 9, "orders_per_day": 2000}}, agents={})
    assert written == json.loads(gridtape("inspect", tmp_path / "tape", "--json").out)
    assert written["messages"] == simulator.inspect(scenario)["messages"]
    assert simulator.trades(tmp_path / "tape").equals(simulator.trades(scenario))
    assert "synthetic orders" in gridtape("inspect", tmp_path / "tape").out


def test_trading_ends_at_the_same_time_on_a_synthetic_market_and_on_its_store(tmp_path):
    settings = {"days": 1, "seed": 9, "orders_per_day": 2000}
    generated = simulator.inspect(Scenario(data={"synthetic": settings}, agents={}))
    assert simulator.synth(tmp_path / "tape", settings) == generated
