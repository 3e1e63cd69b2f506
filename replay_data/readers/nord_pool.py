"""Nord Pool's intraday order files.

An order that loses its priority or trades in part may go on under a new `orderId`, so it is followed by its
`originalOrderId`: under the other, its earlier state would never leave the book.
"""

import numpy as np

from exchange.messages import ADD, CANCEL, CHANGE, FILL, HIBERNATE, NO_RESTRICTION, REFILL
from replay_data.readers.cells import Cells
from replay_data.readers.layout import FULL_FILL, SIDES, OrderLayout, OrderRows, Tally

_ACTIONS = {
    "UserAdded": ADD,
    "UserModified": CHANGE,
    "SystemModified": CHANGE,
    "UserDeleted": CANCEL,
    "SystemDeleted": CANCEL,
    "SystemExpired": CANCEL,
    "UserHibernated": HIBERNATE,
    "SystemHibernated": HIBERNATE,
    "PartialExecution": FILL,
    "FullExecution": FULL_FILL,
    "IcebergSliceAdded": REFILL,
}


def _read(cells: Cells, tally: Tally) -> OrderRows:
    if "type" in cells:
        is_block = cells.mentions("type", "block")
        tally.left_out["user-defined block"] += int(is_block.sum())
        cells = cells.where(~is_block)
        tally.adjusted["iceberg, read at the volume that its row shows"] += int(cells.mentions("type", "iceberg").sum())
    if "area" in cells:
        tally.delivery_areas.update(cells.distinct("area"))
    return OrderRows(
        time_us=cells.times_us("time"),
        action=cells.codes("action", _ACTIONS),
        order_id=cells.identifiers("order_id"),
        # One revision for all, so that equal rows are repeats even within a file.
        revision=np.zeros(len(cells), np.int64),
        delivery_start_us=cells.times_us("start"),
        delivery_end_us=cells.times_us("end"),
        side=cells.codes("side", SIDES),
        price=cells.numbers("price"),
        quantity_mw=cells.numbers("quantity"),
        expiry_us=cells.times_us("validity", optional=True),
        restriction=np.full(len(cells), NO_RESTRICTION, np.int8),
    )


NORD_POOL = OrderLayout(
    name="Nord Pool",
    file_prefixes=("NordPool_",),
    telltales=("originalOrderId", "updatedTime", "expirationTime"),
    required={
        "time": ("updatedTime",),
        "action": ("action",),
        "order_id": ("originalOrderId",),
        "side": ("side",),
        "start": ("deliveryStart",),
        "end": ("deliveryEnd",),
        "price": ("price",),
        "quantity": ("volume",),
        "validity": ("expirationTime",),
    },
    optional={"type": ("orderType",), "area": ("deliveryArea",)},
    has_life_cycles=True,
    read=_read,
)
