"""A battery laid over the steps of a run: what it may do in each, and what it holds before trading starts."""

from collections.abc import Callable, Hashable
from datetime import date
from typing import NamedTuple

import numpy as np

from agents.battery import Battery
from agents.solvers.delivery import deliver
from agents.solvers.records import STEP, TERMS, Floats, Integers
from exchange.errors import InputError
from exchange.products import Products
from exchange.times import MINUTE_US, to_datetime

MOST_POWER_LOTS = 100_000


class Delivered(NamedTuple):
    """The outcome of delivering a run of steps."""

    flows_lots: Floats
    levels_mwh: Floats
    allowances_mwh: Floats


class PeriodLimit(NamedTuple):
    """Tighter limits that hold throughout [start, end), such as an outage."""

    start_us: int
    end_us: int
    charge_mw: float = np.inf
    discharge_mw: float = np.inf
    min_mwh: float = 0.0
    max_mwh: float = np.inf


class Timetable:
    """A step is as long as the shortest product that is traded."""

    def __init__(self, battery: Battery, products: Products, limits: tuple[PeriodLimit, ...] = ()) -> None:
        self.battery = battery
        self.products = products
        self.step_minutes = products.lengths[0]
        self.step_us = self.step_minutes * MINUTE_US
        self.starts_us = np.arange(products.start_us, products.end_us, self.step_us)
        self.first_step = (products.table["start_us"] - products.start_us) // self.step_us
        self.step_count = products.table["minutes"] // self.step_minutes
        lot_mw = products.market.lot_mw
        self.terms = np.zeros(1, TERMS)
        self.terms["grid_mwh_per_lot"] = self.grid_mwh_per_lot = lot_mw * self.step_minutes / 60
        self.terms["stored_mwh_per_lot"] = self.grid_mwh_per_lot * battery.charge_efficiency
        self.terms["drawn_mwh_per_lot"] = self.grid_mwh_per_lot / battery.discharge_efficiency
        if max(battery.charge_limit_mw, battery.discharge_limit_mw) / lot_mw > MOST_POWER_LOTS:
            raise InputError(f"the battery's power is more than {MOST_POWER_LOTS:,} lots of {lot_mw:g} MW")
        self.steps = self._steps(limits, lot_mw)
        self.periods, self.allowances_mwh = self._cycle_periods()
        self.opening_lots = np.zeros(len(self.starts_us), np.int64)
        """The net position of each step before any intraday trade."""

    def _steps(self, limits: tuple[PeriodLimit, ...], lot_mw: float) -> np.ndarray:
        battery = self.battery
        steps = np.zeros(len(self.starts_us), STEP)
        steps[:] = battery.min_mwh, battery.max_mwh, battery.charge_limit_mw, battery.discharge_limit_mw
        for limit in limits:
            first = (limit.start_us - self.products.start_us) // self.step_us
            last = max(0, -((self.products.start_us - limit.end_us) // self.step_us))
            during = steps[max(first, 0) : last]
            during["charge_lots"] = np.minimum(during["charge_lots"], limit.charge_mw)
            during["discharge_lots"] = np.minimum(during["discharge_lots"], limit.discharge_mw)
            # A level limit holds when its period begins, which is the end of the step before.
            around = steps[max(first - 1, 0) : last]
            around["low_mwh"] = np.maximum(around["low_mwh"], limit.min_mwh)
            around["high_mwh"] = np.minimum(around["high_mwh"], limit.max_mwh)
        for name in ("charge_lots", "discharge_lots"):
            steps[name] = np.round(steps[name] / lot_mw, 6)
        if len(clashes := np.flatnonzero(steps["low_mwh"] > steps["high_mwh"])):
            when = to_datetime(self.starts_us[clashes[0]] + self.step_us).astimezone(self.products.market.zone)
            raise InputError(f"at {when} the lowest level allowed is above the highest", battery.limits)
        return steps

    def _cycle_periods(self) -> tuple[Integers, Floats]:
        """Number the local days, weeks and years that have a cycle limit, and give each its energy."""
        kinds: list[tuple[float | None, Callable[[date], Hashable]]] = [
            (self.battery.max_cycles_per_day, lambda day: day),
            (self.battery.max_cycles_per_week, lambda day: day.isocalendar()[:2]),
            (self.battery.max_cycles_per_year, lambda day: day.year),
        ]
        columns: list[list[int]] = []
        allowances_mwh: list[float] = []
        for cycles, period_of in kinds:
            if cycles is not None:
                numbers: dict[Hashable, int] = {}
                first = len(allowances_mwh)
                columns.append([numbers.setdefault(period_of(day), first + len(numbers)) for day in self.products.days])
                allowances_mwh += [cycles * self.battery.usable_mwh] * len(numbers)
        by_day = np.array(columns, np.int64).reshape(len(columns), len(self.products.days)).T
        return np.ascontiguousarray(by_day[self.products.day_index(self.starts_us)]), np.array(allowances_mwh)

    def steps_of(self, product: int) -> slice:
        first = int(self.first_step[product])
        return slice(first, first + int(self.step_count[product]))

    def deliver(self, first_step: int, net_lots: Integers, level_mwh: float, allowances_mwh: Floats) -> Delivered:
        """Deliver net positions from a step on. What the limits do not let through is missing from the flows."""
        span = slice(first_step, first_step + len(net_lots))
        outcome = Delivered(np.empty(len(net_lots)), np.empty(len(net_lots)), allowances_mwh.copy())
        flows_lots, levels_mwh, left_mwh = outcome
        deliver(self.terms, self.steps[span], self.periods[span], net_lots, level_mwh, left_mwh, flows_lots, levels_mwh)
        return outcome
