"""Callbacks that would never run. The agent would seem to have found nothing to trade."""

import difflib
import inspect
from collections.abc import Iterator
from types import CodeType

from agents import Agent

_CALLBACKS = {name.replace("_", ""): name for name in vars(Agent) if name.startswith("on_")}
_LEAST_LIKENESS = 0.8


def check_callbacks(kind: type[Agent]) -> None:
    for name in _CALLBACKS.values():
        tests = inspect.iscoroutinefunction, inspect.isgeneratorfunction, inspect.isasyncgenfunction
        if any(test(getattr(kind, name)) for test in tests):
            raise ValueError(f"{kind.__name__}.{name} should be a plain method, with no async and no yield")
    methods = [
        (name, inspect.unwrap(member))
        for base in kind.__mro__
        if base not in Agent.__mro__
        for name, member in vars(base).items()
        if inspect.isfunction(member)
    ]
    # A helper such as `on_gate_open`, which the agent calls itself, is no mistake.
    used = {name for _, method in methods if inspect.isfunction(method) for name in _names_in(method.__code__)}
    for name, _ in methods:
        if name not in used and name not in _CALLBACKS.values() and (meant := _callback_like(name)):
            raise ValueError(
                f"{kind.__name__}.{name} would never be called; did you mean {meant}? If it is a helper, rename it"
            )


def _callback_like(name: str) -> str | None:
    letters = name.lower().replace("_", "")
    if not name.lower().startswith("on"):
        return None
    near = [each for each in _CALLBACKS if letters.startswith(each) or (each.startswith(letters) and len(letters) > 4)]
    near = near or difflib.get_close_matches(letters, _CALLBACKS, n=1, cutoff=_LEAST_LIKENESS)
    return _CALLBACKS[near[0]] if near else None


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
