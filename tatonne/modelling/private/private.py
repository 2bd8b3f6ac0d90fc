"""A participant's private part: what it is built from, wherever it runs."""

from dataclasses import dataclass, field, replace

from tatonne.modelling.private.program import Program
from tatonne.modelling.private.roles import Custom, Shipping, Stepping, Topology
from tatonne.modelling.private.scaling import in_base_units
from tatonne.protocol.fields import Attributes, Blob, Count, Flag, Record, Text
from tatonne.protocol.per_unit import Base
from tatonne.protocol.wire import wire


@wire("Private", "name goods model role discloses attributes rows")
@dataclass(frozen=True)
class Private(Record):
    """One participant's model. The coordinator never holds one."""

    name: Text
    good_count: Count
    model: Program | Custom
    role: Shipping | Topology | Stepping | None = None
    discloses: Flag = True
    attributes: Attributes = field(default_factory=dict)
    """Of its units, such as their nodes and carriers. Only the disclosure uses them."""
    rows: Blob = b""
    """Its own rows, from which it builds its program for a window: see `own_rows`."""

    def in_base_units(self, program: Program, base: Base) -> "Private":
        """This part in base units. `program` is its model, or what a user's function made."""
        role = self.role
        if isinstance(role, Shipping):
            role = replace(role, by_pairs=in_base_units(role.by_pairs, base))
        return replace(self, model=in_base_units(program, base), role=role)
