"""A scenario's data as a tape, and that tape as batches for an exchange."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import date

import numpy as np

from exchange.errors import InputError
from exchange.kernel import Records
from exchange.products import Products
from exchange.records import MESSAGE
from exchange.times import NEVER, local_day
from replay_data.sources import open_tape
from replay_data.synthetic import SyntheticTape
from replay_data.tape import Tape
from simulator.results.activity import Activity
from simulator.scenario.schema import Source

Progress = Callable[[str, float], None]
"""Told what is being done, and the share of it that is finished."""


@contextmanager
def open_data(source: Source, progress: Progress | None = None) -> Iterator[Tape]:
    data, market = source.data, source.market
    with ExitStack() as stack:
        try:
            if data.orders is None:
                assert data.synthetic is not None
                tape: Tape = SyntheticTape(data.synthetic, market)
            else:
                tape = stack.enter_context(
                    open_tape(data.orders, market, reading_progress(progress), columns=data.columns)
                )
        except InputError as error:
            if data.orders is None or not (data.orders.exists() or error.line):
                raise source.mistake(("data", "orders" if data.orders else "synthetic"), str(error)) from None
            raise
        yield tape


def reading_progress(progress: Progress | None) -> Callable[[int, int], None] | None:
    return progress and (lambda done, total: progress("reading order files", done / max(total, 1)))


def _delivery_days(tape: Tape, source: Source) -> tuple[date, date]:
    first, last = (
        local_day(us, source.market.zone) for us in (tape.info.first_delivery_us, tape.info.last_delivery_us)
    )
    for key, day in (("from", source.delivery.first), ("to", source.delivery.last)):
        if day is not None and not first <= day <= last:
            raise source.mistake(("delivery", key), f"{day} is not in the data, which delivers {first} to {last}")
    return source.delivery.first or first, source.delivery.last or last


class Playback:
    """The tape is read once, however many exchanges replay it. A thread reads each chunk while the last is replayed."""

    def __init__(self, tape: Tape, source: Source, lengths: tuple[int, ...]) -> None:
        if missing := sorted(set(lengths) - set(tape.info.product_minutes)):
            cause = f"the data has no {missing[0]}-minute products; its lengths are {list(tape.info.product_minutes)}"
            raise source.mistake(("market", "products"), cause)
        self.products = Products(source.market, *_delivery_days(tape, source), lengths)
        self.end_us = min(tape.info.end_us, int(self.products.table["closes_us"].max()))
        """The end of the tape, or the last gate closure if that comes first."""
        self.read_until_us = -NEVER
        """No message up to here is still to come."""
        self.activity = Activity(self.products)
        self._chunks = tape.chunks(self.products.start_us, self.products.end_us)
        self._reader = ThreadPoolExecutor(1, "gridtape-reader")
        self._next = self._reader.submit(next, self._chunks, None)

    def read(self) -> Records:
        """The next batch. After the last, `read_until_us` is NEVER."""
        chunk = self._next.result()
        if chunk is None:
            self.read_until_us = NEVER
            return np.zeros(0, MESSAGE)
        self._next = self._reader.submit(next, self._chunks, None)
        batch = self.products.route(chunk)
        self.activity.count(batch)
        self.read_until_us = int(chunk.time_us[-1])
        return batch

    def close(self) -> None:
        self._reader.shutdown(cancel_futures=True)
