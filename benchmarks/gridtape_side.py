"""Time one piece of work in gridtape and print the result as JSON."""

import json
import resource
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import simulator
from agents import Agent, Desk, RollingIntrinsic


class Idle(Agent):
    """Is woken, and does nothing."""

    def on_wake(self, desk: Desk) -> None:
        pass


class Timed(RollingIntrinsic):
    """Records how long each solve takes."""

    def on_wake(self, desk: Desk) -> None:
        started = time.perf_counter()
        plan = desk.plan(self)
        desk.record(seconds=time.perf_counter() - started, open_products=len(desk.products))
        desk.execute(plan)


def timed(work: Callable[[], Any], repeats: int) -> tuple[Any, float]:
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        outcome = work()
        seconds.append(time.perf_counter() - started)
    return outcome, statistics.median(seconds)


def replay(settings: dict[str, Any], repeats: int) -> dict[str, Any]:
    scenario = simulator.Scenario(**settings)
    # Half a day loads the kernels from their cache. A run that is made only once is too long to notice them.
    with simulator.Simulation(scenario) as warm_up:
        warm_up.advance("12h" if repeats > 1 else "0ms")
    result, seconds = timed(lambda: simulator.run(scenario), repeats)
    figures = result.summary["agents"].get("agent", {}) | {"seconds": seconds}
    if figures.get("solves") and len(recorded := result.agents["agent"].recorded):
        figures["slowest_solve_seconds"] = recorded["seconds"].max()
        figures["median_solve_seconds"] = recorded["seconds"].median()
        figures["most_open_products"] = recorded["open_products"].max()
    return figures


def convert(source: str, out: str, repeats: int) -> dict[str, Any]:
    description, seconds = timed(lambda: simulator.convert(source, out), repeats)
    return {"seconds": seconds, "messages": description["messages"]}


if __name__ == "__main__":
    measured = {"replay": replay, "convert": convert}[sys.argv[1]](*json.loads(sys.argv[2]))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(json.dumps(measured | {"peak_mb": peak_mb}))
