"""The exact solver's compiled part: lower a floor until a plan is found, and prove that most wakes have none."""

from typing import NamedTuple

import numpy as np

from agents.solvers.envelope import is_concave, set_envelope
from agents.solvers.ladders import assume_seen, cover_changes, read_books
from agents.solvers.overlaps import swap_lengths
from agents.solvers.records import LEAST_GAIN, Horizon, Integers, Ladders, Stages
from agents.solvers.relaxation import Relaxation, relax
from agents.solvers.search import Search, follow, search_above
from agents.solvers.wakes import UNFINISHED, WAKES_PER_CALL, finish_wake, next_wake
from exchange.kernel import Records, inline_kernel, kernel
from exchange.records import Books
from exchange.times import NEVER

_FIRST_GAP_PER_MWH = 1.0
_GAP_GROWTH = 3.0
_MOST_RETRIES = 6
_EASY_WORK = 4_000
_NARROW_BEAM = 8
_WIDE_BEAM = 128
_WORK_PER_CALL = 5_000_000
_ROUNDING = 1e-7

SCREEN = np.dtype([("undecided", "?"), ("margin_per_mwh", "f8"), ("work_limit", "i8")], align=True)
"""`undecided` holds from a new problem, or from a wake that may gain, until a full solve finds no trade."""


class Programmes(NamedTuple):
    """One dynamic programme for each product length, end to end, and what they share."""

    length_starts: Integers
    stages: Stages
    relaxation: Relaxation
    search: Search
    assumed: Ladders
    screen: Records
    plan: Integers


def programme(programmes: Programmes, length: int) -> tuple[Stages, Relaxation]:
    """The part that belongs to the n-th length. Each part has one more value function than it has stages."""
    first, end = programmes.length_starts[length], programmes.length_starts[length + 1]
    step_count, stages, relaxation = programmes.length_starts[1], programmes.stages, programmes.relaxation
    return Stages(
        stages.stages[first:end],
        stages.base_lots[length * step_count : (length + 1) * step_count],
        stages.corners[first:end],
        stages.payoffs[first:end],
    ), Relaxation(
        relaxation.point_counts[first + length : end + length + 1],
        relaxation.points[first + length : end + length + 1],
        relaxation.vertex_counts[first:end],
        relaxation.hulls[first:end],
        relaxation.ceilings[first:end],
        relaxation.scratch_corners,
    )


_programme = inline_kernel(programme)


@kernel
def value_of(horizon: Horizon, stages: Stages, plan: Integers) -> float:
    """A plan's value on the scale of the search, or -inf if a stage does not offer its position or breaks a bound."""
    value, level_mwh = 0.0, horizon.terms[0].start_mwh
    for index in range(len(stages.stages)):
        stage = stages.stages[index]
        position = plan[stage.offer]
        level_mwh, _, feasible = follow(horizon, stages, horizon.offers[stage.offer], level_mwh, position)
        if not (feasible and stage.lowest <= position <= stage.highest):
            return -np.inf
        value += stages.payoffs[index, horizon.terms[0].table_origin + position]
    return float(value + horizon.terms[0].final_value_per_mwh * level_mwh)


@kernel
def _lower_floor(
    horizon: Horizon, stages: Stages, relaxation: Relaxation, search: Search, bound: float, least: float, plan: Integers
) -> tuple[bool, float]:
    """A floor near the bound leaves few paths. Returns whether the best plan was found, and the bound now proved."""
    effort, gap, proved = search.effort[0], _FIRST_GAP_PER_MWH * horizon.terms[0].grid_mwh_per_lot, bound
    work, found = effort.work_left, False
    while proved > least and not found:
        floor = least if bound - least < _GAP_GROWTH * gap else bound - gap
        found = search_above(horizon, stages, relaxation, search, floor, 0, plan) > -np.inf
        if effort.work_left < 0:
            break
        proved, gap = floor, gap * _GAP_GROWTH
    effort.work_done += work - effort.work_left
    return found, proved


@inline_kernel
def _beam(
    horizon: Horizon, stages: Stages, relaxation: Relaxation, search: Search, least: float, width: int, plan: Integers
) -> float:
    # A beam's work is bounded by its width.
    search.effort[0].work_left = 2**62
    return search_above(horizon, stages, relaxation, search, least, width, plan)


@kernel
def best_above(
    horizon: Horizon, stages: Stages, relaxation: Relaxation, search: Search, bound: float, least: float, plan: Integers
) -> bool:
    """Write the best plan into `plan` if it is worth at least `least`.

    If `work_left` ends below zero, the plan is only the best that was found.
    """
    effort = search.effort[0]
    work, effort.has_envelope, effort.knows_dead_ends = effort.work_left, False, False
    effort.work_left = min(work, _EASY_WORK)
    found, proved = _lower_floor(horizon, stages, relaxation, search, bound, least, plan)
    if effort.work_left >= 0:
        return found
    tight_bound = set_envelope(horizon, stages, relaxation, search.envelope)
    effort.has_envelope = tight_bound < np.inf
    incumbent = _beam(horizon, stages, relaxation, search, least, _NARROW_BEAM, plan)
    least = max(least, incumbent + _ROUNDING)
    effort.work_left = max(work - _EASY_WORK, 0)
    found, _ = _lower_floor(horizon, stages, relaxation, search, min(proved, tight_bound), least, plan)
    if effort.work_left < 0:
        found = _beam(horizon, stages, relaxation, search, least, _WIDE_BEAM, plan) > -np.inf
        effort.work_left = -1
    return found or incumbent > -np.inf


@kernel
def mark_stale(horizon: Horizon, stages: Stages) -> None:
    for index in range(len(horizon.offers)):
        stages.stages[index].stale |= horizon.offers[index].assumed_changed
        horizon.offers[index].assumed_changed = False


@inline_kernel
def _hold(horizon: Horizon, plan: Integers) -> None:
    for index in range(len(plan)):
        plan[index] = horizon.offers[index].held_lots


@inline_kernel
def _reaches(
    horizon: Horizon, stages: Stages, relaxation: Relaxation, search: Search, floor: float, work: int, plan: Integers
) -> bool:
    """Search at the floor at once, since most likely there is no plan to find on the way down to it."""
    effort, found = search.effort[0], False
    effort.has_envelope, effort.knows_dead_ends = False, True
    for allowed in (work if is_concave(stages) else min(work, _EASY_WORK), work):
        effort.work_left = allowed
        found = search_above(horizon, stages, relaxation, search, floor, 0, plan) > -np.inf
        effort.work_done += allowed - effort.work_left
        if effort.work_left >= 0 or allowed == work:
            break
        effort.has_envelope = set_envelope(horizon, stages, relaxation, search.envelope) < np.inf
    return found


@inline_kernel
def _forget_up_to_last_stale(stages: Stages, epochs: Integers) -> bool:
    """A raised ladder may lead out of the dead ends before it. Returns whether any stage is stale."""
    any_stale = False
    for index in range(len(stages.stages) - 1, -1, -1):
        any_stale |= stages.stages[index].stale
        epochs[stages.stages[index].offer] += any_stale
    return any_stale


@inline_kernel
def _length_may_gain(horizon: Horizon, seen: Ladders, programmes: Programmes, length: int) -> bool:
    """Solve on the assumed ladders. Where a plan gains on them, take back what was assumed and solve again."""
    stages, relaxation = _programme(programmes, length)
    plan, search = programmes.plan, programmes.search
    if not _forget_up_to_last_stale(stages, search.dead_ends.epochs):
        return False
    for _ in range(_MOST_RETRIES):
        bound = relax(horizon, programmes.assumed, stages, relaxation)
        if np.isnan(bound):
            return True
        _hold(horizon, plan)
        least = value_of(horizon, stages, plan) + LEAST_GAIN
        if bound < least:
            return False
        if not _reaches(horizon, stages, relaxation, search, least, programmes.screen[0].work_limit, plan):
            return bool(search.effort[0].work_left < 0)
        was_assumed = False
        for stage in stages.stages:
            bought_lots = plan[stage.offer] - horizon.offers[stage.offer].held_lots
            if bought_lots != 0:
                row = 2 * stage.offer + (bought_lots > 0)
                was_assumed |= assume_seen(horizon, seen, programmes.assumed, row, row + 1)
        if not was_assumed:
            return True
        mark_stale(horizon, programmes.stages)
    return True


@kernel
def may_gain(horizon: Horizon, seen: Ladders, programmes: Programmes) -> bool:
    """After the ladders changed: False proves that no trade in one length gains, nor a swap between lengths."""
    screen, length_count = programmes.screen[0], len(programmes.length_starts) - 1
    if not screen.undecided and cover_changes(horizon, seen, programmes.assumed, screen.margin_per_mwh):
        mark_stale(horizon, programmes.stages)
        for length in range(length_count):
            screen.undecided = screen.undecided or _length_may_gain(horizon, seen, programmes, length)
    if not screen.undecided and length_count > 1:
        _hold(horizon, programmes.plan)
        screen.undecided = swap_lengths(horizon, seen, programmes.length_starts, programmes.plan)
    return bool(screen.undecided)


@kernel
def skip_idle_wakes_exactly(
    books: Books,
    batch: Records,
    clock: Records,
    before_us: int,
    horizon: Horizon,
    sources: Records,
    seen: Ladders,
    programmes: Programmes,
) -> int:
    """Replay and solve until a plan may gain. Returns the time of that wake, or NEVER, or UNFINISHED."""
    effort = programmes.search.effort[0]
    most_work = effort.work_done + _WORK_PER_CALL
    for _ in range(WAKES_PER_CALL):
        wake_us = next_wake(books, batch, clock[0], before_us)
        if wake_us == NEVER:
            return NEVER
        changed = read_books(books, clock[0].agent, wake_us - clock[0].feed_us, horizon, sources, seen)
        if programmes.screen[0].undecided or horizon.terms[0].may_repair_more:
            return wake_us
        if changed and may_gain(horizon, seen, programmes):
            return wake_us
        finish_wake(clock[0], wake_us)
        if effort.work_done > most_work:
            break
    return UNFINISHED
