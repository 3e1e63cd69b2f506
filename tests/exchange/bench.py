"""One product on the compiled exchange, driven a message at a time in ticks and lots."""

from datetime import date

import numpy as np

from exchange import Market
from exchange.messages import ADD, BUY, NO_RESTRICTION, SELL
from exchange.products import Products
from exchange.records import HISTORY, MESSAGE
from exchange.times import NEVER
from exchange.venue import Exchange

DAY = date(2021, 10, 4)
PRODUCT = 12


class Bench:
    """Times are microseconds since the product's gate opened."""

    def __init__(self):
        self.products = Products(Market(), DAY, DAY, [60])
        self.exchange = Exchange(self.products, agent_count=1, log_all_trades=True)
        self.exchange.books.watchers["wants_updates"] = True
        self.origin = int(self.products.table["opens_us"][PRODUCT])
        self.heads = []

    def apply(self, now, action, order_id, side, price, lots, expiry=NEVER, restriction=NO_RESTRICTION, agent=False):
        expiry_us = min(NEVER, self.origin + expiry)
        row = (self.origin + now, expiry_us, order_id, PRODUCT, price, lots, action, side, restriction)
        message = np.array([(*row, 0 if agent else HISTORY)], MESSAGE)
        if agent:
            self.exchange.submit(message)
        else:
            self.exchange.load(message)
            self.exchange.advance(self.origin + now)
        watchers = self.exchange.books.watchers
        if watchers["alerted"][0]:
            self.heads.append(now)
            watchers["alerted"] = False

    def bid(self, order_id, price, lots, now=0, **options):
        self.apply(now, ADD, order_id, BUY, price, lots, **options)

    def ask(self, order_id, price, lots, now=0, **options):
        self.apply(now, ADD, order_id, SELL, price, lots, **options)

    def side(self, side):
        orders = self.exchange.live_orders(PRODUCT, side)
        return [(int(o["order_id"]), int(o["rank"]) * (1 - 2 * side), int(o["lots"])) for o in orders]

    @property
    def trades(self):
        columns = self.exchange.trades[["time_us", "price_ticks", "lots", "buy_order", "sell_order"]]
        return [(time_us - self.origin, *rest) for time_us, *rest in columns.tolist()]
