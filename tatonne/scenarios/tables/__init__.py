"""Typed cells from CSV files, as people save them, and from pandas frames."""

from tatonne.scenarios.tables.files import read_table
from tatonne.scenarios.tables.frames import frame_table
from tatonne.scenarios.tables.table import Columns, RawTable
from tatonne.scenarios.text import read_text

__all__ = ["Columns", "RawTable", "frame_table", "read_table", "read_text"]
