"""Joining matrices, and reading and writing parts of them. Rows keep their lines."""

import numpy as np

from tatonne.scenarios.readers.matpower.m_file.values import (
    Array,
    Budget,
    MatrixValue,
    ScriptError,
    size_text,
)


def join_across(parts: list[MatrixValue], line: int, budget: Budget) -> MatrixValue:
    """`[a, b]`, written on `line`."""
    parts = [part for part in parts if part.numbers.size] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    if len({len(part.numbers) for part in parts}) > 1:
        raise ScriptError("the parts of this row differ in height", line)
    budget.spend(sum(part.numbers.size for part in parts))
    numbers = np.hstack([part.numbers for part in parts])
    return (
        MatrixValue.at(line, numbers) if len(numbers) == 1 else MatrixValue(numbers, parts[0].lines)
    )


def join_down(parts: list[MatrixValue], line: int, budget: Budget) -> MatrixValue:
    """`[a; b]`, opened on `line`."""
    parts = [part for part in parts if part.numbers.size]
    if len(parts) <= 1:
        return parts[0] if parts else MatrixValue.at(line, np.empty((0, 0)))
    width = parts[0].numbers.shape[1]
    for part in parts:
        if (found := part.numbers.shape[1]) != width:
            raise ScriptError(
                f"this row has {found} values, but the row on line {parts[0].lines[0]} has {width}",
                int(part.lines[0]),
            )
    budget.spend(sum(part.numbers.size for part in parts))
    return MatrixValue(
        np.vstack([part.numbers for part in parts]), np.concatenate([part.lines for part in parts])
    )


def positions(subscript: Array, size: int, what: str) -> Array:
    """Zero-based positions from one-based numbers or a mask, along `size` rows or columns."""
    flat = subscript.ravel(order="F")
    numbers = np.flatnonzero(flat) + 1 if flat.dtype == bool else flat
    valid = (numbers >= 1) & (numbers <= size) & (numbers == np.floor(numbers))
    if not valid.all():
        raise ScriptError(f"there is no {what} {numbers[~valid][0]:g} in a table of {size} {what}s")
    return numbers.astype(np.intp) - 1


def select(matrix: MatrixValue, rows: Array, columns: Array, budget: Budget) -> MatrixValue:
    """`matrix(rows, columns)`."""
    budget.spend(rows.size * max(columns.size, 1))
    return MatrixValue(matrix.numbers[np.ix_(rows, columns)], matrix.lines[rows])


def replace(
    matrix: MatrixValue, rows: Array, columns: Array, new: Array, budget: Budget
) -> MatrixValue:
    """A copy of `matrix` after `matrix(rows, columns) = new`."""
    shape = (rows.size, columns.size)
    if new.shape == (0, 0):
        raise ScriptError("deleting rows or columns is not supported; remove them from the table")
    if new.size != 1:
        if [n for n in new.shape if n != 1] != [n for n in shape if n != 1]:
            raise ScriptError(
                f"cannot put {size_text(new.shape)} values in {size_text(shape)} places"
            )
        new = new.reshape(shape)
    budget.spend(max(matrix.numbers.size, rows.size * columns.size))
    numbers = matrix.numbers.astype(np.result_type(matrix.numbers, new))
    numbers[np.ix_(rows, columns)] = new
    return MatrixValue(numbers, matrix.lines)
