"""The two sides of the gas auction that need more than quotes: a supplier's and the TSO's."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.sparse import block_array, diags_array, eye_array, kron

from tatonne.agents.responders.base import Responder, ResponderContext, handles
from tatonne.agents.solvers.base import Contradiction, NoSolution
from tatonne.agents.solvers.general import GeneralSolver
from tatonne.agents.solvers.qp import QpSolver
from tatonne.agents.solvers.separable import SeparableSolver
from tatonne.modelling.private.roles import Shipping, Topology
from tatonne.numerics.arrays import Floats
from tatonne.numerics.sparse import selection
from tatonne.protocol import messages as m


class SupplierResponder(Responder):
    """A supplier that books links under caps, or leaves the routing to the TSO."""

    role = Shipping

    def __init__(self, context: ResponderContext) -> None:
        super().__init__(context)
        solver, shipping = context.solver, context.private.role
        assert isinstance(solver, GeneralSolver) and isinstance(shipping, Shipping)
        self._solver, self._markets = solver, shipping.markets
        self._by_pairs = GeneralSolver(shipping.by_pairs)
        self._first_flow = len(solver.x) - (context.private.good_count - shipping.markets)

    @handles(m.CappedQuote)
    def capped_quote(self, asked: m.CappedQuote) -> m.CappedOffer:
        problem, flows = self._solver.problem, self._first_flow + asked.capped - self._markets
        upper = problem.upper.copy()
        upper[flows] = asked.cap
        with _imposed("the caps on its links"):
            solution = self._solver.best(asked.price, bounds=(problem.lower, upper))
        cap_dual = np.zeros(len(asked.price))
        cap_dual[asked.capped] = solution.bound_dual[flows]
        return m.CappedOffer(self._solver.take(solution), cap_dual)

    @handles(m.CarriageQuote)
    def ship(self, asked: m.CarriageQuote) -> m.Shipments:
        markets, price = self._markets, asked.price
        bid = self._by_pairs.respond(np.append(price[:markets], asked.carriage), False).supply
        return m.Shipments(np.append(bid[:markets], np.zeros(len(price) - markets)), -bid[markets:])

    @handles(m.Assign)
    def assign(self, asked: m.Assign) -> m.Offer:
        solver = self._solver
        solver.x = np.append(self._by_pairs.x[: self._first_flow], -asked.supply[self._markets :])
        solver.has_duals = False
        return m.Offer(solver.problem.supply(solver.x))


class TsoResponder(Responder):
    """A TSO that routes others' shipments. It has one variable for each good, in the same order."""

    role = Topology

    def __init__(self, context: ResponderContext) -> None:
        super().__init__(context)
        solver, topology = context.solver, context.private.role
        assert isinstance(solver, SeparableSolver) and isinstance(topology, Topology)
        self._solver, self._topology = solver, topology
        self._router: tuple[tuple[int, int], QpSolver] | None = None

    @handles(m.Route)
    def route(self, asked: m.Route) -> m.LinkReport:
        with _imposed("the consignments"):
            routes = self._cheapest_flows(asked.consignments.sparse().toarray(), asked.rent)
        return self._carry(routes.sum(axis=0), routes.ravel())

    @handles(m.Assign)
    def assign(self, asked: m.Assign) -> m.LinkReport:
        return self._carry(asked.supply, None)

    def _carry(self, flow: Floats, routes: Floats | None) -> m.LinkReport:
        solver = self._solver
        solver.x = flow
        capacity = np.where(np.isfinite(solver.upper), solver.upper, 0.0)
        now, when_full = (solver.linear + solver.curvature * level for level in (flow, capacity))
        return m.LinkReport(flow, now, capacity, when_full, routes)

    def _cheapest_flows(self, injections: Floats, rent: Floats) -> Floats:
        """Each consignment's (row) flow on each link: a multi-commodity min-cost flow, with the
        rents added to the links' costs. It is formulated by links, so no paths are enumerated."""
        (consignments, nodes), links = injections.shape, len(rent)
        parts = consignments * links
        if not self._router or self._router[0] != (consignments, nodes):
            leaving = selection(self._topology.start, nodes) - selection(self._topology.end, nodes)
            equality: list[list[Any]] = [
                [kron(eye_array(consignments), leaving.T), None],
                [kron(np.ones((1, consignments)), eye_array(links)), -eye_array(links)],
            ]
            hessian = diags_array(np.append(np.zeros(parts), self._solver.curvature), format="csr")
            self._router = ((consignments, nodes), QpSolver(hessian, block_array(equality)))
        solution = self._router[1].solve(
            linear=np.append(np.zeros(parts), self._solver.linear + rent),
            target=np.append(injections.ravel(), np.zeros(links)),
            lower=np.append(np.zeros(parts), np.full(links, -np.inf)),
            upper=np.full(parts + links, np.inf),
        )
        return solution.x[:parts].reshape(consignments, links)


@contextmanager
def _imposed(what: str) -> Iterator[None]:
    """Turn a `Contradiction` into `NoSolution`: limits that the auctioneer adds may be infeasible
    although the market is not."""
    try:
        yield
    except Contradiction:
        raise NoSolution(f"its own limits do not allow {what}") from None
