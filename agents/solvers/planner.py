"""One agent's rolling solve: keep the problem current, repair what cannot be delivered, and check every plan."""

from typing import NamedTuple

import numpy as np

from agents.holdings import Holdings
from agents.solvers.exact import ExactSolver
from agents.solvers.grid import GridSolver
from agents.solvers.problem import NO_HARM, Problem
from agents.solvers.records import Floats, Integers
from agents.solvers.settings import Intrinsic
from agents.solvers.solver import Solution, Solver
from exchange.errors import InputError
from exchange.kernel import Records
from exchange.times import NEVER
from exchange.trading_place import TradingPlace
from exchange.venue import Exchange


class Change(NamedTuple):
    """What a solve wants to trade, and what that gains by its objective."""

    products: Integers
    bought_lots: Integers
    gain: float


class Planner:
    def __init__(self, holdings: Holdings, settings: Intrinsic, fee_per_mwh: float, agent: int) -> None:
        if settings.forecast is not None:
            raise InputError("forecast is for a price series; on order books, steer a plan with `adjust`")
        self.problem = Problem(holdings, settings, fee_per_mwh)
        self.limits_hit = 0
        """Solves that a limit on work or time ended before they had proved their answer."""
        self._agent = agent
        self._exact = ExactSolver(self.problem)
        self._solver: Solver = self._exact
        if settings.solver == "grid":
            self._solver = GridSolver(self.problem, self._exact)
        elif settings.solver == "milp":
            # Imported here, since HiGHS takes a while to load and most runs never need it.
            from agents.solvers.milp import MilpSolver

            self._solver = MilpSolver(self.problem)
        self._framed_products: Integers | None = None
        self._framed_revision = -1

    def _frame(self, open_products: Integers) -> None:
        problem = self.problem
        if open_products is not self._framed_products or problem.holdings.revision != self._framed_revision:
            self._framed_products, self._framed_revision = open_products, problem.holdings.revision
            problem.frame(open_products)
            problem.terms["may_repair_more"] = problem.held_harm != NO_HARM
            self._solver.reframe()

    def can_deliver(self, open_products: Integers) -> bool:
        self._frame(open_products)
        return self.problem.held_harm == NO_HARM

    def skip_idle_wakes(self, open_products: Integers, view: Exchange, clock: Records, before_us: int) -> int | None:
        self._frame(open_products)
        return self._solver.skip_idle_wakes(view, clock, before_us)

    def solve(
        self, open_products: Integers, view: TradingPlace, bonuses_per_mwh: Floats | None = None
    ) -> Change | None:
        """The best change to the holdings, if any. A bonus, by open product and side of its book, sweetens a trade."""
        assert isinstance(view, Exchange)
        self._frame(open_products)
        problem = self.problem
        problem.set_bonuses(open_products, bonuses_per_mwh)
        changed = problem.read(view, self._agent)
        if problem.terms["may_repair_more"][0]:
            positions = self._repair()
        else:
            positions = self._checked(self._solver.improve(problem.held, changed), problem.held)
        traded = np.flatnonzero(positions != problem.held)
        if not len(traded):
            return None
        products = problem.horizon.offers["product"][traded]
        return Change(products, (positions - problem.held)[traded], problem.gain(positions))

    def _repair(self) -> Integers:
        """The best plan that is deliverable, or else the best of those that are nearest to it."""
        problem = self.problem
        problem.tighten()
        self._exact.reframe()
        nearest = self._exact.nearest_deliverable()
        if problem.harm(nearest) != NO_HARM:
            self._solver.reframe()
            positions = self._checked(self._solver.improve(None, True), nearest)
            if positions is not nearest:
                return positions
            problem.loosen_for(nearest)
        self._solver.reframe()
        # If the books allow no repair, they can allow one only by growing deeper.
        stuck = nearest is problem.held
        problem.terms["may_repair_more"] = not stuck
        problem.sources["repair_depth_lots"] = problem.depths_lots() if stuck else NEVER
        return self._checked(self._solver.improve(nearest, True), nearest)

    def _checked(self, solution: Solution, fallback: Integers) -> Integers:
        """Whatever a solver's model says, a plan goes out only if delivering it is no worse than the fallback."""
        self.limits_hit += solution.limit_hit
        if solution.positions is None or self.problem.harm(solution.positions) > self.problem.harm(fallback):
            return fallback
        return solution.positions
