"""A whole price series as one optimisation problem, for questions that need the optimum and no replay."""

from agents.series.window import Window, Windows
from exchange.posted_prices import Intervals
from simulator.participant import prepare
from simulator.scenario.schema import Scenario


def whole_window(scenario: Scenario, agent: str, intervals: Intervals) -> Window:
    fee_per_mwh, prices = scenario.fees.total_per_mwh, intervals.prices
    timetable = prepare(scenario, agent, intervals).timetable
    return Windows(timetable, fee_per_mwh).cut(
        0, prices, prices, timetable.battery.initial_mwh, timetable.allowances_mwh
    )
