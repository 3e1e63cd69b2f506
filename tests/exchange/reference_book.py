"""A plain matcher for one product, written from the market rules and sharing no code with the kernels."""

from dataclasses import dataclass

from sortedcontainers import SortedList

from exchange.messages import ADD, ALL_OR_NONE, BUY, CANCEL, CHANGE, FILL, HIBERNATE, IMMEDIATE, REENTER, REFILL


@dataclass(eq=False)
class Order:
    name: tuple
    side: int
    price: int
    lots: int
    stated: int
    expiry: int
    restriction: int
    arrival: int
    taken: int = 0
    hibernating: bool = False


class ReferenceBook:
    def __init__(self):
        self.sides = (
            SortedList(key=lambda order: (-order.price, order.arrival)),
            SortedList(key=lambda order: (order.price, order.arrival)),
        )
        self.trades = []
        self.heads = []
        self.arrivals = 0

    def live(self, side, now):
        return [order for order in self.sides[side] if order.lots > 0 and order.expiry > now]

    def apply(self, now, action, order_id, side, price, lots, expiry, restriction, agent=False):
        name = (agent, order_id)
        known = next(
            (o for o in self.sides[side] if o.name == name and o.expiry > now and (o.lots or o.taken)),
            None,
        )
        self.arrivals += 1
        new = Order(name, side, price, lots, lots, expiry, restriction, self.arrivals)
        if action == ADD or (known is None and action in (REENTER, REFILL)):
            self._enter(new, now)
        elif known is None:
            return
        elif action == CANCEL or (action == FILL and lots == 0):
            self.sides[side].remove(known)
        elif action == HIBERNATE:
            known.lots, known.hibernating = 0, True
        elif action == FILL or (action == CHANGE and known.hibernating):
            known.stated, known.lots = lots, max(0, min(known.lots, lots - known.taken))
        elif action == CHANGE and price == known.price and lots <= known.stated:
            known.stated, known.lots, known.expiry = lots, max(0, min(known.lots, lots - known.taken)), expiry
        else:
            self.sides[side].remove(known)
            new.taken = 0 if action == REFILL else known.taken
            new.lots = max(0, lots - new.taken)
            self._enter(new, now)

    def _enter(self, order, now):
        deals, wanted = [], order.lots
        for resting in self.live(1 - order.side, now):
            crosses = resting.price <= order.price if order.side == BUY else resting.price >= order.price
            if crosses and wanted and not (resting.restriction & ALL_OR_NONE and resting.lots > wanted):
                deals.append((resting, min(wanted, resting.lots)))
                wanted -= deals[-1][1]
        if order.restriction & ALL_OR_NONE and wanted:
            deals = []
        for resting, lots in deals:
            resting.lots -= lots
            order.lots -= lots
            if order.name[0] and not resting.name[0]:
                resting.taken += lots
            buyer, seller = (order, resting) if order.side == BUY else (resting, order)
            self.trades.append((now, resting.price, lots, buyer.name[1], seller.name[1]))
        if not order.restriction & IMMEDIATE:
            self.sides[order.side].add(order)
            if self.live(order.side, now)[:1] == [order] and not order.name[0]:
                self.heads.append(now)
