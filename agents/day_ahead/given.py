"""Forecasts that were made elsewhere. Each row says when it was issued, and no bid sees a later one."""

from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from agents.day_ahead.delivery import Horizon
from agents.day_ahead.forecast import LEVELS, Forecast
from agents.day_ahead.published import Published
from agents.solvers.records import Floats
from exchange.errors import InputError
from exchange.times import MINUTE_US, format_time, to_microseconds

QUANTILE_COLUMNS = [f"q{round(100 * level):02}" for level in LEVELS]


class GivenForecasts:
    """Each interval takes the latest row issued by the bid. One without a row is not bid."""

    def __init__(
        self, issued_us: ArrayLike, starts_us: ArrayLike, point: ArrayLike, quantiles: ArrayLike | None = None
    ) -> None:
        issued, starts = np.asarray(issued_us, np.int64), np.asarray(starts_us, np.int64)
        values = np.asarray(point, np.float64)[:, None]
        fan = np.empty((len(values), 0)) if quantiles is None else np.asarray(quantiles, np.float64)
        if not len(issued) == len(starts) == len(values) == len(fan):
            raise InputError("each forecast needs one time of issue, one start and one price")
        if not len(starts):
            raise InputError("there is no forecast to bid on")
        order = np.lexsort((issued, starts))
        self._issued_us, self._starts_us, self._values = issued[order], starts[order], np.hstack([values, fan])[order]
        if len(twice := np.flatnonzero((np.diff(self._starts_us) == 0) & (np.diff(self._issued_us) == 0))):
            raise InputError(f"two forecasts for {format_time(self._starts_us[twice[0]])} have the same time of issue")
        self._step_us = int(np.gcd.reduce(np.diff(self._starts_us)))

    def forecast(self, published: Published, horizon: Horizon) -> Forecast:
        minutes = published.calendar.minutes
        if self._step_us > minutes * MINUTE_US:
            # Only the first part of each would be bid, and nobody would be told.
            apart = self._step_us // MINUTE_US
            raise InputError(f"the forecasts are {apart} minutes apart; give one for each interval of {minutes}")
        first, end = np.searchsorted(self._starts_us, horizon.starts_us[[0, -1]] + [0, minutes * MINUTE_US])
        if len(strays := np.setdiff1d(self._starts_us[first:end], horizon.starts_us)):
            raise InputError(f"the forecast for {format_time(strays[0])} starts no interval of {minutes} minutes")
        values = np.full((len(horizon.starts_us), self._values.shape[1]), np.nan)
        for row in first + np.flatnonzero(self._issued_us[first:end] <= published.time_us):
            values[np.searchsorted(horizon.starts_us, self._starts_us[row])] = self._values[row]
        return Forecast(values[:, 0], values[:, 1:] if values.shape[1] > 1 else None)


def read_forecasts(path: str | Path) -> GivenForecasts:
    """A CSV or Parquet file with `issued`, `delivery_start`, `price`, and all of `q05`, `q10` … `q95` or none."""
    path = Path(path)
    try:
        table = pl.read_parquet(path) if path.suffix == ".parquet" else pl.read_csv(path, infer_schema=False)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise InputError(f"cannot be read: {str(error).splitlines()[0]}", path) from None
    fan = QUANTILE_COLUMNS if set(QUANTILE_COLUMNS) & set(table.columns) else []
    if missing := [name for name in ("issued", "delivery_start", "price", *fan) if name not in table.columns]:
        raise InputError(f"a forecast file needs the columns {', '.join(missing)}", path)
    try:
        issued_us, starts_us = ([_instant_us(value) for value in table[name]] for name in ("issued", "delivery_start"))
        quantiles = np.column_stack([_numbers(table[name]) for name in fan]) if fan else None
        return GivenForecasts(issued_us, starts_us, _numbers(table["price"]), quantiles)
    except InputError as error:
        raise InputError(error.cause, path) from None


def _instant_us(value: object) -> int:
    # A local time taken for UTC would shift the prices, or make a late forecast seem early.
    try:
        instant = value if isinstance(value, datetime) else datetime.fromisoformat(str(value).strip())
    except ValueError:
        instant = None
    if instant is None or instant.tzinfo is None:
        raise InputError(f"'{value}' is not a time with an offset; write it as 2024-06-25T11:00:00+02:00")
    return to_microseconds(instant)


def _numbers(column: pl.Series) -> Floats:
    numbers = column.cast(pl.Float64, strict=False)
    if len(unread := column.filter(numbers.is_null() & column.is_not_null())):
        raise InputError(f"'{unread[0]}' in the column {column.name} is not a number")
    return numbers.to_numpy()
