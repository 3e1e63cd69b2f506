"""Whatever an agent does within its room, the battery delivers it and the books agree."""

from random import Random

import pytest

from agents import Agent
from simulator import run
from tests.simulator import fixtures
from tests.simulator.markets import LOSSY, figures, scenario_on

hours_and_quarters = fixtures.hours_and_quarters


class Monkey(Agent):
    seed: int

    def on_start(self, desk):
        self.random = Random(self.seed)

    def on_wake(self, desk):
        random, product = self.random, self.random.choice(desk.products[:12])
        if desk.open_orders and random.random() < 0.5:
            self.alter(desk, random.choice(desk.open_orders))
        send, room = random.choice([(desk.buy, desk.room_to_buy), (desk.sell, desk.room_to_sell)])
        if (room_mw := room(product)) and (price := desk.best_ask(product)) is not None:
            options = random.choice(
                [{}, {"peak_mw": 0.3}, {"expires": "20min"}, *({"type": kind} for kind in ("ioc", "fok", "aon"))]
            )
            send(product, min(room_mw, random.choice([0.5, 2, 99])), price + random.randint(-12, 6), **options)

    def alter(self, desk, order):
        room = desk.room_to_buy if order.side == "buy" else desk.room_to_sell
        match self.random.randrange(4):
            case 0:
                desk.cancel(order)
            case 1:
                desk.amend(order, price=order.price + self.random.randint(-5, 5))
            case 2:
                desk.amend(order, quantity_mw=min(order.quantity_mw, 0.4))
            case 3:
                desk.amend(order, quantity_mw=order.quantity_mw + room(order.product))

    def on_order_end(self, desk, order):
        desk.record(profit=desk.profit)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("products", [[60], [15, 60]])
def test_random_orders_within_the_room_leave_no_imbalance(hours_and_quarters, products, seed):
    delay = {"low": "0s", "high": f"{4 * seed}min"}
    keys = {
        "latency": {"feed": delay, "entry": delay, "response": delay},
        "battery": LOSSY | {"initial_soc": 0.5, "max_cycles_per_day": 1.5},
        "market": {"products": products},
    }
    agents = {f"monkey{number}": Monkey(seed=10 * seed + number, wake="3min") for number in range(2)}
    result = run(scenario_on(hours_and_quarters, agents, book="shared", **keys))
    for name in agents:
        own, tables = figures(result, name), result.agents[name]
        assert own["traded_mwh"] > 5 and own["imbalance_mwh"] == 0
        assert tables.recorded["profit"][-1] == pytest.approx(own["profit"], abs=1e-5)
        assert (tables.orders["filled_mw"] <= tables.orders["quantity_mw"] + 1e-9).all()
        assert tables.orders["filled_mw"].sum() == pytest.approx(tables.fills["quantity_mw"].sum())
        assert not tables.orders["reason"].str.starts_with("oversized").any()
