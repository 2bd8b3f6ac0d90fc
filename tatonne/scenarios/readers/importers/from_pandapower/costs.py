"""The tables `poly_cost` and `pwl_cost`, as `rundcopp` and `runopp` read them."""

from typing import Any

import numpy as np

from tatonne.numerics.arrays import Floats
from tatonne.scenarios.readers.cases.tables import Cost, piecewise, polynomial
from tatonne.scenarios.readers.importers.from_pandapower.model import PandapowerModel

# pandapower states these as generators of negative output, and negates each of their coefficients.
_CONSUMERS = ("load", "storage", "dcline")
_GENERATORS = ("ext_grid", "gen", "sgen")
_REACTIVE = "cq0_eur, cq1_eur_per_mvar and cq2_eur_per_mvar2"


class Costs:
    """Each element's cost of its output."""

    def __init__(self, model: PandapowerModel) -> None:
        net, self._findings, self._names = model.original, model.findings, model.names
        self._piecewise = not net.pwl_cost.empty
        self.default = float(net.pwl_cost.empty and net.poly_cost.empty)
        """The price of output that has no cost."""
        if self.default:
            remark = "no costs are given, so all output costs 1, as in pandapower"
            self._findings.note("table", ["poly_cost", "pwl_cost"], remark)

        self._rows: dict[tuple[str, int], tuple[str, Any]] = {}
        self._has_reactive = net.poly_cost[["cq1_eur_per_mvar", "cq2_eur_per_mvar2"]].any(axis=None)
        reactive = net.pwl_cost[net.pwl_cost["power_type"] == "q"]
        self._reactive_pieces = {(row.et, row.element): row for row in reactive.itertuples()}
        active = net.pwl_cost[net.pwl_cost["power_type"] != "q"]
        for table, rows in (("pwl_cost", active), ("poly_cost", net.poly_cost)):
            for row in rows.itertuples():
                if row.et not in _GENERATORS + _CONSUMERS:
                    self._findings.refuse(table, [row.Index], f"et {row.et!r} cannot have a cost")
                elif (row.et, row.element) in self._rows:
                    cause = f"{row.et} {row.element} has another cost"
                    self._findings.refuse(table, [row.Index], cause)
                self._rows[row.et, row.element] = table, row
        self._follow_stray(model)
        self._check_dc_lines(model)

    def has(self, kind: str, index: int) -> bool:
        """Whether the element's output is charged for."""
        return bool(self.default) or (kind, index) in self._rows

    def of(self, kind: str, index: int, lower: float, upper: float) -> Cost:
        """The cost of an element's output, which lies between these limits."""
        if (kind, index) in self._rows:
            table, row = self._rows[kind, index]
            sign = -1 if row.et in _CONSUMERS else 1
            try:
                if table == "poly_cost":
                    return self._polynomial(row, sign, lower, upper)
                place = self._findings.place(table, row.Index)
                return self._pieces(row, sign, self._names[kind][index], place)
            except ValueError as error:
                self._refuse(kind, index, f"{table} {row.Index}: {error}")
        return {"linear_cost": self.default}, []

    def reactive(self, kind: str, index: int, lower: float, upper: float) -> list[float]:
        """The linear, quadratic and constant coefficient of the cost of the MVAr that an element
        injects, which lie between these limits."""
        row: Any
        table, row = self._rows.get((kind, index), ("", None))
        terms = np.zeros(3)
        if table == "poly_cost":
            sign = -1 if row.et in _CONSUMERS else 1
            stated = np.array([row.cq2_eur_per_mvar2, row.cq1_eur_per_mvar, row.cq0_eur], float)
            stated = sign * np.where(np.isnan(stated), 0.0, stated)
            terms = stated * (self._has_reactive and not self._piecewise)
            if stated.any() and not terms.any():
                cause = "beside a pwl_cost" if self._piecewise else "while every cq1 and cq2 is 0"
                remark = f"{_REACTIVE} are not counted {cause}, as in pandapower"
                self._findings.note(table, [row.Index], remark)
        try:
            if pieces := self._reactive_pieces.get((kind, index)):
                table, row = "pwl_cost", pieces
                slopes = set(_checked(row.points)[:, 2])
                if len(slopes) > 1:
                    raise ValueError("a feeder takes only one price in points of power_type q")
                terms = np.array([0.0, slopes.pop(), 0.0]) * (-1 if kind in _CONSUMERS else 1)
            if not np.isfinite(terms).all():
                raise ValueError(f"{_REACTIVE} are not all finite")
            if terms[0] < 0 and lower < upper:
                raise ValueError("cq2_eur_per_mvar2 makes the cost concave")
        except ValueError as error:
            self._refuse(kind, index, f"{table} {row.Index}: {error}")
            terms = np.zeros(3)
        columns, _ = polynomial(terms, lower, upper)
        return [columns[name] for name in ("linear_cost", "quadratic_cost", "fixed_cost")]

    def _refuse(self, kind: str, index: int, cause: str) -> None:
        hint = f" (pandapower negates the costs of a {kind})" * (kind in _CONSUMERS)
        self._findings.refuse(kind, [index], cause + hint)

    def _polynomial(self, row: Any, sign: int, lower: float, upper: float) -> Cost:
        terms = sign * np.array([row.cp2_eur_per_mw2, row.cp1_eur_per_mw, row.cp0_eur], float)
        if not np.isfinite(terms).all():
            raise ValueError("cp0_eur, cp1_eur_per_mw or cp2_eur_per_mw2 is not finite")
        if terms[0] < 0 and lower < upper:
            raise ValueError("cp2_eur_per_mw2 makes the cost concave")
        if self._piecewise and terms[0]:
            raise ValueError("pandapower does not allow cp2_eur_per_mw2 beside a pwl_cost")
        if self._piecewise and terms[2]:
            remark = "cp0_eur is not counted beside a pwl_cost, as in pandapower"
            self._findings.note("poly_cost", [row.Index], remark)
            terms[2] = 0.0
        return polynomial(terms, lower, upper)

    def _pieces(self, row: Any, sign: int, unit: str, place: str) -> Cost:
        """The cost of a `pwl_cost` row. Its first piece, extended, passes through the origin."""
        start, end, slope = _checked(row.points).T * np.array([[1], [1], [sign]])
        if (start[1:] != end[:-1]).any():
            raise ValueError("points has pieces that do not meet")
        cost = np.cumsum(np.append(start[0] * slope[0], (end - start) * slope))
        points = np.column_stack([np.append(start[0], end), cost]).ravel()
        try:
            return piecewise(points, unit, place)
        except ValueError as error:
            raise ValueError(f"points: {error}") from None

    def _check_dc_lines(self, model: PandapowerModel) -> None:
        """pandapower places a DC line's cost by counting gens, as if their index had no gaps."""
        gens = model.original.gen.index
        if len(gens) and gens.max() != len(gens) - 1:
            self._findings.refuse(
                "dcline",
                [index for kind, index in self._rows if kind == "dcline"],
                "pandapower misplaces its cost while the index of gen has gaps; renumber that",
            )

    def _follow_stray(self, model: PandapowerModel) -> None:
        """Copy a quirk of pandapower: it gives an element that it does not dispatch the index −1,
        so that element's cost goes to the last generator."""
        last = len(model.case["gen"]) - 1
        charged = [key for key in self._rows if _position(model, *key) in (-1, last)]
        if not charged or _position(model, *charged[-1]) == last:
            return
        table, row = self._rows[charged[-1]]
        cause = f"element {row.et} {row.element} is out of service or not controllable"
        elements = ((kind, i) for kind in _GENERATORS + _CONSUMERS for i in model.names[kind])
        if heir := next((each for each in elements if _position(model, *each) == last), None):
            self._rows[heir] = table, row
            remark = f"{cause}, so its cost goes to {heir[0]} {heir[1]}, as in pandapower"
            self._findings.note(table, [row.Index], f"{remark}; drop the row to end that")
        else:
            self._findings.refuse(table, [row.Index], f"{cause}; drop the row")


def _checked(points: Any) -> Floats:
    pieces = np.array(points, float)
    if pieces.shape[1:] != (3,) or not np.isfinite(pieces).all():
        raise ValueError("points is not a list of finite [from, to, price]")
    return pieces


def _position(model: PandapowerModel, kind: str, index: int) -> int | None:
    """The row of the internal PYPOWER case's gen table that gets this element's cost."""
    key = kind if kind in ("ext_grid", "gen") else f"{kind}_controllable"
    if kind == "dcline" and index in model.net.dcline.index:
        ends = model.net.gen.index[len(model.original.gen) :]
        key, index = "gen", ends[2 * model.net.dcline.index.get_loc(index) + 1]
    lookup = model.lookups.get(key)
    return int(lookup[int(index)]) if lookup is not None and 0 <= index < len(lookup) else None
