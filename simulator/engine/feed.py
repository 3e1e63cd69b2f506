"""What an agent sees of the exchange, and when it hears of relevant updates.

With a delay, the agent looks at a replica that receives the same messages later. Nothing younger is in it, so
nothing younger can leak.
"""

from collections import deque
from typing import NamedTuple

from exchange.kernel import Records
from exchange.times import NEVER
from exchange.trading_place import OwnMessage, TradingPlace
from exchange.venue import Exchange
from simulator.engine.channel import Channel


class Notice(NamedTuple):
    """A relevant update on its way to the agent."""

    happened_us: int
    arrives_us: int


class Feed:
    def __init__(self, exchange: TradingPlace, channel: Channel) -> None:
        self.channel, self.is_delayed = channel, channel.longest_us > 0
        # If looks drew from the stream of the notices, an update would change the view before it had arrived.
        self._looks = channel.sibling("look")
        self.view = exchange
        if self.is_delayed:
            assert isinstance(exchange, Exchange)
            self.view = self._replica = exchange.replica()
        self.notices: deque[Notice] = deque()
        self._echoes: deque[tuple[OwnMessage, int]] = deque()
        self._heard_us = -NEVER

    def load(self, batch: Records) -> None:
        if self.is_delayed:
            self.view.load(batch)

    def echo(self, message: OwnMessage, peak_lots: int) -> None:
        """Any agent's message reaches the replica as it reached the exchange."""
        if self.is_delayed:
            self._echoes.append((message, peak_lots))

    @property
    def next_echo_us(self) -> int:
        return self._echoes[0][0].time_us if self._echoes else NEVER

    def announce(self, time_us: int) -> None:
        self.notices.append(Notice(time_us, self.channel.arrival_us(time_us)))

    def take_notices(self, now_us: int) -> None:
        while self.notices and self.notices[0].arrives_us <= now_us:
            self._heard_us = self.notices.popleft().happened_us

    def look(self, now_us: int) -> None:
        """Bring the view to what has arrived: every update that the agent was told of, and none still on its way."""
        if self.is_delayed:
            self._move_to(max(now_us - self._looks.draw_us(), self._heard_us), now_us)

    def catch_up(self, now_us: int) -> None:
        """Move as far as any later look would, so that an agent who seldom looks does not hoard the tape."""
        if self.is_delayed:
            self._move_to(now_us - self.channel.longest_us, now_us)
            self._replica.forget_trades()

    def _move_to(self, time_us: int, now_us: int) -> None:
        for notice in self.notices:
            if notice.arrives_us > now_us:
                time_us = min(time_us, notice.happened_us - 1)
                break
        while self._echoes and self._echoes[0][0].time_us <= time_us:
            self.view.enter(*self._echoes.popleft())
        self.view.advance_to(time_us)
