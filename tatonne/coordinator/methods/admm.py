"""The alternating direction method of multipliers, in its form for sharing problems.

See Boyd, Parikh, Chu, Peleato and Eckstein, "Distributed Optimization and Statistical Learning via
the Alternating Direction Method of Multipliers". The penalty balances the relative residuals.
"""

from collections.abc import Iterator
from itertools import count
from typing import ClassVar

import numpy as np

from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.projection import Projection
from tatonne.coordinator.session import Iterate, Session
from tatonne.market.listing import Trait
from tatonne.market.support import CONVEX, OPEN_REPLIES, Condition, Feature, Support
from tatonne.numerics.arrays import largest
from tatonne.options import AdmmOptions
from tatonne.protocol import messages as m

_BALANCE = 5  # the penalty is tuned if the residuals differ by this factor, and by at most as much
_PENALTIES = (1e-8, 1e8)  # the least and the most that tuning may give
_LEAST_SCALE, _LEAST_RESIDUAL = 1e-9, 1e-16  # keep the relative residuals' ratio finite


class Admm(Method, AdmmOptions):
    """Participants answer with a penalty on moving; the network corrects what it cannot carry."""

    name: ClassVar[str] = "admm"
    summary: ClassVar[str] = "ADMM with a self-tuning penalty; any convex costs; quantities only"
    max_rounds: ClassVar[int] = 10_000
    support = Support(name, CONVEX | {Feature.FORWARD_GAME}, OPEN_REPLIES)
    takes_start = True

    def search(self, session: Session) -> Iterator[Iterate]:
        network, listings = session.network, session.market.listings
        flexible = [Trait.FIXED not in listing.traits for listing in listings]
        traders = session.market.traders()
        traded = np.concatenate([listing.goods for listing in listings])
        movable = np.repeat(flexible, [len(listing.goods) for listing in listings])
        projection = Projection(network, traders)

        point, penalty, next_tuning = session.starting_point(), self.penalty, 2
        share, target = np.zeros(network.good_count), np.zeros(1)
        tunes = Condition.NOISY not in session.exchange.conditions  # noise looks like residuals
        for k in count(1):
            offers = session.ask(m.DampedQuote(point.price + penalty * share, penalty), m.Offer)
            supply = offers.by_good(offer.supply for offer in offers.each)
            point, correction = projection.solve(point, supply, penalty)

            # Each trader of a good is to make up an equal share of its correction.
            share, last_target = correction / np.maximum(traders, 1), target
            target = supply + correction
            if not offers.summed:
                target = np.concatenate([o.supply for o in offers.each]) + movable * share[traded]
            movement = max(largest(target - last_target), offers.squared_movement**0.5)
            # The primal and the dual residual.
            imbalance, price_error = largest(correction), penalty * movement
            yield Iterate(point, max(imbalance, price_error))

            # Tuning grows rarer, so that the penalty is fixed for ever longer stretches.
            if tunes and k >= next_tuning and max(imbalance, price_error) > session.tolerance:
                volume = offers.volume([supply]) if offers.summed else target
                primal = imbalance / max(largest(volume), _LEAST_SCALE) + _LEAST_RESIDUAL
                dual = price_error / max(largest(point.price), _LEAST_SCALE) + _LEAST_RESIDUAL
                if not 1 / _BALANCE < primal / dual < _BALANCE:
                    factor = float(np.clip(np.sqrt(primal / dual), 1 / _BALANCE, _BALANCE))
                    penalty = float(np.clip(penalty * factor, *_PENALTIES))
                    next_tuning = k + 2 + k // 4
