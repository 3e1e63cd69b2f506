import numpy as np
import pytest

from agents import Agent
from simulator import Simulation, run
from simulator.gym import BatteryEnv
from tests.simulator.prices.markets import (
    LOSSLESS,
    ORACLE,
    price_file,
    profits,
    random_prices,
    replay,
    rolling,
    scenario,
)

SIGHTS = {
    "window": (4, rolling("4h")),
    "sleepy": (4, rolling("4h", wake="2h")),
    "blind": (1, {"type": "rolling_intrinsic", "forecast": "3h", "horizon": "12h"}),
    "mixed": (2, rolling("2h", forecast="1d", horizon="2d")),
    "threshold": (1, {"type": "threshold", "below": 20, "above": 70}),
    "percentile": (6, {"type": "percentile", "look_ahead": "6h"}),
    "pairs": (6, {"type": "best_spread", "look_ahead": "6h", "cycles_per_day": 5}),
}


class Looker(Agent):
    def on_wake(self, desk):
        desk.record(seen=" ".join(str(desk.best_ask(product)) for product in desk.products))


@pytest.mark.parametrize("changed_from", [27, 30, 34])
def test_prices_beyond_an_agents_sight_change_nothing_that_it_does(tmp_path, changed_from):
    prices, agents = random_prices(48, 5), {name: agent for name, (_, agent) in SIGHTS.items()}
    other = np.concatenate([prices[:changed_from], 900 * (-1) ** np.arange(changed_from, 48)])
    first, second = (replay(price_file(tmp_path, each), agents) for each in (prices, other))
    for name, (sight, _) in SIGHTS.items():
        comes_into_view = first.agents[name].schedule["delivery_start"][changed_from - sight + 1]
        orders, others = first.agents[name].orders, second.agents[name].orders
        before = orders.filter(orders["decided"] < comes_into_view)
        assert len(before) and before.equals(others.filter(others["decided"] < comes_into_view)), name
        assert not orders.equals(others), name


def test_an_agent_sees_exactly_its_look_ahead_and_foresight_is_labelled(tmp_path):
    agents = ORACLE | {"now": Looker(), "two": Looker(look_ahead="2h")}
    result = replay(price_file(tmp_path, [1, 2, np.nan, 4]), agents)
    assert result.agents["now"].recorded["seen"].to_list() == ["1.0", "2.0", "None", "4.0"]
    assert result.agents["two"].recorded["seen"].to_list() == ["1.0 2.0", "2.0 None", "None 4.0", "4.0"]
    assert [each["foresight"] for each in result.summary["agents"].values()] == [True, False, True]
    assert [note for note in result.summary["notes"] if "foresight" in note] == [
        "oracle: uses foresight: it knows every price in advance.",
        "two: uses foresight: it knows the next 2h of prices in advance.",
    ]


@pytest.mark.parametrize(("published", "profit"), [("00:00", 800), ("00:01", 0)])
def test_a_forecast_counts_only_once_it_is_published(tmp_path, published, profit):
    (tmp_path / "guess.csv").write_text(
        f"published,delivery_start,guess\n2024-06-03 {published},2024-06-03 01:00,500\n"
    )
    agent = {"type": "rolling_intrinsic", "forecast": "guess", "horizon": "2h", "signals": tmp_path / "guess.csv"}
    result = replay(price_file(tmp_path, [10, 90]), {"agent": agent}, LOSSLESS, fee=0)
    assert profits(result) == {"agent": profit} and not result.summary["agents"]["agent"]["foresight"]


def test_yesterdays_prices_are_foresight_enough_when_days_repeat_and_may_precede_the_delivery(tmp_path):
    agents = ORACLE | {"yesterday": {"type": "rolling_intrinsic", "forecast": "1d", "horizon": "2d"}}
    path = price_file(tmp_path, np.tile(random_prices(24, 2), 3))
    earned = profits(replay(path, agents, delivery={"from": "2024-06-04"}))
    assert earned["yesterday"] == pytest.approx(earned["oracle"])


def test_stepping_changes_no_result_and_an_order_from_outside_trades_at_the_price(tmp_path):
    given = scenario(price_file(tmp_path, random_prices(24, 1)), {"window": rolling("3h"), "me": Agent(wake="never")})
    with Simulation(given) as simulation:
        simulation.advance_to("2024-06-03T02:20+02:00")
        [product] = (desk := simulation.desk("me")).products
        desk.buy(product, 1.2345, 1000)
        simulation.advance("7min")
        result = simulation.finish()
    assert result.agents["me"].fills.select("price", "quantity_mw").rows() == [(random_prices(24, 1)[2], 1.2345)]
    assert result.summary["agents"]["window"] == run(given).summary["agents"]["window"]


def test_a_learner_sees_true_prices_within_its_look_ahead_and_its_rewards_add_up(tmp_path):
    given = scenario(price_file(tmp_path, [10, 17_500, 30]), {}, LOSSLESS, fee=0)
    env = BatteryEnv(given, step="1h", products=3, look_ahead="2h")
    observation, _ = env.reset(seed=1)
    assert observation[:, 5].tolist() == [10, 17_500, 0]
    steps = [env.step(np.array([share, 0, 0], np.float32)) for share in (1, -0.5, -1)]
    assert [(reward, has_ended) for _, reward, has_ended, *_ in steps] == [(-100, False), (87_500, False), (150, True)]
    assert steps[-1][-1]["result"].summary["agents"]["learner"]["foresight"]
