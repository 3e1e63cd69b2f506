"""The agent interface, the battery, the intrinsic solvers and the built-in agents."""

from agents.agent import Agent, Wake
from agents.battery import Battery
from agents.desk import Desk
from agents.rolling_intrinsic import RollingIntrinsic
from agents.solvers.frozen import Book, solve_intrinsic
from agents.solvers.settings import Intrinsic
from agents.views import Fill, Order, Plan, Product
from exchange.times import Duration

__all__ = [
    "Agent",
    "Battery",
    "Book",
    "Desk",
    "Duration",
    "Fill",
    "Intrinsic",
    "Order",
    "Plan",
    "Product",
    "RollingIntrinsic",
    "Wake",
    "solve_intrinsic",
]
