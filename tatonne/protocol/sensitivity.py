"""The forms of ∂supply/∂price. Rows are supplies, columns are prices; none need be symmetric."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field, ValidationInfo

from tatonne.numerics.arrays import SparseMatrix
from tatonne.protocol.fields import Count, Indices, PerGood, Record, Vector


@dataclass(frozen=True)
class Matrix(Record):
    """A sparse matrix as triplets. Repeated positions add up."""

    shape: tuple[Count, Count]
    row: Indices
    column: Indices
    value: Vector

    def __post_init__(self) -> None:
        if not len(self.row) == len(self.column) == len(self.value):
            raise ValueError("has triplets of unequal lengths")
        if (self.row >= self.shape[0]).any() or (self.column >= self.shape[1]).any():
            raise ValueError("has an entry outside its shape")

    @classmethod
    def of(cls, matrix: SparseMatrix) -> "Matrix":
        """The triplets of a SciPy sparse array."""
        entries = matrix.tocoo()
        rows, columns = entries.shape
        return cls(
            (int(rows), int(columns)),
            entries.row.astype(np.intp),
            entries.col.astype(np.intp),
            entries.data.astype(np.float64),
        )

    def sparse(self) -> SparseMatrix:
        """The matrix as a SciPy CSR array."""
        from scipy.sparse import csr_array  # late, so that simple actors never load SciPy

        return csr_array((self.value, (self.row, self.column)), shape=self.shape)


@dataclass(frozen=True)
class Diagonal(Record):
    """Each good's supply depends on its own price alone."""

    value: PerGood
    form: Literal["diagonal"] = "diagonal"


@dataclass(frozen=True)
class Sparse(Record):
    """Some cross-price effects."""

    matrix: Matrix
    form: Literal["sparse"] = "sparse"


@dataclass(frozen=True)
class Dense(Record):
    """Every cross-price effect, row by row."""

    value: Vector
    form: Literal["dense"] = "dense"


@dataclass(frozen=True)
class Implicit(Record):
    """left · core⁻¹ · right, for a dense sensitivity whose inverse is sparse, as with storage."""

    left: Matrix
    core: Matrix
    right: Matrix
    form: Literal["implicit"] = "implicit"


AnyForm = Diagonal | Sparse | Dense | Implicit


def _fits(sensitivity: AnyForm, info: ValidationInfo) -> AnyForm:
    goods = info.context or 0
    match sensitivity:
        case Sparse(matrix):
            fits = matrix.shape == (goods, goods)
        case Dense(value):
            fits = len(value) == goods**2
        case Implicit(left, core, right):
            inner = core.shape[0]
            shapes = (left.shape, core.shape, right.shape)
            fits = shapes == ((goods, inner), (inner, inner), (inner, goods))
            fits = fits and inner <= len(core.value)
        case _:
            fits = True
    if not fits:
        raise ValueError(f"has the wrong shape for {goods} goods")
    return sensitivity


Sensitivity = Annotated[AnyForm, Field(discriminator="form"), AfterValidator(_fits)]
