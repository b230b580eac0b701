"""Columns of text to numbers, under the one decimal mark that a table uses."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain, islice

import numpy as np

from onc_gym.arrays import Array
from onc_gym.errors import InputError
from onc_gym.files.cells import decimal_marks, number
from onc_gym.files.grid import HEAD_ROWS
from onc_gym.files.layout import Layout

_VOTES = 200


def find_decimal(layout: Layout, columns: list[int], cells: Array) -> str:
    """The decimal mark of `cells`, the data in these columns. "1,234" alone does not show it."""
    grid = layout.grid
    written = ~grid.typed[layout.rows[:, None], columns]
    commas, points = _has(cells, ",") & written, _has(cells, ".") & written
    marked = commas | points
    if mark := _vote(cells.flat[i] for i in np.flatnonzero(marked)):
        return mark
    doubtful = next((at for at in np.argwhere(marked) if decimal_marks(cells[*at])), None)
    if doubtful is None:
        return "."

    head = layout.rows[:HEAD_ROWS]
    others = _vote(chain.from_iterable(grid.cells[i][~grid.typed[i]].tolist() for i in head))
    if others == "," and not points.any():
        return ","
    usual = grid.delimiter == "," or (others is None and grid.delimiter != ";")
    if others == "." or (usual and not commas.any()):
        return "."
    row, column = doubtful
    cell = cells[row, column]
    raise InputError(
        f"row {grid.numbers[layout.rows[row]]}, {layout.describe(columns[column])}: {cell!r} could "
        f'be {number(cell, "."):g} or {number(cell, ","):g}; set decimal = "." or decimal = ","'
    )


def to_numbers(cells: Array, typed: Array, decimal: str) -> Array:
    """The values of one column, with NaN for each cell that is not a number."""
    plain = not _has(cells, "_").any()  # `float` would take 1_0 for 10.
    if plain and (decimal == "." or not (_has(cells, ".") & ~typed).any()):
        with suppress(ValueError), np.errstate(over="ignore"):
            pointed = np.strings.replace(cells, ",", ".") if decimal == "," else cells
            return pointed.astype(np.float64)
    marks = np.where(typed, ".", decimal).tolist()
    return np.array(list(map(number, cells.tolist(), marks)), dtype=np.float64)


def _has(cells: Array, character: str) -> Array:
    return np.strings.find(cells, character) >= 0


def _vote(cells: Iterable[str]) -> str | None:
    """The commoner mark among the first cells that can be read in only one way."""
    telling = (marks[0] for marks in map(decimal_marks, cells) if len(marks) == 1)
    votes = Counter(islice(telling, _VOTES))
    return votes.most_common(1)[0][0] if votes else None
