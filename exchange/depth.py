"""A side of a book by price level."""

from typing import Any

from numpy.typing import NDArray

from exchange.kernel import Records, kernel
from exchange.messages import ALL_OR_NONE
from exchange.queues import is_live, rank_of

NOBODY = -2


@kernel
def read_levels(
    orders: Records, queues: Records, index: int, now_us: int, viewer: int, all_or_none: bool, levels: NDArray[Any]
) -> int:
    """Write rows of price and lots, best first, and return how many. The viewer's own orders are left out."""
    queue, count = queues[index], 0
    for place in range(queue.offset + queue.count - 1, queue.offset - 1, -1):
        order = orders[place]
        if is_live(order, now_us) and order.owner != viewer and (all_or_none or not order.restriction & ALL_OR_NONE):
            price_ticks = rank_of(order.rank, index % 2)
            if count == 0 or levels[count - 1, 0] != price_ticks:
                if count == len(levels):
                    break
                levels[count, 0], levels[count, 1] = price_ticks, 0
                count += 1
            levels[count - 1, 1] += order.lots
    return count
