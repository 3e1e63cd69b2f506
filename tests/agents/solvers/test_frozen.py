import pytest

from agents import Battery, Book, Intrinsic, solve_intrinsic
from exchange import InputError

BATTERY = Battery(capacity_mwh=10, power_mw=10)
CHEAP_THEN_DEAR = [Book(asks=[(20, 10)]), Book(bids=[(50, 10)])]
each_solver = pytest.mark.parametrize("settings", [Intrinsic(solver=name) for name in ("exact", "grid", "milp")])


@each_solver
def test_a_missed_purchase_is_repaired_in_the_cheapest_way(settings):
    books = [Book(asks=[(60, 3), (90, 9)]), Book(asks=[(70, 9)], position_mw=-5)]
    assert solve_intrinsic(books, BATTERY, settings) == ((3, -3), pytest.approx(-320), True, False)


@each_solver
def test_a_repair_takes_all_that_thin_books_offer_and_says_that_it_fell_short(settings):
    books = [Book(asks=[(60, 1)]), Book(bids=[(500, 5)], asks=[(900, 2)], position_mw=-5)]
    assert solve_intrinsic(books, BATTERY, settings) == ((1, -3), pytest.approx(-1860), False, False)


@each_solver
def test_trading_goes_on_after_an_imbalance_that_cannot_be_repaired(settings):
    books = [Book(bids=[(500, 5)], position_mw=-5), *CHEAP_THEN_DEAR]
    assert solve_intrinsic(books, BATTERY, settings) == ((-5, 10, -10), pytest.approx(300), False, False)


@each_solver
def test_books_without_orders_give_no_trade(settings):
    assert solve_intrinsic([Book(), Book()], BATTERY, settings) == ((0, 0), 0, True, False)


@pytest.mark.parametrize("solver", ["exact", "milp"])
def test_an_hour_is_traded_against_its_quarters_beyond_the_power_of_the_battery(solver):
    books = [Book(asks=[(20, 50)]), *[Book(bids=[(30, 50)], minutes=15)] * 4]
    solution = solve_intrinsic(books, BATTERY, Intrinsic(solver=solver))
    assert solution.positions_mw == (20, -20, -20, -20, -20)
    assert solution.gain == pytest.approx(200)


@pytest.mark.parametrize(
    ("books", "battery", "settings", "cause"),
    [
        (CHEAP_THEN_DEAR, Battery(capacity_mwh=10, power_mw=10_000.1), {}, "more than 100,000 lots"),
        (CHEAP_THEN_DEAR, Battery(capacity_mwh=10, charge_mw=1, discharge_mw=1e6), {}, "more than 100,000 lots"),
        ([Book(minutes=15)] * 96, Battery(capacity_mwh=10, power_mw=5_000), {}, "the limit is 1 GB"),
        ([Book()] * 400, Battery(capacity_mwh=10, power_mw=1_000), {"solver": "grid"}, "the limit is 1 GB"),
        ([Book(position_mw=1e8)], BATTERY, {}, "the limit is 1 GB"),
        ([Book(), Book(minutes=15)], BATTERY, {"solver": "grid"}, "one product length"),
        (CHEAP_THEN_DEAR, BATTERY, {"solver": "grid", "action_step_mw": 0.25}, "whole number of lots"),
        ([], BATTERY, {}, "at least one book"),
        ([Book(bids=[(50, 1)], asks=[(50, 1)])], BATTERY, {}, "book 0: a bid is at or above an ask"),
        ([Book(), Book(asks=[(50, 0.15)])], BATTERY, {}, "book 1: the quantity 0.15"),
        ([Book(asks=[(float("nan"), 1)])], BATTERY, {}, "book 0: the price nan"),
        ([Book(), Book(start_minutes=0)], BATTERY, {}, "the same product"),
    ],
)
def test_a_problem_that_is_malformed_or_too_large_is_refused(books, battery, settings, cause):
    with pytest.raises(InputError, match=cause):
        solve_intrinsic(books, battery, Intrinsic(**settings))


def test_the_largest_battery_is_solved():
    solution = solve_intrinsic(CHEAP_THEN_DEAR, Battery(capacity_mwh=10_000, power_mw=10_000))
    assert solution.gain == pytest.approx(300)
