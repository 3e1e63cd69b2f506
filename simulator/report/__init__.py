"""One self-contained page for a run or a study."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from simulator.results.result import Result
    from simulator.studies.study import Study

REPORT = "report.html"


def write_report(outcome: "Result | Study", folder: Path) -> None:
    (folder / REPORT).write_text("<!doctype html><title>gridtape</title>\n", encoding="utf-8")
