"""One of an agent's four delays, as it acts during a run."""

import math
from datetime import timedelta
from random import Random
from statistics import NormalDist

from exchange.times import NEVER, to_microseconds
from simulator.scenario.latency import LogNormal, Uniform

_DEVIATIONS_TO_P99 = NormalDist().inv_cdf(0.99)


class Channel:
    """Each channel of each agent has its own random numbers, so adding an agent changes no other's delays."""

    def __init__(self, delay: timedelta | Uniform | LogNormal, seed: str) -> None:
        self._delay, self._seed, self._random, self._last_arrival_us = delay, seed, Random(seed), -NEVER
        self.is_constant = isinstance(delay, timedelta)
        if isinstance(delay, Uniform):
            marks = delay.low, (delay.low + delay.high) / 2, delay.high
        else:
            marks = (timedelta(), delay.median, 10 * delay.p99) if isinstance(delay, LogNormal) else (delay,) * 3
        self.shortest_us, self.median_us, self.longest_us = map(to_microseconds, marks)

    def sibling(self, purpose: str) -> "Channel":
        """The same delay with other random numbers, so that drawing from one does not move the other."""
        return Channel(self._delay, f"{purpose} {self._seed}")

    def draw_us(self) -> int:
        delay = self._delay
        if isinstance(delay, Uniform):
            return self._random.randint(self.shortest_us, self.longest_us)
        if isinstance(delay, LogNormal):
            factor = self._random.lognormvariate(0, math.log(delay.p99 / delay.median) / _DEVIATIONS_TO_P99)
            return min(round(self.median_us * factor), self.longest_us)
        return self.median_us

    def arrival_us(self, sent_us: int) -> int:
        """A channel keeps its order: nothing overtakes what was sent before it."""
        self._last_arrival_us = max(self._last_arrival_us, sent_us + self.draw_us())
        return self._last_arrival_us
