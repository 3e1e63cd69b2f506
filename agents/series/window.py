"""A run of intervals as the problem that the solvers on prices read."""

from typing import NamedTuple

import numpy as np

from agents.series.value_function import INTERVAL, widen_to_reachable
from agents.solvers.records import Floats, Integers
from agents.timetable import Timetable
from exchange.kernel import Records


class Window(NamedTuple):
    intervals: Records
    """In the cells' terms: what a MWh of level costs or earns, how far the level can move, and where it must end."""
    start_mwh: float
    final_value_per_mwh: float
    periods: Integers
    allowances_mwh: Floats
    """What may still be drawn in each cycle period that `periods` names."""

    def gain(self, moves_mwh: Floats) -> float:
        prices = np.where(moves_mwh > 0, self.intervals["charge_cost"], self.intervals["discharge_gain"])
        return float((self.final_value_per_mwh - prices) @ moves_mwh)

    def keeps_cycle_limits(self, moves_mwh: Floats) -> bool:
        drawn_mwh = np.maximum(-moves_mwh, 0)
        return all(
            (np.bincount(periods, drawn_mwh, len(self.allowances_mwh)) <= self.allowances_mwh + 1e-9).all()
            for periods in self.periods.T
        )


class Windows:
    """Cuts windows from one battery's timetable."""

    def __init__(self, timetable: Timetable, fee_per_mwh: float) -> None:
        self._timetable, self._battery, steps = timetable, timetable.battery, timetable.steps
        self._cost_per_mwh = fee_per_mwh + timetable.battery.degradation_per_mwh
        self._limits = limits = np.zeros(len(steps), INTERVAL)
        limits["most_stored_mwh"] = steps["charge_lots"] * timetable.stored_mwh_per_lot
        limits["most_drawn_mwh"] = steps["discharge_lots"] * timetable.drawn_mwh_per_lot
        limits["low_mwh"], limits["high_mwh"] = steps["low_mwh"], steps["high_mwh"]
        limits["low_mwh"][-1] = max(limits["low_mwh"][-1], timetable.final_mwh)

    def cut(
        self, first: int, buy_prices: Floats, sell_prices: Floats, start_mwh: float, allowances_mwh: Floats
    ) -> Window:
        """Nothing is traded where the price is NaN."""
        battery, span = self._battery, slice(first, first + len(buy_prices))
        intervals = self._limits[span].copy()
        intervals["charge_cost"] = (buy_prices + self._cost_per_mwh) / battery.charge_efficiency
        intervals["discharge_gain"] = (sell_prices - self._cost_per_mwh) * battery.discharge_efficiency
        widen_to_reachable(intervals, start_mwh)
        return Window(intervals, start_mwh, battery.final_value_per_mwh, self._timetable.periods[span], allowances_mwh)
