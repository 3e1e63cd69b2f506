"""Synthetic quarter-hourly prices, for the benchmarks and for the example scenarios.

python benchmarks/example_prices.py    writes scenarios/prices/synthetic.csv anew
"""

from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from scipy.signal import lfilter

_ZONE = "Europe/Berlin"


def write_prices(path: Path, first_day: date, length: timedelta, seed: int = 1) -> None:
    """Two daily peaks, a solar dip that is sometimes negative, a drifting level and noise."""
    start = datetime(first_day.year, first_day.month, first_day.day, tzinfo=ZoneInfo(_ZONE))
    starts = pl.datetime_range(start, start + length, "15m", closed="left", eager=True)
    hours, random = (starts.dt.hour() + starts.dt.minute() / 60).to_numpy(), np.random.default_rng(seed)

    def bump(hour: float, width_hours: float) -> np.ndarray:
        return np.exp(-(((hours - hour) / width_hours) ** 2))

    sunshine = random.uniform(0, 1, length.days + 1)[np.arange(len(hours)) // 96]
    drift = lfilter([1], [1, -0.98], random.normal(0, 3, len(hours)))
    prices = 75 + 30 * bump(7.5, 1.5) + 55 * bump(19, 2) - 100 * sunshine * bump(13, 3) + drift
    columns = {
        f"start ({_ZONE})": starts.dt.strftime("%Y-%m-%dT%H:%M%:z"),
        "synthetic price (EUR/MWh)": np.round(prices + random.normal(0, 7, len(hours)), 2),
    }
    pl.DataFrame(columns).write_csv(path)


if __name__ == "__main__":
    write_prices(Path(__file__).parents[1] / "scenarios/prices/synthetic.csv", date(2024, 6, 3), timedelta(days=7))
