import numpy as np
import pytest
from scipy import stats

from simulator.studies.comparison import compare


def test_the_interval_of_independent_seeds_is_students():
    differences = np.random.default_rng(1).normal(5, 10, (12, 1))
    expected = stats.ttest_1samp(differences.ravel(), 0).confidence_interval()
    found = compare(100 + differences, np.full((12, 1), 100))
    assert found["gain"] == pytest.approx(differences.mean())
    assert found["gain_percent"] == pytest.approx(differences.mean())
    assert (found["gain_low"], found["gain_high"]) == pytest.approx(expected, abs=0.06 * np.ptp(expected))


@pytest.mark.parametrize(("seeds", "days", "memory"), [(1, 7, 0), (3, 7, 0), (1, 120, 0.4)])
def test_equal_traders_are_seldom_told_apart_even_over_few_or_dependent_days(seeds, days, memory):
    differences = np.random.default_rng(2).normal(size=(200, seeds, days))
    for day in range(1, days):
        differences[..., day] += memory * differences[..., day - 1]
    alarms = np.mean([compare(each, 0 * each)["verdict"] != "within noise" for each in differences])
    assert 0.01 <= alarms <= 0.11


def test_pairing_finds_a_small_steady_gain_among_wild_days():
    random = np.random.default_rng(3)
    baseline = random.normal(1_000, 500, 30)
    better = baseline + random.normal(10, 5, 30)
    assert compare(better, baseline)["verdict"] == "gain"
    assert compare(baseline, better)["verdict"] == "loss"
    assert compare(random.permutation(better), baseline)["verdict"] == "within noise"


def test_nothing_is_claimed_from_few_days_equal_days_or_a_loss_as_base():
    assert compare([5, 6, 7, 8], [1, 1, 1, 1]) == {
        "gain": 22,
        "gain_percent": 550,
        "gain_low": None,
        "gain_high": None,
        "verdict": "too few days",
    }
    assert compare(range(9), range(9))["verdict"] == "no difference"
    assert compare([1] * 9, [-1] * 9)["gain_percent"] is None
