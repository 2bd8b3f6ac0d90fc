"""A power grid under the DC approximation."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import diags_array, eye_array, hstack, vstack

from tatonne.market.network import Network
from tatonne.numerics.arrays import Bools, Ints, no_indices
from tatonne.numerics.sparse import bridges, first_of_each_island, selection
from tatonne.protocol.fields import Bounds, Indices, Numbers, Record, Vector

_SHORT = 1e-4  # of the median reactance: a line with no more than this has next to none


@dataclass(frozen=True)
class Grid(Record):
    """Lines between numbered nodes. Flows and their limits are in MW, from `start` to `end`.

    A line carries (angle difference − shift) / reactance, with reactance in radians per MW. Zero
    reactance ties the two angles. NaN means no voltage law: the coordinator sets the flow, as on a
    DC line, and `fixed_loss + loss · flow` of it does not arrive. That is MATPOWER's rule, under
    which a negative flow gains power. The `two_way` lines lose `loss` of a negative flow instead.
    """

    names: tuple[str, ...]
    start: Indices
    end: Indices
    reactance: Numbers
    shift: Vector
    lower: Bounds
    upper: Bounds
    loss: Vector
    fixed_loss: Vector
    two_way: Indices = field(default_factory=no_indices)

    def network(self, nodes: int) -> Network:
        """The grid's sparse equations. Its variables are angles, then directly set flows."""
        leaves, arrives = selection(self.start, nodes), selection(self.end, nodes)
        # A line of next to no reactance gets a flow variable, and its voltage law as an equality:
        # its susceptance would drown those of its neighbours.
        sizes = np.abs(self.reactance)
        tied = sizes <= _SHORT * (np.median(sizes[sizes > 0]) if (sizes > 0).any() else 0.0)
        direct = tied | np.isnan(self.reactance)
        susceptance = np.divide(1, self.reactance, out=np.zeros(len(direct)), where=~direct)

        # Angles are scaled to MW, so that no column of the equations dwarfs another.
        angle_nodes = np.delete(np.arange(nodes), self.reference_nodes(nodes))
        strength = ((leaves + arrives).T @ np.abs(susceptance))[angle_nodes]
        scale = 1 / np.where(strength > 0, strength, strength.max(initial=1.0))
        difference = (leaves - arrives)[:, angle_nodes] @ diags_array(scale)

        own_flow = eye_array(len(direct), format="csr")[:, direct]
        flow = hstack([diags_array(susceptance) @ difference, own_flow], format="csr")
        base_flow = -susceptance * self.shift
        # The share of a flow that counts at each end. `losses` adds to lines that run either way.
        shares = np.array([np.ones(len(direct)), 1 - self.loss])
        backwards = self.two_way[self.upper[self.two_way] <= 0]
        shares[:, backwards] = shares[::-1, backwards]
        to_nodes = (diags_array(shares[0]) @ leaves - diags_array(shares[1]) @ arrives).T.tocsr()
        law_scale = 1 / scale.min(initial=1.0)
        drop = diags_array(np.where(tied, self.reactance, 0.0)) @ own_flow
        tie = law_scale * hstack([difference, -drop], format="csr")[tied]
        pinned = self.lower == self.upper
        return Network(
            withdrawal=to_nodes @ flow,
            base_withdrawal=np.asarray(to_nodes @ base_flow + arrives.T @ self.fixed_loss),
            equality=vstack([tie, flow[pinned]], format="csr"),
            equality_target=np.append(
                law_scale * self.shift[tied], (self.lower - base_flow)[pinned]
            ),
            flow=flow,
            base_flow=base_flow,
            lower=np.where(pinned, -np.inf, self.lower),
            upper=np.where(pinned, np.inf, self.upper),
            anchor=np.concatenate([angle_nodes, np.full(direct.sum(), -1)]),
            ends=(leaves + arrives).T.tocsr(),
            cost=np.zeros(flow.shape[1]),
            line=np.arange(len(direct)),
            period=np.zeros(len(direct), np.intp),
            state=np.zeros(len(direct), np.intp),
            determined=np.append(np.ones(len(angle_nodes), bool), tied[direct]),
            is_voltage_law=np.repeat([True, False], [tied.sum(), pinned.sum()]),
            element=np.arange(len(direct)),
            outage=np.full(len(direct), -1),
            hull_of=np.full(len(direct), -1),
        )

    def can_be_lost(self, nodes: int, circuits: Ints) -> Bools:
        """Whether each line is under the voltage law, and the loss of one of its `circuits` would
        split nothing."""
        joined = ~np.isnan(self.reactance)
        is_bridge = bridges(self.start[joined], self.end[joined], nodes)
        joined[joined] = ~is_bridge | (circuits[joined] > 1)
        return joined

    def without(self, lines: Ints) -> "Grid":
        """This grid with some lines out."""
        if not len(lines):
            return self
        kept = np.delete(np.arange(len(self.names)), lines)
        columns = {k: v[kept] for k, v in vars(self).items() if k not in ("names", "two_way")}
        two_way = np.flatnonzero(np.isin(kept, self.two_way))
        return Grid(tuple(np.array(self.names, object)[kept]), **columns, two_way=two_way)

    def reference_nodes(self, nodes: int) -> Ints:
        """The nodes whose angle is zero: the first of each island of the voltage law."""
        joined = ~np.isnan(self.reactance)
        return first_of_each_island(self.start[joined], self.end[joined], nodes)
