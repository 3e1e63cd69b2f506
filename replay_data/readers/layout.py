"""What a reader of order files declares, and what it hands on."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exchange.messages import ALL_OR_NONE, BUY, FILL_OR_KILL, IMMEDIATE, NO_RESTRICTION, SELL
from replay_data.readers.cells import Cells

SIDES = {"BUY": BUY, "SELL": SELL}
RESTRICTIONS = {"NON": NO_RESTRICTION, "AON": ALL_OR_NONE, "FOK": FILL_OR_KILL, "IOC": IMMEDIATE, "": NO_RESTRICTION}
FULL_FILL = -1
"""An action of rows only: a fill that leaves nothing, whatever quantity the row shows."""


class OrderRows(NamedTuple):
    """Rows in the publisher's units, before the row rules. An empty cell is NaN or ABSENT."""

    time_us: NDArray[np.int64]
    action: NDArray[np.int8]
    order_id: NDArray[np.int64]
    revision: NDArray[np.int64]
    """Tells apart the rows of one id and stamp. Without life cycles, the publisher's own id for the order."""
    delivery_start_us: NDArray[np.int64]
    delivery_end_us: NDArray[np.int64]
    side: NDArray[np.int8]
    price: NDArray[np.float64]
    quantity_mw: NDArray[np.float64]
    expiry_us: NDArray[np.int64]
    restriction: NDArray[np.int8]


@dataclass
class Tally:
    """What became of the rows that did not reach the tape as written, and where the orders were placed."""

    left_out: Counter[str] = field(default_factory=Counter)
    adjusted: Counter[str] = field(default_factory=Counter)
    delivery_areas: set[str] = field(default_factory=set)

    def add(self, other: "Tally") -> None:
        self.left_out.update(other.left_out)
        self.adjusted.update(other.adjusted)
        self.delivery_areas.update(other.delivery_areas)


@dataclass(frozen=True, eq=False)
class OrderLayout:
    name: str
    file_prefixes: tuple[str, ...]
    """How the publisher's file names begin. Such a file is never passed over as holding something else."""
    telltales: tuple[str, ...]
    """Two of these columns make a header this layout's, so that a missing column is an error and not a skipped file."""
    required: Mapping[str, tuple[str, ...]]
    """The names that each field's column may have, best first, in any case or spacing. The time comes first."""
    optional: Mapping[str, tuple[str, ...]]
    has_life_cycles: bool
    """Whether an id names one order through several rows, with rising revisions."""
    read: Callable[[Cells, Tally], OrderRows]
    zone: str | None = None
    """The wall clock of times with no offset, if it is stated."""
    day_first: bool | None = None
