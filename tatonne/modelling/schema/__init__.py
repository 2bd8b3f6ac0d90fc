"""The settings, and the tables that are no assets: every key and column, with its type and unit.

A private column goes only into the program of the row's owner. The others are public.
"""

from tatonne.modelling.schema.base import FORMAT_VERSION, Kind, Row, Table, columns_of, fields_of
from tatonne.modelling.schema.frame import (
    Contingency,
    Forward,
    Interface,
    InterfaceLine,
    Line,
    Node,
    Outage,
    Owner,
    Participant,
    Period,
    Profile,
    Shift,
    State,
    Zone,
)
from tatonne.modelling.schema.settings import CaseSettings, CustomSettings, Section, Settings

__all__ = [
    "FORMAT_VERSION", "SECTIONS", "CaseSettings", "Contingency", "CustomSettings", "Forward",
    "Interface", "InterfaceLine", "Kind", "Line", "Node", "Outage", "Owner", "Participant",
    "Period", "Profile", "Row", "Section", "Settings", "Shift", "State", "Table", "Zone",
    "columns_of", "fields_of",
]  # fmt: skip

SECTIONS: dict[str, type[Section]] = {"case": CaseSettings, "custom": CustomSettings}
