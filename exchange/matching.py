"""What each message does to the books. Orders of the tape and of agents take the same path."""

from exchange.kernel import Record, Records, inline_kernel, kernel
from exchange.messages import ADD, ALL_OR_NONE, BUY, CANCEL, CHANGE, FILL, HIBERNATE, IMMEDIATE, REENTER, REFILL
from exchange.queues import (
    REMOVED,
    drop_dead_head,
    find,
    growth_needed,
    is_head,
    is_live,
    open_place,
    rank_of,
    set_lots,
)
from exchange.records import HISTORY, RECENT_TRADES, Books

_MOST_DEPTH_MET = 200_000_000
"""In deep books this is a few tenths of a second, after which Python checks their size and serves Ctrl-C."""


@inline_kernel
def _can_trade(resting: Record, lots: int, now_us: int) -> bool:
    """A resting all-or-none order is passed over unless one incoming order takes all of it."""
    return is_live(resting, now_us) and not (resting.restriction & ALL_OR_NONE and resting.lots > lots)


@inline_kernel
def _can_fill(orders: Records, opposite: Record, limit_rank: int, lots: int, now_us: int) -> bool:
    """Whether live orders within the limit add up to `lots`: all-or-none asks before it trades."""
    for place in range(opposite.offset + opposite.count - 1, opposite.offset - 1, -1):
        resting = orders[place]
        if resting.rank < limit_rank or lots <= 0:
            break
        if _can_trade(resting, lots, now_us):
            lots -= resting.lots + resting.hidden_lots
    return lots <= 0


@inline_kernel
def _record_trade(books: Books, message: Record, resting: Record, lots: int) -> None:
    state = books.state[0]
    price_ticks = rank_of(resting.rank, 1 - message.side)
    books.last_price_ticks[message.product] = price_ticks
    trade = books.recent_trades[state.trade_count % RECENT_TRADES]
    state.trade_count += 1
    trade.time_us = message.time_us
    trade.product = message.product
    trade.price_ticks = price_ticks
    trade.lots = lots
    buys = message.side == BUY
    trade.buy_order = message.order_id if buys else resting.order_id
    trade.sell_order = resting.order_id if buys else message.order_id
    trade.buyer = message.owner if buys else resting.owner
    trade.seller = resting.owner if buys else message.owner
    if state.logs_all_trades or message.owner != HISTORY or resting.owner != HISTORY:
        books.trades[state.trades_used] = trade
        state.trades_used += 1


@inline_kernel
def _refill(books: Books, queue: Record, place: int) -> None:
    """Show an iceberg's next slice, behind the other orders at its price."""
    orders, spare = books.orders, len(books.orders) - 1
    iceberg = orders[place]
    iceberg.lots = min(iceberg.stated_lots, iceberg.hidden_lots)
    iceberg.hidden_lots -= iceberg.lots
    books.state[0].hidden_slices -= 1
    orders[spare] = iceberg
    while place > queue.offset and orders[place - 1].rank == orders[spare].rank:
        orders[place] = orders[place - 1]
        place -= 1
    orders[place] = orders[spare]


@inline_kernel
def _match(books: Books, message: Record, lots: int) -> int:
    """Trade against the other side by price, then time, at the resting orders' prices. Returns the lots left."""
    now_us = message.time_us
    opposite = books.queues[2 * message.product + 1 - message.side]
    limit_rank = rank_of(message.price_ticks, 1 - message.side)
    drop_dead_head(books.orders, opposite, now_us)
    if message.restriction & ALL_OR_NONE and not _can_fill(books.orders, opposite, limit_rank, lots, now_us):
        return lots
    place = opposite.offset + opposite.count - 1
    while place >= opposite.offset and lots > 0 and books.orders[place].rank >= limit_rank:
        resting = books.orders[place]
        if _can_trade(resting, lots, now_us):
            traded = min(lots, resting.lots)
            if resting.owner != HISTORY:
                books.state[0].stopped_us = now_us
            elif message.owner != HISTORY:
                resting.taken_lots += traded
            _record_trade(books, message, resting, traded)
            opposite.revision += 1
            lots -= traded
            if traded == resting.lots and resting.hidden_lots > 0:
                _refill(books, opposite, place)
                continue
            set_lots(resting, resting.lots - traded)
        place -= 1
    return lots


@inline_kernel
def _alert_watchers(books: Books, message: Record, rank: int) -> None:
    """A relevant update concerns the agents that may trade its product at that moment, but not its owner."""
    product = books.products[message.product]
    for agent in range(0 if books.state[0].quiet else len(books.watchers)):
        watcher = books.watchers[agent]
        trades_it = product.opens_us + watcher.start_delay_us <= message.time_us < product.agents_stop_us
        wants_it = watcher.wants_updates and rank >= books.least_ranks[agent, 2 * message.product + message.side]
        if wants_it and trades_it and agent != message.owner:
            watcher.alerted = True
            books.state[0].stopped_us = message.time_us


@inline_kernel
def _enter(books: Books, queue: Record, message: Record, taken_lots: int) -> None:
    """Match an order, and rest what is left of it at the back of its price."""
    now_us = message.time_us
    lots = _match(books, message, max(message.lots - taken_lots, 0))
    expiry_us = min(message.expiry_us, books.products[message.product].closes_us)
    if message.restriction & IMMEDIATE or expiry_us <= now_us or (lots == 0 and taken_lots == 0):
        return
    drop_dead_head(books.orders, queue, now_us)
    rank = rank_of(message.price_ticks, message.side)
    place = open_place(books.state[0], books.orders, queue, rank, now_us)
    order = books.orders[place]
    order.expiry_us = expiry_us
    order.order_id = message.order_id
    order.rank = rank
    order.lots = lots
    order.stated_lots = message.lots
    order.taken_lots = taken_lots
    order.owner = message.owner
    order.restriction = message.restriction
    order.hibernating = False
    order.hidden_lots = 0
    peak_lots = books.state[0].peak_lots
    if 0 < peak_lots < lots:
        order.lots, order.stated_lots, order.hidden_lots = peak_lots, peak_lots, lots - peak_lots
        books.state[0].hidden_slices += (lots - 1) // peak_lots
    if lots > 0 and is_head(books.orders, queue, place, now_us):
        if queue.updated_by != message.owner:
            queue.updated_by, queue.updated_by_another_us = message.owner, queue.updated_us
        queue.updated_us = now_us
        _alert_watchers(books, message, rank)


@inline_kernel
def _alter(order: Record, message: Record, closes_us: int) -> bool:
    """Apply a message to the order that it names. Returns whether the order must enter the book anew."""
    action = message.action
    if action == CANCEL or (action == FILL and message.lots == 0):
        order.expiry_us = REMOVED
        return False
    if action == HIBERNATE:
        order.hibernating = True
        set_lots(order, 0)
        return False
    if action == CHANGE and not order.hibernating:
        order.expiry_us = min(message.expiry_us, closes_us)
        loses_priority = rank_of(message.price_ticks, message.side) != order.rank or message.lots > order.stated_lots
    else:
        loses_priority = action == REENTER or action == REFILL
    if loses_priority:
        order.expiry_us = REMOVED
    else:
        # A cap, never a subtraction: the replay may already have made the trade that a fill row reports.
        order.stated_lots = message.lots
        set_lots(order, min(order.lots, message.lots - order.taken_lots))
    return bool(loses_priority)


@inline_kernel
def _apply(books: Books, queue: Record, message: Record) -> None:
    state = books.state[0]
    closes_us = books.products[message.product].closes_us
    action = message.action
    enters = action == ADD or action == REENTER or action == REFILL
    if message.time_us >= closes_us:
        state.messages_after_closure += 1
        return
    queue.revision += 1
    taken_lots = 0
    if action != ADD:
        place = find(books.orders, queue, message)
        if place >= 0:
            order = books.orders[place]
            taken_lots = 0 if action == REFILL else order.taken_lots
            enters = _alter(order, message, closes_us)
        elif not enters:
            state.messages_for_no_order += 1
    if enters:
        _enter(books, queue, message, taken_lots)


@kernel
def advance(books: Books, batch: Records, until_us: int) -> None:
    """Apply the batch from `state.cursor` up to and including `until_us`.

    Stops early, after the last message of the stamp, when a watcher is alerted or an agent's resting order trades;
    `state.stopped_us` then holds that stamp. Stops before a message that might not fit, or after much work in deep
    books, and sets `state.needs_room`.
    """
    state = books.state[0]
    cursor = state.cursor
    while cursor < len(batch):
        message = batch[cursor]
        if message.time_us > min(until_us, state.stopped_us):
            break
        queue = books.queues[2 * message.product + message.side]
        most_trades = books.queues[2 * message.product + 1 - message.side].count + state.hidden_slices
        # The last place of the array is kept spare, for moving an iceberg.
        orders_fit = state.orders_used + growth_needed(queue) < len(books.orders)
        if not orders_fit or state.trades_used + most_trades > len(books.trades) or state.depth_met > _MOST_DEPTH_MET:
            state.needs_room = True
            break
        state.depth_met += queue.count + most_trades - state.hidden_slices
        _apply(books, queue, message)
        cursor += 1
    state.cursor = cursor
