"""Small markets, scripted agents, and results as plain rows. Clock times are local, on the tiny tape's day."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from agents import Agent, RollingIntrinsic
from simulator import Scenario, Simulation
from simulator.testing import TinyTape

BERLIN = ZoneInfo("Europe/Berlin")
LOSSY = {
    "capacity_mwh": 10,
    "power_mw": 5,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.9,
    "degradation_per_mwh": 2,
}
FEE = 0.09


def at(clock, ms=0, day="2021-10-04"):
    return datetime.fromisoformat(f"{day}T{clock}").replace(tzinfo=BERLIN).astimezone(UTC) + timedelta(milliseconds=ms)


def product(desk, clock, minutes=60):
    return next(each for each in desk.products if (each.start, each.minutes) == (at(clock), minutes))


def figures(result, agent="agent"):
    return result.summary["agents"][agent]


def fills(result, agent="agent"):
    """Rows of the local delivery time, side, price and MW."""
    rows = result.agents[agent].fills.select("delivery_start", "side", "price", "quantity_mw").rows()
    return [(f"{start.astimezone(BERLIN):%H:%M}", *rest) for start, *rest in rows]


def recorded(result, agent="agent"):
    return result.agents[agent].recorded.rows()


def outcome(result):
    """Everything of a result that a rerun must repeat."""
    tables = {name: {key: frame.rows() for key, frame in vars(own).items()} for name, own in result.agents.items()}
    return {key: value for key, value in result.summary.items() if key != "timing"}, tables


def scenario_on(store, agents, **keys):
    keys = {"battery": LOSSY, "fees": {"trading_per_mwh": FEE}} | keys
    return Scenario(data={"orders": store}, agents=agents if isinstance(agents, dict) else {"agent": agents}, **keys)


def quiet_tape(**options):
    """A tape whose one order is far from everything that a test does."""
    tape = TinyTape(**options)
    tape.ask("23:00", 9000, 0.1)
    return tape


def spread_tape(**options):
    """At 08:00 a spread appears: 5 MW to buy at 20 for 10:00, and to sell at 80 for 12:00."""
    tape = TinyTape(**options)
    tape.ask("10:00", 20, 5, at="08:00")
    tape.bid("12:00", 80, 5, at="08:00")
    return tape


def steered(tape, clock="08:00", **keys):
    """A simulation at a time, and the desk of an agent that does nothing by itself."""
    simulation = Simulation(tape.scenario(Agent(wake="never"), **keys))
    simulation.advance_to(at(clock))
    return simulation, simulation.desk("agent")


def scripted(script, **parameters):
    """An agent that calls each function with its desk at the function's clock time."""
    actions = {at(clock): action for clock, action in script.items()}

    class Scripted(Agent):
        def on_start(self, desk):
            for time in actions:
                desk.wake_at(time)

        def on_wake(self, desk):
            actions[desk.now](desk)

    return Scripted(wake="never", **parameters)


def write_csv(path, *lines):
    path.write_text("".join(f"{line}\n" for line in lines))
    return path


class Waker(Agent):
    """Records the time of each wake."""

    def on_wake(self, desk):
        desk.record()


class PythonIntrinsic(RollingIntrinsic):
    """Since it overrides `on_wake`, every wake is served in Python."""

    def on_wake(self, desk):
        super().on_wake(desk)


def wakes(result, agent="agent"):
    return result.agents[agent].recorded["time"].to_list()
