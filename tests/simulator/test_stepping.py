"""Stepping a simulation, and the Gymnasium environment that is built on it."""

from datetime import timedelta

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

from agents import Agent, RollingIntrinsic
from simulator import AgentError, InputError, Scenario, Simulation
from simulator.gym import FEATURES, BatteryEnv
from simulator.testing import TinyTape
from tests.simulator.markets import LOSSY, at, figures, fills, product, recorded, scripted, spread_tape, steered


def test_a_step_includes_its_last_instant_and_an_order_given_then_has_the_agents_delays():
    simulation, desk = steered(spread_tape(), "07:59:59.999999", latency={"solve": "1s", "entry": "2s"})
    ten = product(desk, "10:00")
    assert desk.best_ask(ten) is None
    simulation.advance("1us")
    assert (desk.now, simulation.now, desk.best_ask(ten)) == (at("08:00"), at("08:00"), 20)
    desk.buy(ten, 1, 20)
    assert simulation.finish().agents["agent"].fills["time"].to_list() == [at("08:00:03")]


def test_time_goes_neither_back_nor_past_the_end_nor_on_after_finishing():
    simulation, _ = steered(spread_tape(end="09:00"))
    with pytest.raises(InputError, match="cannot go back"):
        simulation.advance_to(at("07:00"))
    with pytest.raises(InputError, match="did you mean agent"):
        simulation.desk("agnet")
    simulation.advance("5d")
    assert simulation.now == simulation.end == at("09:00")
    assert simulation.finish() is simulation.finish()
    with pytest.raises(InputError, match="has ended"):
        simulation.advance("1s")


def test_a_simulation_whose_agent_failed_gives_no_result():
    simulation = Simulation(spread_tape().scenario(scripted({"08:00": lambda desk: 1 / 0})))
    with pytest.raises(AgentError):
        simulation.advance("1d")
    with pytest.raises(InputError, match="has failed"):
        simulation.finish()


def test_watching_an_agent_with_a_random_feed_does_not_freshen_its_view():
    class Looker(Agent):
        def on_wake(self, desk):
            desk.record(bid=desk.best_bid(product(desk, "10:00")))

    tape = TinyTape(end="02:00")
    for minute in range(120):
        tape.bid("10:00", minute, 1, at=at("00:00") + timedelta(minutes=minute))
    scenario = tape.scenario(Looker(wake="10min"), latency={"feed": {"low": "0s", "high": "9min"}})
    watched = Simulation(scenario)
    watched.advance_to(at("00:00"))
    watched.desk("agent")
    for _ in range(120):
        watched.advance("1min")
    assert recorded(watched.finish()) == recorded(Simulation(scenario).finish())


@pytest.fixture
def env():
    data = {"synthetic": {"days": 1, "products": [60], "orders_per_day": 2_000}}
    keys = {"latency": {"entry": {"low": "1s", "high": "2min"}}, "fees": {"trading_per_mwh": 0.1}, "book": "shared"}
    scenario = Scenario(data=data, battery=LOSSY, agents={"rival": RollingIntrinsic(wake="3h")}, **keys)
    with BatteryEnv(scenario, step="1h", products=4) as env:
        yield env


def test_the_environment_passes_gymnasiums_checker(env):
    check_env(env, skip_render_check=True)


def episode(env, seed):
    env.reset(seed=seed)
    env.action_space.seed(1)
    rewards, has_ended = [], False
    while not has_ended:
        observation, reward, has_ended, _, info = env.step(env.action_space.sample())
        assert observation in env.observation_space
        rewards.append(reward)
    return rewards, figures(info["result"], "learner")


def test_an_episodes_rewards_add_up_to_its_settled_profit_and_follow_the_seed(env):
    rewards, settled = episode(env, 5)
    assert settled["traded_mwh"] > 10 and settled["imbalance_mwh"] == 0
    assert sum(rewards) == pytest.approx(settled["profit"])
    assert episode(env, 5)[0] == rewards != episode(env, 6)[0]
    with pytest.raises(ResetNeeded):
        env.step(np.zeros(4))


def test_an_action_takes_its_share_of_the_room_and_the_observation_shows_it():
    tape = TinyTape()
    tape.ask("00:00", 20, 9)
    tape.bid("01:00", 80, 9)
    env = BatteryEnv(tape.scenario({}, battery={"degradation_per_mwh": 1}), step="4h", products=2)
    env.reset(seed=1)
    observation, reward, *_ = env.step([0.4, 0])
    assert reward == -4 * (20 + 1)
    expected = {"is_open": 1, "hours_left": 4.5, "ask": 20, "has_ask": 1, "position": 0.4, "planned_soc": 0.4}
    assert observation[0].tolist() == pytest.approx([expected.get(name, 0) for name in FEATURES])
    assert env.step([0, -0.5])[1] == 2 * (80 - 1)
    with pytest.raises(InputError, match="2 finite numbers"):
        env.step([np.nan, 0])
    while "result" not in (info := env.step([0, 0])[-1]):
        pass
    assert fills(info["result"], "learner") == [("00:00", "buy", 20, 4), ("01:00", "sell", 80, 2)]
