"""The rolling intrinsic of Schaurecker, Wozabal, Löhndorf and Staake (arXiv 2504.06932)."""

from agents.agent import Agent
from agents.desk import Desk
from agents.solvers.settings import Intrinsic


class RollingIntrinsic(Intrinsic, Agent):
    """At every wake, plan the best use of the battery on the books as they stand, and trade the difference."""

    def on_wake(self, desk: Desk) -> None:
        desk.execute(desk.plan(self))
