"""gridtape beside BitePy on the reference tape, in one run. Exits with 1 if a target is missed.

The first run installs BitePy in an environment of its own and makes the tapes. Run it on an otherwise idle machine.
"""

import json
import os
import sys
import venv
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from harness import HERE, REFERENCE_SETTINGS, WORK, call, in_own_process, intrinsic, replay, show_machine, show_table

REFERENCE = Path(os.environ.get("GRIDTAPE_REFERENCE", HERE.parents[1] / "shared"))
BITEPY = WORK / "bitepy" / "bin" / "python"


class Ratio(NamedTuple):
    work: str
    numerator: float
    denominator: float
    unit: str
    target: float
    is_ceiling: bool = False

    @property
    def is_met(self) -> bool:
        ratio = self.numerator / self.denominator
        return ratio <= self.target if self.is_ceiling else ratio >= self.target

    def row(self) -> list[str]:
        figures = [f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 3}f}" for value in self[1:3]]
        ratio, bound = self.numerator / self.denominator, "at most" if self.is_ceiling else "at least"
        verdict = f"{bound} {self.target:g}{'' if self.is_met else ': MISSED'}"
        return [
            self.work,
            *(f"{figure} {self.unit}" for figure in figures),
            f"{ratio:.{0 if ratio > 20 else 2}f}",
            verdict,
        ]


def prepare() -> None:
    maker = REFERENCE / "tools" / "make_tape.py"
    if not maker.exists():
        sys.exit(f"{maker} makes the reference tape and is missing; set GRIDTAPE_REFERENCE to its folder")
    if not (WORK / "prepared").exists():
        venv.create(BITEPY.parents[1], with_pip=True)
        call(BITEPY, "-m", "pip", "install", "--quiet", "--only-binary", "bitepy", "bitepy==0.6.16", "pandas<3", "pytz")
        for days in (3, 30):
            call(BITEPY, maker, WORK / f"files-{days}", "--days", days, "--seed", 1)
        (WORK / "prepared").touch()


def bitepy(work: str) -> dict[str, Any]:
    return json.loads(call(BITEPY, HERE / "bitepy_side.py", work, WORK / "files-3", WORK / "binaries").splitlines()[-1])


def beside_bitepy(profits: list[list[str]]) -> Iterator[Ratio]:
    tape = {"orders": WORK / "tape-3"}
    conversion = in_own_process("convert", WORK / "files-3", tape["orders"], 3)
    yield Ratio("converting the CSV files", bitepy("convert")["seconds"], conversion["seconds"], "s", 4)
    yield Ratio("replay with no agent", bitepy("none")["seconds"], replay(tape, None)["seconds"], "s", 150)
    for wake in ("1h", "1min", "update"):
        theirs = bitepy(wake)
        grid, exact = (replay(tape, intrinsic(solver=solver, wake=wake)) for solver in ("grid", "exact"))
        difference = f"{grid['profit'] / theirs['profit'] - 1:+.1%}"
        profits.append(
            [wake, f"{theirs['profit']:,.0f}", f"{grid['profit']:,.0f}", difference, f"{exact['profit']:,.0f}"]
        )
    yield Ratio("every update, grid, 11 states", theirs["seconds"], grid["seconds"], "s", 200)
    yield Ratio("every update, exact", theirs["seconds"], exact["seconds"], "s", 50)
    idle = replay(tape, {"type": "__main__:Idle", "start_delay": "5min"}, 3)
    yield Ratio("every update, an idle Python agent", theirs["seconds"], idle["seconds"], "s", 30)


def beside_itself() -> Iterator[Ratio]:
    in_own_process("convert", WORK / "files-30", WORK / "tape-30", 1)
    large_battery = REFERENCE_SETTINGS["battery"] | {"power_mw": 100, "capacity_mwh": 200}
    for solver in ("grid", "exact"):
        short, long = (replay({"orders": WORK / f"tape-{days}"}, intrinsic(solver=solver), 3) for days in (3, 30))
        yield Ratio(f"30 days against 3, {solver}: time", long["seconds"], short["seconds"], "s", 11, True)
        yield Ratio(f"30 days against 3, {solver}: peak memory", long["peak_mb"], short["peak_mb"], "MB", 1.3, True)
        large = replay({"orders": WORK / "tape-3"}, intrinsic(solver=solver), 3, battery=large_battery)
        yield Ratio(f"100 MW / 200 MWh against 10 / 10, {solver}", large["seconds"], short["seconds"], "s", 10, True)


def main() -> None:
    prepare()
    show_machine()
    ratios: list[Ratio] = []
    profits: list[list[str]] = []

    def rows(measured: Iterator[Ratio]) -> Iterator[list[str]]:
        for ratio in measured:
            ratios.append(ratio)
            yield ratio.row()

    show_table(
        ["synthetic reference tape", "BitePy", "gridtape", "times faster", "target"], rows(beside_bitepy(profits))
    )
    show_table(["wake", "BitePy profit", "grid", "difference", "exact"], profits)
    show_table(["scaling", "larger", "smaller", "ratio", "target"], rows(beside_itself()))
    print(call(sys.executable, HERE / "solvers.py"))
    sys.exit(not all(ratio.is_met for ratio in ratios))


if __name__ == "__main__":
    main()
