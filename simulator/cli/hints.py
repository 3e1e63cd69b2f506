"""A reader that cannot decide says `set timezone`, and does not know who calls it. This says how on a command line."""

import re
from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any

import simulator

_ASKS_FOR = re.compile(r"\bset (series|timezone|day_first)\b")
_OPTIONS = {"series": "--series NAME", "timezone": "--timezone ZONE", "day_first": "--day-first or --month-first"}
_EXAMPLES = {"series": "NAME", "timezone": "Europe/Berlin", "day_first": "true"}


def with_hints(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def hinting(**arguments: Any) -> None:
        try:
            command(**arguments)
        except simulator.InputError as error:
            if not (asked := _ASKS_FOR.search(error.cause)):
                raise
            key = asked[1]
            if key in signature(command).parameters:
                hint = f"On the command line, add {_OPTIONS[key]}."
            else:
                block = "data.synthetic" if "data.synthetic" in error.cause else "data"
                hint = f"In a scenario, {key} stands beside the file's name, as in --set {block}.{key}={_EXAMPLES[key]}"
            raise simulator.InputError(f"{error.cause}\n{hint}", error.file, error.line) from None

    return hinting
