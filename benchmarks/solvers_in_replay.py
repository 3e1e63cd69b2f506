"""Table 2 of Schaurecker, Wozabal, Löhndorf and Staake, on a synthetic tape and with the exact solver added.

As in the paper there is no delay, and every relevant update is solved. The tape is thin, so that the MILP finishes.
"""

from collections.abc import Iterator

from harness import intrinsic, replay, show_machine, show_table

DAYS = 1
DATA = {"synthetic": {"days": DAYS, "products": [60], "orders_per_day": 2_000}}
SOLVERS = {
    "MILP": {"solver": "milp", "time_limit": "2s"},
    "exact": {"solver": "exact"},
    **{f"grid, {states} states": {"solver": "grid", "states": states} for states in (101, 51, 11)},
}


def rows() -> Iterator[list[str]]:
    for name, settings in SOLVERS.items():
        figures = replay(DATA, intrinsic(**settings), 1 if name == "MILP" else 3)
        counts = (f"{figures[key]:,.0f}" for key in ("solves", "solves_unproved", "traded_mwh"))
        yield [
            name,
            f"{figures['profit']:,.0f}",
            f"{figures['seconds']:,.2f}",
            f"{figures['cycles'] / DAYS:.2f}",
            *counts,
        ]


if __name__ == "__main__":
    show_machine()
    show_table(["synthetic", "profit", "seconds", "cycles a day", "solves", "unproved", "traded MWh"], rows())
