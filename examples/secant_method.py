"""A method of one's own: tâtonnement whose step comes from the last two replies.

tatonne run case30 --method examples/secant_method.py:secant
"""

from collections.abc import Iterator

import numpy as np

import tatonne


def secant(auctioneer: tatonne.Auctioneer, step: float = 0.01) -> Iterator[np.ndarray]:
    """Move prices against excess supply, with the step of Barzilai and Borwein."""
    price = np.zeros(auctioneer.goods)
    supply = auctioneer.quote(price)
    while True:
        yield price
        new_price = auctioneer.adjust(price, supply, step)
        new_supply = auctioneer.quote(new_price)
        moved, response = new_price - price, new_supply - supply
        secant_step = moved @ response / (response @ response) if response.any() else np.inf
        step = float(np.clip(secant_step, step / 10, 2 * step))
        price, supply = new_price, new_supply
