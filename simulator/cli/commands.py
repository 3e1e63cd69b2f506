"""The `gridtape` command. Each command imports what it needs when it runs, so that `--help` comes at once."""

import logging
import os
import sys
from enum import StrEnum
from typing import Annotated

import typer

from simulator.cli import (
    agent_commands,
    data_commands,
    price_commands,
    price_data_commands,
    report_commands,
    run_commands,
    study_commands,
)

app = typer.Typer(
    help="Replay continuous intraday power markets, and let battery agents trade them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _panel, _module in (
    ("Run", run_commands),
    ("Run", report_commands),
    ("Studies", study_commands),
    ("Studies", price_commands),
    ("Agents", agent_commands),
    ("Market data", data_commands),
    ("Market data", price_data_commands),
):
    for _command in _module.COMMANDS:
        app.command(rich_help_panel=_panel)(_command)


class LogLevel(StrEnum):
    debug = "debug"
    info = "info"
    warning = "warning"


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"gridtape {version('gridtape')}")
        raise typer.Exit


@app.callback()
def _options(
    log_level: Annotated[LogLevel, typer.Option(help="What is logged to standard error.")] = LogLevel.warning,
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("gridtape").setLevel(log_level.upper())


def main() -> None:
    """Exit 2 is the user's mistake, 1 is ours, and 130 an interrupt."""
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    # No matrix is ever multiplied, and starting a pool of threads for that slows every command.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app()
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        from simulator import AgentError, InputError

        if isinstance(error, AgentError):
            print(error.report(), file=sys.stderr)
        elif isinstance(error, InputError):
            print(f"error: {error}", file=sys.stderr)
        elif isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            # An interrupt that lands while compiled code returns comes out wrapped.
            sys.exit(130)
        else:
            raise
        sys.exit(2)
