"""Convert order files to a tape store: read them all, check that they belong together, and merge them day by day."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

from exchange.errors import InputError
from exchange.market import Market
from replay_data.missing_days import DaysSeen
from replay_data.order_columns import OrderColumns
from replay_data.readers.files import find_files
from replay_data.readers.layout import OrderLayout, Tally
from replay_data.readers.mapped import mapped_layout
from replay_data.readers.orders import PUBLISHED_LAYOUTS, no_header
from replay_data.sequencing import Sequencer
from replay_data.staging import StagedFile, merged_days, stage
from replay_data.store import StoreWriter, is_store

_PROGRESS_STEPS = 1000
_READING_STEPS = 800
# NL, DE2, DE-50HERTZ, and energy identification codes such as 10YDE-RWENET---I.
_COUNTRY_OF_AREA = re.compile(r"(?:10Y)?([A-Z]{2})(?:\d|-.*)?")


def convert_into(
    source: str | Path, folder: Path, market: Market, progress: Callable[[int, int], None], columns: OrderColumns | None
) -> None:
    """Fill the empty `folder` with the store made from the order files of `source`."""
    paths = find_files(source, skip_folder=is_store)
    if not paths:
        raise InputError("holds no order files", source)

    def report(steps: float) -> None:
        progress(int(steps), _PROGRESS_STEPS)

    report(0)
    scratch = folder / "staging"
    scratch.mkdir()
    layouts = [mapped_layout(columns)] if columns else PUBLISHED_LAYOUTS
    files = stage(paths, layouts, scratch, market, lambda done: report(_READING_STEPS * done / len(paths)))
    if not any(file.layout for file in files):
        raise InputError(no_header(layouts) + ("" if columns else "; another layout needs a column mapping"), source)
    layout = _common_layout(source, files)
    _check_one_country(files)
    tally = Tally()
    for file in files:
        tally.add(file.tally)
    if not any(file.pieces for file in files):
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in sorted(tally.left_out.items()) if count)
        raise InputError(f"holds no usable order ({reasons or 'there are no rows under the header'})", source)

    sequencer = Sequencer(layout.has_life_cycles, tally)
    writer = StoreWriter(folder)
    days_seen = DaysSeen(market.zone)
    for day in merged_days(files, lambda share: report(_READING_STEPS + (_PROGRESS_STEPS - _READING_STEPS) * share)):
        days_seen.add(day)
        writer.write_day(sequencer.arrange(day))
    scratch.rmdir()
    writer.finish(
        tick=market.tick,
        lot_mw=market.lot_mw,
        synthetic=False,
        origin=_origin(paths, files, layout, tally, market),
        left_out=tally.left_out,
        adjusted=tally.adjusted,
        missing_days=days_seen.missing(),
        skipped_files=_names(paths, (file for file in files if not file.layout)),
    )


def _common_layout(source: str | Path, files: Sequence[StagedFile]) -> OrderLayout:
    examples = {file.layout: file.place for file in reversed(files) if file.layout}
    if len(examples) > 1:
        # BitePy's files are made from EPEX SPOT's, under new ids, so the two together would double the depth.
        kinds = " and ".join(sorted(f"{layout.name} ({place.name})" for layout, place in examples.items()))
        raise InputError(f"mixes order files of {kinds}; name one kind, by its folder or a glob", source)
    return next(iter(examples))


def _check_one_country(files: Sequence[StagedFile]) -> None:
    """Germany's control areas share a book. Two countries' files do not: the border's capacity is in neither."""
    examples: dict[frozenset[str], StagedFile] = {}
    for file in files:
        matches = map(_COUNTRY_OF_AREA.fullmatch, file.tally.delivery_areas)
        if countries := frozenset(match[1] for match in matches if match):
            examples.setdefault(countries, file)
    for first, second in combinations(examples, 2):
        if first.isdisjoint(second):
            raise InputError(
                f"holds orders for {', '.join(sorted(second))}, and {examples[first].place.name} for "
                f"{', '.join(sorted(first))}; a tape is one market, so name one country's files, by folder or glob",
                examples[second].place,
            )


def _names(paths: Sequence[Path], files: Iterable[StagedFile]) -> list[str]:
    """Relative to the folder that holds all the paths, so that a store tells nothing of the machine that made it."""
    root = os.path.commonpath([path.parent.absolute() for path in paths])
    return [file.place.absolute().relative_to(root).as_posix() for file in files]


def _origin(
    paths: Sequence[Path], files: Sequence[StagedFile], layout: OrderLayout, tally: Tally, market: Market
) -> dict[str, Any]:
    return {
        "layout": layout.name,
        "files": _names(paths, (file for file in files if file.layout)),
        "delivery_areas": sorted(tally.delivery_areas),
        "timezone": market.timezone,
        "price_limits": [market.min_price, market.max_price],
    }
