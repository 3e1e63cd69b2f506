"""Where the files that ship with gridtape are."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
SCENARIOS = _PACKAGE / "scenarios" if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parent / "scenarios"
"""Inside the package in a wheel, and beside it in a checkout."""
