"""What the proposals of Dantzig-Wolfe decomposition give away: they state marginal costs."""

from collections.abc import Iterator, Sequence
from math import nan

import numpy as np

from tatonne.experiments.auditing.estimator import Estimate, UnitEstimator
from tatonne.experiments.auditing.fitting import FittedCurve, marginal_cost
from tatonne.experiments.auditing.view import Sighting
from tatonne.market.listing import Listing, Trait
from tatonne.market.market import Market
from tatonne.numerics.arrays import Floats, Ints, grouped, largest, no_indices
from tatonne.protocol import messages as m
from tatonne.protocol.matrix import Matrix

_MOVED = 1e-6  # of its size: a variable whose proposals span less shows no slope
_SINGULAR = 1e-9  # of the largest singular value: a smaller one counts as zero


def estimator_for(market: Market, listing: Listing, sightings: Sequence[Sighting]) -> UnitEstimator:
    """The estimator that suits what was seen."""
    proposed = any(isinstance(seen.reply, m.Proposal) for seen in sightings)
    return (_ProposalEstimator if proposed else UnitEstimator)(market, listing, sightings)


def sites_of(delivery: Matrix) -> Ints:
    """For each variable, the one good that it supplies, or −1."""
    site = np.full(delivery.shape[1], -1)
    site[delivery.column] = delivery.row
    return np.where(np.bincount(delivery.column, minlength=len(site)) == 1, site, -1)


def _has_moved(x: Floats) -> bool:
    return bool(np.ptp(x) > _MOVED * largest(x))


class _ProposalEstimator(UnitEstimator):
    """Fits a line to each variable's proposals and their marginal costs. The extreme proposals
    are taken for its bounds."""

    def __init__(self, market: Market, listing: Listing, sightings: Sequence[Sighting]) -> None:
        super().__init__(market, listing, sightings)
        seen = [each for each in sightings if isinstance(each.reply, m.Proposal)]
        coupling, goods = seen[0].reply.coupling, len(listing.goods)
        delivery = coupling.delivery.sparse()[:goods]
        self._rounds = np.array([each.round for each in seen])
        self._choices = np.array([each.reply.choice for each in seen])
        self._costs = np.array([each.reply.marginal_cost for each in seen])
        self._supplies = self._choices @ delivery.T + coupling.base_supply[:goods]
        self._fixed = coupling.base_supply[:goods] * (not self._supplier)
        mixes = [each.asked for each in sightings if isinstance(each.asked, m.ConvexCombination)]
        self._final = (
            mixes[-1].applied(list(self._choices), coupling.block) if mixes else self._choices[-1]
        )

        self._site_of = sites_of(Matrix.of(delivery))
        if Trait.NETTED in listing.traits:  # its consumers share their sites with its generators
            self._site_of[(self._choices < 0).any(axis=0)] = -1
        if self._supplier:  # its gas fields supply no good directly, and carry no markup
            fields = (abs(delivery).sum(axis=0) == 0) & self._costs.any(axis=0)
            self._site_of = np.full(len(fields), -1)
            if self.sites and fields.sum() % len(self.sites) == 0:
                self._site_of[fields] = np.resize(self.sites, fields.sum())
            self._slope = np.zeros(goods)

    def estimates(self, until: float, with_outcome: bool) -> Iterator[Estimate]:
        known = self._rounds <= until
        choices, supplies, all_costs = (
            self._choices[known],
            self._supplies[known],
            self._costs[known],
        )
        at_site = dict(enumerate(grouped(1 + self._site_of), start=-1))
        for site, plain in zip(self.sites, self.baseline(), strict=True):
            blocks = at_site.get(site, no_indices())
            if not (len(blocks) and known.any()):
                yield plain if with_outcome else Estimate(nan, FittedCurve())
                continue
            x, markup = choices[:, blocks], self._markup(supplies, site)
            costs, fixed = all_costs[:, blocks], self._fixed[site]
            linear, slope = np.array(
                [self._line(*each, markup) for each in zip(x.T, costs.T, strict=True)]
            ).T
            lower, upper = x.min(axis=0), x.max(axis=0)
            cost = marginal_cost(lower, upper, linear, slope, self._final[blocks].sum())
            capacity = max(lower.sum() + fixed, upper.sum() + fixed, key=abs)
            has_line = len(blocks) == 1 and _has_moved(x[:, 0])
            line = (linear[0] - slope[0] * fixed, slope[0]) if has_line else (nan, nan)
            yield Estimate(cost, FittedCurve(line[0], line[1], capacity))

    def _line(self, x: Floats, cost: Floats, markup: Floats) -> tuple[float, float]:
        """The intercept and the slope. Without a move, they are the marginal cost and 0."""
        design = np.column_stack([np.ones(len(x)), x * _has_moved(x), markup])
        fitted, _, rank, _ = np.linalg.lstsq(design, cost, rcond=_SINGULAR)
        if markup.any() and rank <= np.linalg.matrix_rank(design[:, :2]):  # conduct does not show
            fitted = np.linalg.lstsq(design[:, :2], cost - self._conduct * markup)[0]
        return float(fitted[0]), float(fitted[1])
