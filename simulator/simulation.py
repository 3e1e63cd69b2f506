"""A scenario being replayed: to its end at once, or step by step."""

import time
from contextlib import ExitStack, nullcontext
from datetime import datetime, timedelta
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any, Self

from agents import Desk
from exchange.errors import InputError
from exchange.settings import suggestion
from exchange.times import HOUR_US, NEVER, duration_us, format_time, parse_time, to_datetime
from replay_data.output_folder import output_folder
from simulator.engine.loop import Loop
from simulator.engine.seat import Seat
from simulator.log import log
from simulator.participant import prepare
from simulator.playback import Playback, Progress, open_data
from simulator.reconciliation import reconcile
from simulator.results import tables
from simulator.results.metrics import metrics
from simulator.results.notes import agent_notes, data_notes
from simulator.results.result import FORMAT, SUMMARY, AgentResult, Result, folder_names, write_result
from simulator.scenario.schema import Scenario
from simulator.settlement import own_trades, settle


class Simulation:
    """Advance to a time, look and act through an agent's desk, and go on. `finish` gives the result.

    Close a simulation that you do not finish, or use it in a `with` block.
    """

    def __init__(self, scenario: Scenario, *, progress: Progress | None = None) -> None:
        self._scenario, self._progress, self._began = scenario, progress, time.perf_counter()
        self._result: Result | None = None
        self._steered: dict[str, Seat] = {}
        self._seats: dict[str, tuple[Loop, Seat]] = {}
        self._is_closed = False
        with ExitStack() as resources:
            self._tape = resources.enter_context(open_data(scenario, progress))
            self._opened = time.perf_counter()
            self._playback = Playback(self._tape, scenario, scenario.market.products)
            resources.callback(self._playback.close)
            self._loops = self._seat_agents()
            self._start()
            self._resources = resources.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._is_closed = True
        self._resources.close()

    @property
    def now(self) -> datetime:
        return to_datetime(self._now_us)

    @property
    def end(self) -> datetime:
        """The end of the tape, or the last gate closure if that comes first."""
        return to_datetime(self._playback.end_us)

    def desk(self, agent: str) -> Desk:
        """What the agent sees now. Orders given here leave at this moment, with the agent's delays."""
        if agent not in self._seats:
            raise InputError(f"there is no agent {agent!r}; {suggestion(agent, self._seats)}")
        if agent not in self._steered:
            self._steered[agent] = self._seats[agent][1]
            self._steered[agent].look_from_outside()
        return self._steered[agent].desk

    def advance(self, duration: timedelta | str) -> None:
        self._advance_to(self._now_us + duration_us(duration))

    def advance_to(self, time: datetime | str) -> None:
        """Do everything up to and including `time`, or up to the end. A time without a zone is UTC."""
        if (time_us := parse_time(time)) < self._now_us:
            raise InputError(f"cannot go back from {format_time(self._now_us)} to {format_time(time_us)}")
        self._advance_to(time_us)

    def finish(self) -> Result:
        """Run to the end, settle and reconcile."""
        if self._result is None:
            with self:
                self._run_to_the_end()
                self._result = self._settle()
        return self._result

    def _seat_agents(self) -> list[Loop]:
        scenario, products = self._scenario, self._playback.products
        names = list(scenario.agents)
        groups = [[name] for name in names] if names and scenario.book == "separate" else [names]
        loops = [Loop(products, len(group), self._playback.end_us) for group in groups]
        for loop, group in zip(loops, groups, strict=True):
            for name in group:
                try:
                    participant = prepare(name, scenario.agents[name], products, scenario.fees.trading_per_mwh)
                    self._seats[name] = loop, loop.seat(participant)
                except InputError as error:
                    raise (error if error.file else scenario.mistake(("agents", name), error.cause)) from None
        return loops

    def _start(self) -> None:
        """Begin just before the first product opens, which the tape may make it do early."""
        playback = self._playback
        while playback.read_until_us < (first_opening_us := int(playback.products.table["opens_us"].min())):
            self._read()
        self._start_us = self._now_us = min(first_opening_us - 1, playback.end_us)
        log.info(
            "replay starts", at=format_time(self._start_us), products=len(playback.products), agents=len(self._seats)
        )
        for loop in self._loops:
            loop.start(self._start_us)

    def _read(self) -> None:
        batch = self._playback.read()
        log.debug("batch read", messages=len(batch), first=format_time(batch["time_us"][0]) if len(batch) else None)
        for loop in self._loops:
            loop.load(batch, self._playback.read_until_us)

    def _advance_to(self, time_us: int) -> None:
        if self._is_closed:
            raise InputError("this simulation has ended, or has failed")
        time_us = min(time_us, self._playback.end_us)
        try:
            for seat in self._steered.values():
                if seat.account.outbox:
                    seat.send()
            while True:
                reached_us = max(min(time_us, self._playback.read_until_us), self._now_us)
                for loop in self._loops:
                    loop.run_until(reached_us)
                self._now_us = reached_us
                if reached_us == time_us:
                    break
                self._read()
        except BaseException:
            # An event was cut short, so going on would give figures that no replay has.
            self.close()
            raise
        for seat in self._steered.values():
            seat.look_from_outside()

    def _run_to_the_end(self) -> None:
        end_us = self._playback.end_us
        if self._progress:
            for time_us in range(self._now_us, end_us, max(HOUR_US, (end_us - self._now_us) // 1000)):
                self._advance_to(time_us)
                self._progress("replaying", (time_us - self._start_us) / (end_us - self._start_us))
        self._advance_to(NEVER)
        for loop in self._loops:
            loop.drain()

    def _settle(self) -> Result:
        scenario, info, products = self._scenario, self._tape.info, self._playback.products
        replayed, folders = time.perf_counter(), folder_names(self._seats)
        notes, figures, agents = list(data_notes(info)), dict[str, Any](), {}
        if scenario.sweep:
            notes.append("The scenario's sweep block plays no part in a single run; `gridtape sweep` runs it.")
        for name, (loop, seat) in self._seats.items():
            trades, bought_lots = own_trades(loop.exchange, seat.number)
            settlement = settle(seat.participant, loop.exchange, trades, bought_lots)
            reconcile(name, seat.account, trades, bought_lots, settlement)
            without_trading = settle(seat.participant, loop.exchange, trades[:0], bought_lots[:0])
            schedule = tables.schedule_table(seat, settlement)
            figures[name] = tables.agent_summary(seat, settlement, without_trading)
            figures[name] |= metrics(schedule, seat.account.timetable.battery, scenario.market.zone)
            figures[name]["folder"] = folders[name]
            rejections = (ticket.reason for ticket in seat.gateway.tickets.values() if ticket.status == "rejected")
            own_notes = agent_notes(seat.participant, figures[name], settlement, next(rejections, ""))
            notes += [f"{name}: {note}" for note in own_notes]
            agents[name] = AgentResult(
                tables.fills_table(seat, trades, bought_lots),
                tables.orders_table(seat, products),
                schedule,
                tables.recorded_table(seat),
            )
            log.info("agent settled", agent=name, profit=figures[name]["profit"], solves=figures[name]["solves"])
        delivery = {"from": products.days[0].isoformat(), "to": products.days[-1].isoformat()}
        summary = {
            "format": FORMAT,
            "gridtape": version("gridtape"),
            "agents": figures,
            "delivery": delivery,
            "data": {
                "synthetic": info.synthetic,
                "end": format_time(self._playback.end_us),
                "left_out": dict(info.left_out),
                "adjusted": dict(info.adjusted),
                "missing_days": list(info.missing_days),
                "skipped_files": list(info.skipped_files),
            },
            "repeatable": not any(seat.is_measured for _, seat in self._seats.values()),
            "notes": notes,
            "timing": {
                "open_seconds": round(self._opened - self._began, 4),
                "replay_seconds": round(replayed - self._opened, 4),
                "total_seconds": round(time.perf_counter() - self._began, 4),
            },
        }
        settings = scenario.model_dump(mode="json", by_alias=True) | {"delivery": delivery}
        return Result(summary, settings, agents, self._playback.activity.table())


def run(
    scenario: Scenario | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    csv: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Replay a scenario, or the one in a file. With `out`, write the results there; with `csv`, as CSV too."""
    if not isinstance(scenario, Scenario):
        scenario = Scenario.load(scenario)
    # The folder is claimed first, so that a long run does not end in a refusal to write.
    with nullcontext() if out is None else output_folder(Path(out), SUMMARY) as folder:
        result = Simulation(scenario, progress=progress).finish()
        if folder is not None:
            write_result(result, folder, csv)
    return result
