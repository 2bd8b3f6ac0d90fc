"""Pumps whose use of x MWh is worth `worth` · log(1 + x), up to 100 MWh at each node."""

import numpy as np

import tatonne


class Irrigation(tatonne.Participant):
    def __init__(self, nodes: list[str], hours: np.ndarray, worth: float) -> None:
        self.worth = worth

    def respond(
        self, price: np.ndarray, penalty: float, anchor: np.ndarray
    ) -> tuple[np.ndarray, float]:
        low, high = np.zeros(price.shape), np.full(price.shape, 100.0)
        for _ in range(60):  # bisect on the marginal gain from using more
            use = (low + high) / 2
            gains = self.worth / (1 + use) - price - penalty * (use + anchor) > 0
            low, high = np.where(gains, use, low), np.where(gains, high, use)
        return -use, -self.worth * float(np.log1p(use).sum())
