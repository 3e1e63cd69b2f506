"""The `gridtape` command. Each command imports what it needs when it runs, so that `--help` comes at once."""

import atexit
import gc
import os
import sys

from simulator.cli.endings import plain_endings, prompt_interrupts


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    # No matrix is ever multiplied, and starting a pool of threads for that slows every command.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries make many lasting objects as they load. Searching those for garbage, then and at exit, is slow.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    with prompt_interrupts(), plain_endings():
        # Imported here, so that Ctrl-C during the import is served too.
        from simulator.cli.commands import app

        app()
