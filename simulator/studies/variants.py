"""The scenarios that a study derives from the one it was given."""

from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from typing import Any

from pydantic import BaseModel

from agents import Agent
from exchange.errors import InputError
from exchange.settings import suggestion
from simulator.auction import bidder_of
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
        has_auction = scenario.data.has_orders and scenario.data.prices is not None
        kept = {chosen, bidder_of(scenario)} if has_auction else {chosen}
        scenario = scenario.model_copy(
            update={"agents": {key: each for key, each in scenario.agents.items() if key in kept}}
        )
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
    kind, fields = type(agent), type(agent).model_fields
    values = {fields[name].alias or name: getattr(agent, name) for name in fields if name in agent.model_fields_set}
    if "type" in changed_keys:
        return values
    is_plain, drifting = False, []
    # Where this fails, the agent is not what its class makes of its parameters.
    with suppress(Exception):
        again = kind.model_validate(values)
        drifting = [name for name in agent.model_fields_set if not _is_same(getattr(again, name), getattr(agent, name))]
        is_plain = _is_same(again, agent) or (not agent.__pydantic_private__ and vars(agent).keys() <= fields.keys())
    if drifting:
        # A validator that turns per cent into a share would do so again, in some of the runs being compared.
        cause = "changes each time it is validated, so a study cannot hold it fixed; convert it in on_start instead"
        raise InputError(f"the parameter {min(drifting)} of {kind.__name__} {cause}")
    # As a block, so that setting one key of a nested parameter keeps the others.
    for name in fields.keys() & {key.partition(".")[0] for key in changed_keys if "." in key}:
        value = getattr(agent, name)
        values[name] = value.model_dump(by_alias=True) if isinstance(value, BaseModel) else value
    return {"type": kind if is_plain else agent, **values}


def _is_same(first: Any, second: Any) -> bool:
    return first is second or Fingerprint(first).digest == Fingerprint(second).digest
