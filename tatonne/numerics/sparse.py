"""Small helpers on sparse matrices and graphs."""

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from tatonne.numerics.arrays import Ints, SparseMatrix


def selection(columns: Ints, width: int) -> SparseMatrix:
    """The matrix that picks these entries from a vector of this width."""
    rows = len(columns)
    return csr_array((np.ones(rows), columns, np.arange(rows + 1)), shape=(rows, width))


def islands(start: Ints, end: Ints, nodes: int) -> Ints:
    """A number for each node, shared by the nodes that these edges connect."""
    graph = coo_array((np.ones(len(start)), (start, end)), shape=(nodes, nodes))
    return connected_components(graph, directed=False)[1]
