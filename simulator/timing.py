"""When an agent sees and wakes. Its settings mean one thing on order books, and another on a price series."""

from typing import NamedTuple

from agents import Intrinsic
from exchange.errors import InputError
from exchange.posted_prices import Intervals
from exchange.products import Products
from exchange.times import MINUTE_US, to_microseconds
from simulator.scenario.entries import Entry
from simulator.scenario.latency import Latency


class Timing(NamedTuple):
    latency: Latency
    opening_delay_us: int
    """From a product's opening until the agent may see and trade it. Negative with foresight."""
    interval_us: int
    """Between wakes on the clock, or 0 for none."""

    @property
    def has_foresight(self) -> bool:
        return self.opening_delay_us < 0


def timing_of(entry: Entry, products: Products) -> Timing:
    agent = entry.agent
    interval_us = 0 if isinstance(agent.wake, str) else to_microseconds(agent.wake)
    if not isinstance(products, Intervals):
        if agent.look_ahead is not None:
            raise InputError("it looks ahead, which needs `data.prices`: on order books nobody sees the future")
        return Timing(entry.latency, to_microseconds(agent.start_delay), interval_us)

    if agent.needs_order_books:
        raise InputError("it needs order books: on a price series, an order that rests never trades")
    minutes = products.lengths[0]
    length_us, is_planner = minutes * MINUTE_US, isinstance(agent, Intrinsic)
    if agent.look_ahead is None and agent.plans_ahead and not (isinstance(agent, Intrinsic) and agent.forecast):
        other = ", or give it a `forecast` and a `horizon`" * is_planner
        raise InputError(f"on a price series, say how far it sees true prices, as in `look_ahead: 24h`{other}")
    if isinstance(agent.look_ahead, str):
        sight_us = products.end_us - products.start_us
    else:
        sight_us = length_us if agent.look_ahead is None else to_microseconds(agent.look_ahead)
    if sight_us % length_us or not sight_us:
        raise InputError(f"look_ahead should be a whole number of {minutes}-minute intervals, the present one included")
    if is_planner and interval_us > length_us and interval_us % length_us:
        raise InputError(f"wake should be a whole number of {minutes}-minute intervals")
    if is_planner and interval_us > sight_us and agent.look_ahead != "all":
        raise InputError("it would sleep through intervals that it has not seen: wake is longer than look_ahead")
    # Nothing changes within an interval, so a shorter wake would only repeat itself.
    return Timing(Latency(), length_us - sight_us, 0 if agent.wake == "never" else max(interval_us, length_us))
