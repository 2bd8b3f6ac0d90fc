"""The prices of energy that a method passes through, in bounded memory."""

from typing import NamedTuple

from tatonne.market.goods import Goods, Product
from tatonne.numerics.arrays import Floats


class PriceRecord(NamedTuple):
    """The prices that a method had reached after a round. `number` counts its steps from 0."""

    number: int
    round: int
    price: Floats


class PriceHistory:
    """The first step, every `stride`-th after it, and the last. The stride doubles whenever they
    would hold more than `max_prices` prices. It is 0, and nothing is kept, if two do not fit."""

    def __init__(self, goods: Goods, max_prices: int) -> None:
        self.goods = goods.quoted[goods.product[goods.quoted] == Product.ENERGY]
        self.steps: list[PriceRecord] = []
        self._settled_at = goods.settled_at[self.goods]
        self._max_steps = max_prices // max(len(self.goods), 1)
        self.stride = 1 if self._max_steps >= 2 else 0

    def record(self, round_number: int, price: Floats) -> None:
        """Take the prices of all goods. They replace any earlier ones of the same round."""
        if not self.stride:
            return
        number = 0
        if self.steps:
            last = self.steps[-1]
            number = last.number + (round_number > last.round)
            if last.number == number or last.number % self.stride:
                self.steps.pop()
        if len(self.steps) == self._max_steps:
            self.stride *= 2
            self.steps = self.steps[::2]
        self.steps.append(PriceRecord(number, round_number, price[self._settled_at]))
