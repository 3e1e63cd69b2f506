"""Scenarios, the event loop, results and market exports: gridtape's Python API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from exchange.errors import InputError
    from replay_data.prices.fetching.download import fetch_prices
    from replay_data.prices.reading import read_prices
    from simulator.errors import AgentError
    from simulator.market_data.exports import book, price_curves, product_statistics, snapshots, trades
    from simulator.market_data.ranking import rank
    from simulator.market_data.tapes import convert, inspect, synth
    from simulator.report import rebuild_report
    from simulator.results.result import Result
    from simulator.scenario.schema import Scenario
    from simulator.simulation import Simulation, run
    from simulator.studies.cycle_cost import cycle_cost
    from simulator.studies.speed import speed
    from simulator.studies.study import Study
    from simulator.studies.sweep import sweep
    from simulator.studies.tune import tune

__all__ = [
    "AgentError",
    "InputError",
    "Result",
    "Scenario",
    "Simulation",
    "Study",
    "book",
    "convert",
    "cycle_cost",
    "fetch_prices",
    "inspect",
    "price_curves",
    "product_statistics",
    "rank",
    "read_prices",
    "rebuild_report",
    "run",
    "snapshots",
    "speed",
    "sweep",
    "synth",
    "trades",
    "tune",
]

_HOMES = {
    "exchange.errors": ["InputError"],
    "replay_data.prices.fetching.download": ["fetch_prices"],
    "replay_data.prices.reading": ["read_prices"],
    "simulator.errors": ["AgentError"],
    "simulator.market_data.exports": ["book", "price_curves", "product_statistics", "snapshots", "trades"],
    "simulator.market_data.ranking": ["rank"],
    "simulator.market_data.tapes": ["convert", "inspect", "synth"],
    "simulator.report": ["rebuild_report"],
    "simulator.results.result": ["Result"],
    "simulator.scenario.schema": ["Scenario"],
    "simulator.simulation": ["Simulation", "run"],
    "simulator.studies.cycle_cost": ["cycle_cost"],
    "simulator.studies.speed": ["speed"],
    "simulator.studies.study": ["Study"],
    "simulator.studies.sweep": ["sweep"],
    "simulator.studies.tune": ["tune"],
}


def __getattr__(name: str) -> Any:
    # Names load on first use, so that `gridtape --help` does not wait for numba and polars.
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'simulator' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
