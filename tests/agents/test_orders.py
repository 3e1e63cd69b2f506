"""An agent's orders, from its desk to the book and back."""

import math

import pytest

from agents import Agent
from simulator import Simulation
from simulator.testing import TinyTape
from tests.replay_data.order_files import epex_row, write_files
from tests.simulator.markets import at, figures, fills, product, quiet_tape, recorded, scenario_on, spread_tape, steered


@pytest.mark.parametrize(
    ("kind", "quantity_mw", "on_arrival", "at_last"),
    [
        ("limit", 5.1, ("open", 5), ("filled", 5.1)),
        ("ioc", 5.1, ("missed", 5), ("missed", 5)),
        ("fok", 5.1, ("missed", 0), ("missed", 0)),
        ("fok", 5, ("filled", 5), ("filled", 5)),
        ("aon", 5, ("filled", 5), ("filled", 5)),
        ("aon", 5.1, ("open", 0), ("filled", 5.1)),
        ("aon", 6.1, ("open", 0), ("expired", 0)),
    ],
)
def test_each_order_type_meets_five_megawatts_and_later_six(kind, quantity_mw, on_arrival, at_last):
    tape = spread_tape()
    tape.ask("10:00", 21, 6, at="09:00")
    simulation, desk = steered(tape)
    order = desk.buy(product(desk, "10:00"), quantity_mw, 25, kind)
    simulation.advance("0s")
    assert (order.status, order.filled_mw) == on_arrival
    result = simulation.finish()
    assert result.agents["agent"].orders["status", "filled_mw"].rows() == [at_last] == [(order.status, order.filled_mw)]
    assert figures(result)["trading_cash"] == pytest.approx(-20 * on_arrival[1] - 25 * (at_last[1] - on_arrival[1]))


def queue_tape(sold_mw):
    """2 MW stand before the agent's bid of 08:00, and 3 MW behind it, when somebody sells."""
    tape = TinyTape()
    tape.bid("10:00", 30, 2, at="07:00")
    tape.bid("10:00", 30, 3, at="08:10")
    tape.ask("10:00", 10, sold_mw, at="09:00")
    return tape


@pytest.mark.parametrize(("sold_mw", "filled_mw"), [(2, 0), (2.1, 0.1), (7, 4)])
def test_a_resting_order_trades_only_after_those_ahead_of_it(sold_mw, filled_mw):
    simulation, desk = steered(queue_tape(sold_mw))
    desk.buy(product(desk, "10:00"), 4, 30)
    assert figures(simulation.finish())["trading_cash"] == -30 * filled_mw


@pytest.mark.parametrize(
    ("change", "filled_mw"),
    [
        ({"quantity_mw": 3}, 3),
        ({"quantity_mw": 4}, 3.5),
        ({"quantity_mw": 5}, 0.5),
        ({"price": 30.01}, 4),
        ({"price": 29}, 0.5),
    ],
)
def test_only_a_cut_keeps_an_amended_orders_place(change, filled_mw):
    simulation, desk = steered(queue_tape(5.5))
    order = desk.buy(product(desk, "10:00"), 4, 30)
    simulation.advance_to(at("08:30"))
    desk.amend(order, **change)
    simulation.finish()
    assert order.filled_mw == filled_mw


@pytest.mark.parametrize(("quantity_mw", "ending"), [(7, ("filled", 7)), (5, ("cancelled", 5)), (1, ("cancelled", 5))])
def test_an_amended_quantity_includes_what_has_filled(quantity_mw, ending):
    tape = spread_tape()
    tape.ask("10:00", 20, 9, at="09:00")
    simulation, desk = steered(tape)
    desk.amend(order := desk.buy(product(desk, "10:00"), 8, 20), quantity_mw=quantity_mw)
    simulation.finish()
    assert (order.status, order.filled_mw) == ending


def test_an_order_amended_across_the_spread_trades_at_the_resting_price():
    simulation, desk = steered(spread_tape())
    desk.amend(desk.buy(product(desk, "10:00"), 2, 10), price=50)
    assert fills(simulation.finish()) == [("10:00", "buy", 20, 2)]


def test_a_refused_amendment_leaves_the_order_as_it_was():
    simulation, desk = steered(queue_tape(3))
    desk.amend(order := desk.buy(product(desk, "10:00"), 4, 30), price=30.005)
    simulation.advance_to(at("09:10"))
    assert (order.status, order.price, order.filled_mw, order.reason[:8]) == ("open", 30, 1, "off tick")


@pytest.mark.parametrize(("sent", "ending"), [("08:59:58.999999", ("cancelled", 0)), ("08:59:59", ("cancelled", 1))])
def test_an_order_may_trade_until_its_cancellation_arrives(sent, ending):
    simulation, desk = steered(queue_tape(3), latency={"entry": "1s"})
    order = desk.buy(product(desk, "10:00"), 4, 30)
    simulation.advance_to(at(sent))
    desk.cancel(order)
    desk.cancel(order)
    simulation.finish()
    assert (order.status, order.filled_mw) == ending


@pytest.mark.parametrize(
    ("expires", "ended", "filled_mw"),
    [("1h", "09:00", 0), (at("09:00", 1), "09:00:00.001", 1), (at("07:00"), "08:00", 0), (None, "09:30", 1)],
)
def test_an_order_is_gone_at_its_expiry_or_else_when_agents_must_stop(expires, ended, filled_mw):
    tape = queue_tape(3)
    tape.ask("10:00", 10, 9, at="09:30")
    simulation, desk = steered(tape)
    desk.buy(product(desk, "10:00"), 4, 30, expires=expires)
    orders = simulation.finish().agents["agent"].orders
    assert orders["status", "ended", "filled_mw"].rows() == [("expired", at(ended), filled_mw)]


@pytest.mark.parametrize(("sold_mw", "filled_mw"), [(3, 1), (6, 1), (6.5, 1.5), (20, 4)])
def test_an_iceberg_refills_at_the_back_of_the_queue(sold_mw, filled_mw):
    simulation, desk = steered(queue_tape(sold_mw))
    desk.buy(product(desk, "10:00"), 4, 30, peak_mw=1)
    assert figures(simulation.finish())["traded_mwh"] == filled_mw


def two_desks(tape):
    simulation = Simulation(tape.scenario({"one": Agent(), "two": Agent()}, book="shared"))
    simulation.advance_to(at("08:00"))
    return simulation, simulation.desk("one"), simulation.desk("two")


def test_others_see_an_icebergs_peak_also_after_it_has_grown():
    simulation, one, two = two_desks(quiet_tape())
    order = one.buy(ten := product(one, "10:00"), 2, 30, peak_mw=3)
    simulation.advance("1s")
    assert two.bids(ten) == [(30, 2)]
    one.amend(order, quantity_mw=9)
    simulation.advance("1s")
    assert two.bids(ten) == [(30, 3)]


def test_another_agents_order_is_not_taken_for_ones_own_of_that_id():
    _, one, two = two_desks(quiet_tape())
    _, theirs = (desk.buy(desk.products[0], 1, 1) for desk in (one, two))
    for use in (one.cancel, one.amend):
        with pytest.raises(ValueError, match="not one that this desk returned"):
            use(theirs)


def test_an_order_of_the_tape_and_of_an_agent_may_have_one_id():
    tape = TinyTape()
    tape.cancel(tape.bid("10:00", 30, 1), at="08:30")
    tape.ask("10:00", 30, 5, at="09:00")
    simulation, desk = steered(tape)
    desk.buy(product(desk, "10:00"), 4, 30)
    assert fills(simulation.finish()) == [("10:00", "buy", 30, 4)]


@pytest.mark.parametrize(
    ("quantity_mw", "price", "reason"),
    [
        (1, 20.005, "off tick"),
        (0.15, 20, "off lot"),
        (0, 20, "off lot"),
        (-1, 20, "off lot"),
        (math.nan, 20, "off lot"),
        (math.inf, 20, "off lot"),
        (1, 9999.01, "price limit"),
        (1, math.nan, "price limit"),
        (10.1, 20, "oversized"),
        (1e30, 20, "oversized"),
    ],
)
def test_a_bad_order_is_rejected_with_its_reason_and_never_trades(quantity_mw, price, reason):
    simulation, desk = steered(spread_tape())
    order = desk.buy(product(desk, "10:00"), quantity_mw, price)
    result = simulation.finish()
    assert order.status == "rejected" and order.reason.startswith(reason)
    assert (figures(result)["orders_rejected"], fills(result)) == (1, [])
    assert f"The first was {order.reason}" in result.summary["notes"][-1]


@pytest.mark.parametrize(("quantity_mw", "status"), [(2, "open"), (2.1, "rejected")])
def test_the_size_limit_counts_the_position_and_resting_orders(quantity_mw, status):
    simulation, desk = steered(spread_tape())
    ten = product(desk, "10:00")
    *_, last = (desk.buy(ten, size_mw, price) for size_mw, price in [(5, 20), (3, 5), (quantity_mw, 4)])
    simulation.advance("0s")
    assert last.status == status


def test_binary_dust_is_not_off_tick():
    simulation, desk = steered(spread_tape())
    desk.buy(product(desk, "10:00"), 0.1 + 0.2, 20.1 + 0.2)
    assert fills(simulation.finish()) == [("10:00", "buy", 20, 0.3)]


def test_an_agent_cannot_trade_with_itself_by_an_order_or_an_amendment():
    simulation, desk = steered(quiet_tape())
    ten = product(desk, "10:00")
    desk.buy(ten, 1, 30)
    crossing, apart = desk.sell(ten, 1, 30), desk.sell(ten, 1, 30.01)
    desk.amend(apart, price=29)
    assert fills(simulation.finish()) == []
    assert (crossing.status, apart.status) == ("rejected", "expired")
    assert crossing.reason == apart.reason == "self-trade: it would cross your own order 1"


@pytest.mark.parametrize(
    "options", [{"type": "market"}, {"type": "ioc", "peak_mw": 1}, {"type": "fok", "expires": "1s"}]
)
def test_terms_that_make_no_order_raise_at_the_desk(options):
    _, desk = steered(quiet_tape())
    with pytest.raises(ValueError, match=r"type should be|peak_mw is for"):
        desk.buy(desk.products[0], 1, 1, **options)
    assert desk.open_orders == []


def test_each_fill_is_told_with_the_position_updated_and_then_the_orders_end():
    class Listener(Agent):
        def on_wake(self, desk):
            desk.buy(product(desk, "10:00"), 9, 25, "ioc")

        def on_fill(self, desk, fill):
            desk.record(heard=f"{fill.quantity_mw} at {fill.price}, holding {desk.position(fill.order.product)}")

        def on_order_end(self, desk, order):
            desk.record(heard=f"{order.status}, {len(desk.open_orders)} open")

    tape = spread_tape()
    tape.ask("10:00", 22, 1, at="08:00")
    heard = [text for _, text in recorded(tape.run(Listener()))]
    assert heard == ["5.0 at 20.0, holding 5.0", "1.0 at 22.0, holding 6.0", "missed, 0 open"]


def test_what_the_agent_took_is_gone_for_later_history():
    tape = spread_tape()
    tape.ask("10:00", 40, 5, at="08:00")
    tape.bid("10:00", 50, 3, at="08:30")
    simulation, desk = steered(tape)
    desk.buy(ten := product(desk, "10:00"), 4, 20)
    simulation.advance_to(at("09:00"))
    assert [trade[1:] for trade in desk.trades(ten)] == [(20, 4), (20, 1), (40, 2)]


@pytest.mark.parametrize(("cut_to_mw", "left"), [(4, [(20, 2)]), (2, []), (1, [])])
@pytest.mark.parametrize("feed", ["0s", "1s"])
def test_a_later_cut_caps_an_order_at_its_remainder_less_what_the_agent_took(cut_to_mw, left, feed):
    tape = TinyTape()
    tape.change(tape.ask("10:00", 20, 5), quantity_mw=cut_to_mw, at="08:30")
    simulation, desk = steered(tape, latency={"feed": feed})
    desk.buy(ten := product(desk, "10:00"), 2, 20)
    simulation.advance_to(at("09:00"))
    assert desk.asks(ten) == left
    desk.buy(ten, 5, 20, "ioc")
    assert figures(simulation.finish())["traded_mwh"] == max(cut_to_mw, 2)


@pytest.mark.parametrize("has_counterparty", [True, False])
def test_a_historical_fill_counts_once_beside_what_the_agent_took(tmp_path, has_counterparty):
    ask = {"Side": "SELL", "Price": 20}
    rows = [epex_row(0, Quantity=5, **ask), epex_row(20, "P", Quantity=4, **ask)]
    if has_counterparty:
        rows += [epex_row(20, order=2, Price=20, Quantity=1), epex_row(20, "M", order=2, Price=20, Quantity=0)]
    write_files(tmp_path, {"orders.csv": [*rows, epex_row(50, order=3, Price=1)]})
    with Simulation(scenario_on(tmp_path / "orders.csv", Agent())) as simulation:
        simulation.advance_to("2021-10-14T12:00:10Z")
        desk = simulation.desk("agent")
        offered = next(filter(desk.asks, desk.products))
        desk.buy(offered, 2.5, 20)
        simulation.advance("20s")
        assert desk.asks(offered) == [(20, 5 - 1 - 2.5)]
