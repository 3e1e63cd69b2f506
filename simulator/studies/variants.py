"""The scenarios that a study derives from the one it was given."""

from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from typing import Any

from pydantic import BaseModel

from agents import Agent
from exchange.errors import InputError
from exchange.settings import suggestion
from simulator.scenario.schema import Scenario
from simulator.studies.fingerprint import Fingerprint

ScenarioOrFile = Scenario | str | PathLike[str]


def loaded(scenario: ScenarioOrFile) -> Scenario:
    scenario = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
    if not scenario.agents:
        raise scenario.mistake(("agents",), "a study needs at least one agent")
    return scenario


def one_agent(scenario: Scenario, name: str | None) -> tuple[Scenario, str, list[str]]:
    """The scenario without the agents that cannot affect this one, its name (by default the first), and a note."""
    if name is not None and name not in scenario.agents:
        raise InputError(f"there is no agent {name!r}; {suggestion(name, scenario.agents)}")
    chosen = next(iter(scenario.agents)) if name is None else name
    notes = []
    if name is None and len(scenario.agents) > 1:
        notes.append(f"This studies {chosen}, the scenario's first agent; `--agent` names another.")
    if scenario.book == "separate":
        scenario = scenario.model_copy(update={"agents": {chosen: scenario.agents[chosen]}})
    return scenario, chosen, notes


def variant(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """What the scenario's file would give with these keys changed. It has no `sweep`, which is no part of a run."""
    rebuilt = {}
    for name, entry in scenario.agents.items():
        prefix = f"agents.{name}."
        if keys := [key.removeprefix(prefix) for key in changes if key.startswith(prefix)]:
            rebuilt[f"agents.{name}"] = _as_written(entry.agent, keys) | entry.overrides
    return scenario.model_copy(update={"sweep": None}).changed(rebuilt | dict(changes))


def _as_written(agent: Agent, changed_keys: list[str]) -> dict[str, Any]:
    """An agent is made anew from its class, so that what it derives from a parameter follows that parameter.

    One that was given state of its own, such as a trained model, keeps it.
    """
    kind = type(agent)
    values = {field.alias or name: getattr(agent, name) for name, field in kind.model_fields.items()}
    if "type" in changed_keys:
        # Another type takes the parameters that were given, and not this one's defaults.
        return {name: value for name, value in values.items() if name in agent.model_fields_set}
    is_plain = not agent.__pydantic_private__ and vars(agent).keys() <= kind.model_fields.keys()
    # Where either step fails, the agent is not what its class makes of its parameters.
    with suppress(Exception):
        is_plain = is_plain or Fingerprint(kind.model_validate(values)).digest == Fingerprint(agent).digest
    for name, value in values.items():
        if isinstance(value, BaseModel) and any(key.startswith(f"{name}.") for key in changed_keys):
            values[name] = value.model_dump(by_alias=True)
    return {"type": kind if is_plain else agent, **values}
