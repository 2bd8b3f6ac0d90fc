"""`converged` is earned: a method's own word is not enough."""

import numpy as np
import pytest
from support import clear, tiny_case

from tatonne.coordinator.methods.base import Method
from tatonne.coordinator.methods.registry import METHODS
from tatonne.coordinator.session import Iterate
from tatonne.market.network import Point
from tatonne.market.support import QUADRATIC, Support
from tatonne.protocol import messages as m


@pytest.mark.parametrize(
    ("quoted", "final", "flow", "shadow_price", "fault"),
    [
        ([4, 6], [4, 6], 4, 2, None),
        ([4, 5], [4, 5], 4, 1, "imbalance"),
        ([5, 5], [5, 5], 5, 0, "overload"),
        ([4, 6], [3, 7], 4, 4, "regret"),  # the generators would rather produce otherwise
        ([3, 7], [3, 7], 3, 4, "regret"),  # a price difference across a line that is not full
        ([3, 7], [3, 7], 3, 0, "regret"),  # the same, with no shadow price to explain it
    ],
)
def test_the_final_check(monkeypatch, quoted, final, flow, shadow_price, fault):
    class Claim(Method):
        name = summary = "claim"
        support = Support(name, QUADRATIC)

        def search(self, session):
            session.ask(m.Quote(np.array(quoted, float)), m.Offer)
            angle = flow / session.network.flow.toarray()[0]
            yield Iterate(
                Point(np.array(final, float), angle, np.zeros(0), np.full(1, shadow_price)), 0
            )

    monkeypatch.setitem(METHODS, "claim", Claim)
    case = tiny_case([0, 10], [(1, 0, 20, 0, 0.5), (2, 0, 20, 0, 0.5)], [(1, 2, 0.1, 4)])
    result = clear(case, "claim")
    assert result.status == ("stalled" if fault else "converged")
    assert [name for name, size in result.errors.items() if size > 1e-9] == (
        [fault] if fault else []
    )
