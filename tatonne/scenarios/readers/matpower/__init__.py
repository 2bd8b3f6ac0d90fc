"""MATPOWER cases as raw tables, from `.m` and `.mat` files, PYPOWER dicts or a name."""

from tatonne.scenarios.readers.matpower import columns
from tatonne.scenarios.readers.matpower.case import Case, case_from_dict
from tatonne.scenarios.readers.matpower.named import case_names, named_case, read_case

__all__ = ["Case", "case_from_dict", "case_names", "columns", "named_case", "read_case"]
