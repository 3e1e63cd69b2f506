"""The files that the folders of results and of studies have in common."""

import json
from io import BytesIO
from pathlib import Path
from typing import Any

import polars as pl
from ruamel.yaml import YAML

SCENARIO = "scenario.yaml"


def write_description(summary_path: Path, summary: dict[str, Any], settings: dict[str, Any]) -> None:
    """The summary, and the resolved scenario beside it."""
    summary_path.write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    yaml = YAML()
    yaml.width = 10_000
    yaml.dump(settings, summary_path.with_name(SCENARIO))


def read_settings(path: Path) -> Any:
    return YAML(typ="safe", pure=True).load(path.read_bytes())


def write_parquet(frame: pl.DataFrame, path: Path) -> None:
    # Through memory, so that a full disk is an OSError with its cause.
    frame.write_parquet(content := BytesIO())
    path.write_bytes(content.getvalue())


def read_parquet(path: Path) -> pl.DataFrame:
    return pl.read_parquet(BytesIO(path.read_bytes()))
