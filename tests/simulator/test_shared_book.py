"""Agents that compete for one book."""

from collections import Counter

import pytest

from agents import RollingIntrinsic
from agents.naive.quoter import Quoter
from simulator import Simulation, run
from simulator.testing import TinyTape
from tests.simulator.markets import figures, fills, outcome, product, quiet_tape, scenario_on, scripted, spread_tape


def racer(**latency):
    return {"type": "rolling_intrinsic", "latency": latency}


@pytest.mark.parametrize("delay", ["feed", "solve", "entry"])
@pytest.mark.parametrize("names", [("fast", "slow"), ("slow", "fast")])
def test_the_faster_agent_wins_a_contested_order_and_the_slower_misses_it(delay, names):
    agents = {name: racer(**{delay: "10ms" if name == "fast" else "11ms"}) for name in names}
    result = spread_tape().run(agents, book="shared", latency={"entry": "5ms"})
    assert [(figures(result, name)["profit"], figures(result, name)["orders_missed"]) for name in ("fast", "slow")] == [
        (300, 0),
        (0, 2),
    ]


def test_the_agent_named_first_wins_a_dead_heat():
    result = spread_tape().run({"b": racer(entry="5ms"), "a": racer(entry="5ms")}, book="shared")
    assert result.table["agent", "profit"].rows() == [("b", 300), ("a", 0)]


def test_on_separate_books_each_agent_has_the_order_to_itself_and_its_own_battery():
    result = spread_tape().run({"big": racer(), "small": racer(entry="1s") | {"battery": {"power_mw": 2}}})
    assert result.table["profit"].to_list() == [5 * 60, 2 * 60]


def test_agents_trade_with_each_other():
    seller = scripted({"08:00": lambda desk: desk.sell(product(desk, "10:00"), 3, 40)})
    buyer = scripted({"08:01": lambda desk: desk.buy(product(desk, "10:00"), 2, 45)})
    result = quiet_tape().run({"seller": seller, "buyer": buyer}, book="shared", battery={"initial_soc": 0.5})
    assert (fills(result, "seller"), fills(result, "buyer")) == ([("10:00", "sell", 40, 2)], [("10:00", "buy", 40, 2)])


def test_no_lot_is_sold_twice():
    tape, offered_mw = TinyTape(), {}
    for number in range(60):
        hour, clock = 10 + number % 12, f"08:{number:02}"
        price, side = (number / 4, "buy") if hour % 2 else (200 + number / 4, "sell")
        offered_mw[f"{hour}:00", side, price] = 1 + number % 3
        (tape.ask if side == "buy" else tape.bid)(f"{hour}:00", price, 1 + number % 3, at=clock)
    agents = {name: racer(feed={"low": "0ms", "high": "1s"}, entry={"low": "1ms", "high": "2s"}) for name in "abc"}
    result = tape.run(agents, book="shared", battery={"capacity_mwh": 4, "power_mw": 4})
    taken_mw = Counter()
    for name in agents:
        assert fills(result, name) and figures(result, name)["orders_missed"]
        for *order, quantity_mw in fills(result, name):
            taken_mw[tuple(order)] += quantity_mw
    assert all(quantity_mw <= offered_mw[order] + 1e-9 for order, quantity_mw in taken_mw.items())


def test_an_idle_rival_changes_nothing(hours):
    keys = {"latency": {"feed": "1s", "entry": "1s"}, "delivery": {"to": "2021-10-04"}}
    alone = run(scenario_on(hours, RollingIntrinsic(), **keys))
    beside = run(scenario_on(hours, {"idle": scripted({}), "agent": RollingIntrinsic()}, book="shared", **keys))
    assert outcome(beside)[1]["agent"] == outcome(alone)[1]["agent"] and figures(beside) == figures(alone)


def test_a_delayed_view_of_a_shared_book_is_what_an_undelayed_agent_saw_earlier(hours):
    agents = {
        "trader": racer(entry="1s") | {"wake": "5min"},
        "quoter": Quoter(edge=1, wake="7min"),
        "now": scripted({}),
        "late": {"type": scripted({}), "latency": {"feed": "2h"}},
    }
    with Simulation(scenario_on(hours, agents, book="shared", delivery={"to": "2021-10-04"})) as simulation:
        now, late = simulation.desk("now"), simulation.desk("late")
        for _ in range(12):
            earlier = {each: (now.bids(each), now.asks(each), now.trades(each)) for each in now.products}
            simulation.advance("2h")
            assert {each: (late.bids(each), late.asks(each), late.trades(each)) for each in earlier} == earlier
        assert now.products and simulation.desk("quoter").profit and simulation.desk("trader").profit
