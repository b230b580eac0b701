"""Which columns of a table are read."""

import re

import numpy as np

from onc_gym.errors import InputError, unknown
from onc_gym.files.cells import number, simplify
from onc_gym.files.layout import Layout
from onc_gym.files.source import Source

_UNIT = r"(?:[(\[].*[)\]]|/?(?:m?s|sec|min|h|utc))?"
_CLOCK = re.compile(rf"(?:date|time|datetime|timestamp){_UNIT}")
_COUNTER = re.compile(
    rf"(?:t|k|n|i|#|no\.?|nr\.?|id|idx|row|hr|min|m?s|secs?){_UNIT}|.*(?:time|elapsed|clock|second"
    r"|minute|hour|day|epoch|index|step|sample|tick|frame|iteration|zeit|temps|tiempo).*"
)


def choose_columns(layout: Layout, source: Source) -> list[int]:
    """The indices of the columns that `source` asks for, or else of all that hold data."""
    if source.columns:
        return [_find(layout, column) for column in source.columns]

    filled = (layout.grid.cells != "")[layout.rows].any(axis=0)
    present = [j for j in range(len(filled)) if filled[j] or layout.name(j)]
    if layout.header is None and present:  # With no names, a hole in a matrix is not a margin.
        present = list(range(present[0], present[-1] + 1))
    columns = [j for j in present if not layout.holds_timestamps(j)]
    columns = [j for j in columns if not _CLOCK.fullmatch(simplify(layout.name(j)))] or columns
    if not columns:
        raise InputError("has no columns of numbers, only dates or times")
    if layout.header is not None and len(columns) > 1:
        _refuse_index(layout, columns)
    return columns


def _find(layout: Layout, column: str | int) -> int:
    width = layout.grid.cells.shape[1]
    if isinstance(column, int):
        if column > width:
            raise InputError(f"has no column {column}; positions run from 1 to {width}")
        return column - 1

    names = [layout.name(j) for j in range(width)]
    found = [j for j, name in enumerate(names) if name == column.strip()]
    found = found or [j for j, name in enumerate(names) if simplify(name) == simplify(column)]
    where = f"row {layout.grid.numbers[layout.header]}"
    if not found:
        raise InputError(f"{where}: {unknown('column', column, filter(None, names))}")
    if len(found) > 1:
        raise InputError(
            f"{where}: {column!r} could be {' or '.join(map(layout.describe, found[:5]))}; "
            f"rename one, or give its position, as in columns = [{found[0] + 1}]"
        )
    return found[0]


def _refuse_index(layout: Layout, columns: list[int]) -> None:
    """Refuse a column that may only number the rows, such as the index that pandas writes."""
    for j in columns:
        name = simplify(layout.name(j))
        unnamed = not name or name.startswith("unnamed:")
        if unnamed or (j == columns[0] and _COUNTER.fullmatch(name) and _rises(layout.sample(j))):
            others = [k + 1 for k in columns if k != j]
            raise InputError(
                f"{layout.describe(j)} {'has no name, and ' if unnamed else ''}could be an index "
                f"or data; list the columns to read, as in columns = {others[:20]}"
            )


def _rises(cells: list[str]) -> bool:
    values = np.array([number(cell.replace(",", "."), ".") for cell in cells], dtype=float)
    return bool(np.all(values[1:] > values[:-1]))
