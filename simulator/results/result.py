"""A finished run, and its folder."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any, Self

import polars as pl
from ruamel.yaml.error import YAMLError

from exchange.errors import InputError
from replay_data.output_folder import output_folder
from simulator.frames import write_csv
from simulator.results import saved

FORMAT = 1
SUMMARY = "summary.json"
_ACTIVITY = "activity.parquet"
_PLAIN_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9_][a-z0-9_-]{0,59}", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class AgentResult:
    fills: pl.DataFrame
    orders: pl.DataFrame
    schedule: pl.DataFrame
    recorded: pl.DataFrame
    """What the agent gave to `desk.record`."""


@dataclass(frozen=True, repr=False)
class Result:
    summary: dict[str, Any]
    """What `gridtape run --json` prints. Outside `timing`, it is the same on every rerun."""
    settings: dict[str, Any]
    """The scenario, with every default filled in."""
    agents: dict[str, AgentResult]
    activity: pl.DataFrame | None = None
    """The market's new orders by time to delivery, where it has orders."""

    @property
    def table(self) -> pl.DataFrame:
        """The summary's figures, a row for each agent."""
        rows = [{"agent": name, **figures} for name, figures in self.summary["agents"].items()]
        return pl.DataFrame(rows).drop("folder", strict=False)

    def __repr__(self) -> str:
        profits = ", ".join(f"{name}: {figures['profit']:,.2f}" for name, figures in self.summary["agents"].items())
        return f"<Result{' on synthetic data' * self.summary['data']['synthetic']}; profit of {profits or 'no agent'}>"

    def save(self, out: str | PathLike[str], csv: bool = False) -> None:
        """Write the folder whole or not at all. It may replace an earlier result, but nothing else."""
        with output_folder(Path(out), SUMMARY) as folder:
            write_result(self, folder, csv)

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> Self:
        """Read a saved result. This runs no agent's code."""
        folder = Path(folder)
        path = folder / SUMMARY
        try:
            summary = json.loads(path.read_bytes())
            if summary["format"] != FORMAT:
                raise InputError(f"has format {summary['format']}, and this gridtape reads {FORMAT}; upgrade it", path)
            names, agents = folder_names(summary["agents"]), {}
            settings = saved.read_settings(path := folder / saved.SCENARIO)
            for name, own_folder in names.items():
                tables = {}
                for table in fields(AgentResult):
                    path = folder / own_folder / f"{table.name}.parquet"
                    tables[table.name] = saved.read_parquet(path)
                agents[name] = AgentResult(**tables)
            activity = saved.read_parquet(path) if (path := folder / _ACTIVITY).exists() else None
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", path) from None
        except (ValueError, KeyError, TypeError, YAMLError, pl.exceptions.PolarsError):
            raise InputError("is damaged, or is not part of a gridtape result", path) from None
        return cls(summary, settings, agents, activity)


def folder_names(names: Iterable[str]) -> dict[str, str]:
    """An agent's folder has its name, unless that could leave the result or clash on some file system."""
    folders: dict[str, str] = {}
    for number, name in enumerate(names, 1):
        is_free = _PLAIN_NAME.fullmatch(name) and name.lower() not in map(str.lower, folders.values())
        folders[name] = name if is_free else f"{re.sub('[^A-Za-z0-9_]+', '_', name)[:40]}~{number}"
    return folders


def write_result(result: Result, folder: Path, csv: bool) -> None:
    # The report is made of results, so it imports this module.
    from simulator.report import write_report

    saved.write_description(folder / SUMMARY, result.summary, result.settings)
    for name, own_folder in folder_names(result.agents).items():
        (folder / own_folder).mkdir()
        for table in fields(AgentResult):
            frame = getattr(result.agents[name], table.name)
            saved.write_parquet(frame, folder / own_folder / f"{table.name}.parquet")
            if csv:
                write_csv([frame], folder / own_folder / f"{table.name}.csv")
    if result.activity is not None:
        saved.write_parquet(result.activity, folder / _ACTIVITY)
    write_report(result, folder)
