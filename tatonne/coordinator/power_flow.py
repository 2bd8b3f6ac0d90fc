"""DC power flow: products with the PTDFs and their transpose, from one sparse factorisation."""

from typing import Any

import numpy as np
from scipy.sparse import block_array, eye_array
from scipy.sparse.linalg import splu

from tatonne.market.network import Network
from tatonne.numerics.arrays import Floats


class PowerFlow:
    """For a network whose injections determine its flows. Each island has one slack node."""

    def __init__(self, network: Network) -> None:
        """Raises a ValueError if the injections do not determine the flows."""
        self._network = network
        self._flow_transposed = network.flow.T.tocsr()
        slack_nodes = np.setdiff1d(np.arange(network.good_count), network.anchor)
        self.islands = len(slack_nodes)
        slack = eye_array(network.good_count, format="csr")[:, slack_nodes]
        matrix = block_array([[network.withdrawal, slack], [network.equality, None]], format="csc")
        try:
            self._factors: Any = splu(matrix)
        except RuntimeError as error:
            raise ValueError(error) from None

    def carry(self, supply: Floats) -> tuple[Floats, Floats]:
        """The network's variables under this net supply, and each island's excess."""
        network = self._network
        right_side = np.append(supply - network.base_withdrawal, network.equality_target)
        variables, excess = np.split(self._factors.solve(right_side), [len(network.anchor)])
        return variables, excess

    def prices(self, energy_price: Floats, shadow_price: Floats) -> tuple[Floats, Floats]:
        """LMPs and the equalities' duals, from each island's price and each line's shadow price."""
        right_side = np.append(-np.asarray(self._flow_transposed @ shadow_price), energy_price)
        solution = self._factors.solve(right_side, trans="T")
        return solution[: self._network.good_count], solution[self._network.good_count :]
