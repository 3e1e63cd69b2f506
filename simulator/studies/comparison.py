"""Whether one way of trading earns more than another, beyond what the luck of the path explains.

Both met the same market, so each day (of each seed) gives one paired difference. Neighbouring days are not
independent: energy bought on one is sold on the next, and weather lasts. So the bootstrap draws circular blocks of
about n^(1/3) of a seed's n days, from any seed, and sums them to a study of the same size.

With k blocks, a plain percentile interval is too narrow: its variance is short by (k − 1)/k, and it treats that
variance as known. Its arms are therefore widened by √(k/(k − 1)) · t_{k−1}/z.
"""

import math
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

LEAST_DAYS = 5
COLUMNS = {
    "gain": pl.Float64,
    "gain_percent": pl.Float64,
    "gain_low": pl.Float64,
    "gain_high": pl.Float64,
    "verdict": pl.String,
}
_TAIL = 0.025
_RESAMPLES = 4_000
_HALF_A_CENT = 0.005


def compare(profits: ArrayLike, baseline_profits: ArrayLike) -> dict[str, Any]:
    """From daily profits with a row for each seed, the gain over the whole period as a mean over the seeds."""
    baseline = np.atleast_2d(np.asarray(baseline_profits, float))
    differences = np.atleast_2d(np.asarray(profits, float)) - baseline
    gain, base = (math.fsum(values.ravel()) / len(values) for values in (differences, baseline))
    low = high = None
    if np.abs(differences).max() < _HALF_A_CENT:
        verdict = "no difference"
    elif differences.size < LEAST_DAYS:
        verdict = "too few days"
    else:
        low, high = (round(gain + arm, 6) + 0.0 for arm in _interval_arms(differences))
        verdict = "gain" if low > 0 else "loss" if high < 0 else "within noise"
    percent = round(100 * gain / base, 6) + 0.0 if base > _HALF_A_CENT else None
    return dict(zip(COLUMNS, (round(gain, 6) + 0.0, percent, low, high, verdict), strict=True))


def _interval_arms(differences: Any) -> list[float]:
    days = differences.shape[1]
    length = round(days ** (1 / 3))
    block_means = np.mean([np.roll(differences, -shift, axis=1) for shift in range(length)], axis=0).ravel()
    blocks = differences.size / length
    drawn = math.ceil(blocks)
    random = np.random.default_rng(0)
    batches = (random.choice(block_means, (100, drawn)).mean(axis=1) for _ in range(_RESAMPLES // 100))
    errors = days * (np.concatenate(list(batches)) - differences.mean())
    widening = math.sqrt(drawn / (blocks - 1)) * stdtrit(blocks - 1, _TAIL) / ndtri(_TAIL)
    return [float(widening * arm) for arm in np.quantile(errors, [_TAIL, 1 - _TAIL])]


def in_words(comparison: dict[str, Any]) -> str:
    """To stand between "earns" and "than": `1,200.00 (14.0%) more`."""
    gain, percent = comparison["gain"], comparison["gain_percent"]
    share = "" if percent is None else f" ({abs(percent):,.1f}%)"
    return f"{abs(gain):,.2f}{share} {'less' if gain < 0 else 'more'}"


def verdict_in_words(comparison: dict[str, Any]) -> str:
    if comparison["verdict"] == "no difference":
        return "the two earn the same on every day"
    if comparison["verdict"] == "too few days":
        return f"fewer than {LEAST_DAYS} days cannot tell that from noise"
    interval = f"95% interval of the gain: {comparison['gain_low']:,.2f} to {comparison['gain_high']:,.2f}"
    return f"that is {'within' if comparison['verdict'] == 'within noise' else 'beyond'} the noise ({interval})"
