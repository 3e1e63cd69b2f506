"""Time one piece of work in BitePy and print the result as JSON.

Runs in BitePy's own environment, so it imports nothing of gridtape.
"""

import argparse
import json
import time
from pathlib import Path

import bitepy
import pandas as pd

SOLVE_EVERY_MINUTES = {"update": 0.0, "1min": 1.0, "1h": 60.0, "none": 0.0}


def convert(tape: Path, binaries: Path) -> dict[str, float]:
    files = [str(path) for path in sorted(tape.glob("*.csv.zip"))]
    binaries.mkdir(parents=True, exist_ok=True)
    started = time.perf_counter()
    bitepy.Data().create_bins_from_csv(files, str(binaries), verbose=False)
    return {"seconds": time.perf_counter() - started}


def replay(binaries: Path, wake: str, first_day: str, days: int) -> dict[str, float]:
    start = pd.Timestamp(first_day, tz="Europe/Berlin")
    files = sorted(binaries.glob("*.bin"))
    started = time.perf_counter()
    simulation = bitepy.Simulation(
        start,
        start + pd.DateOffset(days=days),
        trading_start_date=start - pd.Timedelta(hours=9),
        withdraw_max=10,
        inject_max=10,
        trading_delay=5,
        solve_frequency=SOLVE_EVERY_MINUTES[wake],
        only_traverse_lob=wake == "none",
    )
    # BitePy's own `run` asks for a file past the end, so the days are fed one by one.
    for path in files:
        simulation.add_bin_to_orderqueue(str(path))
        simulation.run_one_day(path == files[-1])
    result = {"seconds": time.perf_counter() - started}
    if wake != "none":
        result["profit"] = float(simulation.get_logs()["decision_record"]["full_reward"].sum())
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", choices=["convert", *SOLVE_EVERY_MINUTES])
    parser.add_argument("tape", type=Path)
    parser.add_argument("binaries", type=Path)
    parser.add_argument("--first-day", default="2021-10-04")
    parser.add_argument("--days", type=int, default=3)
    arguments = parser.parse_args()
    if arguments.work == "convert":
        result = convert(arguments.tape, arguments.binaries)
    else:
        result = replay(arguments.binaries, arguments.work, arguments.first_day, arguments.days)
    print(json.dumps(result))


if __name__ == "__main__":
    main()
