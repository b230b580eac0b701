"""Excel workbooks: choosing a sheet, and reading its cells."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from functools import lru_cache
from io import BytesIO
from itertools import islice
from typing import Any
from zipfile import ZipFile

from onc_gym.arrays import Array
from onc_gym.errors import InputError, unknown
from onc_gym.files.cells import Kind, has_names, kind_of, simplify
from onc_gym.files.disk import naming
from onc_gym.files.grid import CACHED_GRIDS, HEAD_ROWS, TYPED, Grid
from onc_gym.files.limits import check_bytes, check_cells
from onc_gym.files.source import Source
from onc_gym.files.table import read_table


def read_xlsx(content: bytes, source: Source) -> Array:
    """The numbers of one sheet."""
    with ZipFile(BytesIO(content)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), "the unpacked workbook")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions.
        title = _choose_sheet(content, source)
        with naming(f"sheet {title!r}"):
            return read_table(_grid(content, title), source)


def _open(content: bytes, *, results: bool = False) -> Any:
    from openpyxl import load_workbook

    return load_workbook(BytesIO(content), read_only=True, data_only=results, keep_links=False)


@lru_cache(maxsize=CACHED_GRIDS)  # Keyed by the content itself, so it cannot go stale.
def _visibility(content: bytes) -> dict[str, bool]:
    with closing(_open(content)) as book:
        return {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}


def _choose_sheet(content: bytes, source: Source) -> str:
    visible = _visibility(content)
    shown = [title for title in visible if visible[title]] or list(visible)
    if isinstance(source.sheet, int):
        if source.sheet > len(shown):
            raise InputError(f"has no sheet {source.sheet}; its sheets are {', '.join(shown)}")
        return shown[source.sheet - 1]
    if source.sheet is not None:
        alike = [title for title in visible if simplify(title) == simplify(source.sheet)]
        if source.sheet not in visible and len(alike) != 1:
            raise InputError(unknown("sheet", source.sheet, visible))
        return source.sheet if source.sheet in visible else alike[0]
    if len(shown) == 1:
        return shown[0]

    heads = {title: _grid(content, title, HEAD_ROWS).cells.tolist() for title in shown}
    filled = [
        title
        for title, rows in heads.items()
        if any(kind_of(cell) is Kind.NUMBER for row in rows for cell in row)
    ]
    named = [title for title in filled if any(has_names(r, source.names) for r in heads[title])]
    fitting = named or filled or shown[:1]
    if len(fitting) > 1:
        listed = ", ".join(fitting)
        raise InputError(f'several sheets could be meant; choose one with sheet = "...": {listed}')
    return fitting[0]


@lru_cache(maxsize=CACHED_GRIDS)
def _grid(content: bytes, title: str, count: int | None = None) -> Grid:
    return Grid.of(islice(_rows(content, title), count), delimiter=None)


def _rows(content: bytes, title: str) -> Iterator[tuple[int, list[str]]]:
    # openpyxl gives formulas or their results, and a result that was never computed looks like an
    # empty cell. So formulas are read, and results are looked up from the first formula on.
    results = enumerate(_cells(content, title, results=True), 1)
    seen = 0
    for number, cells in enumerate(_cells(content, title, results=False), 1):
        seen += max(len(cells), 1)
        check_cells(seen)
        if any(cell.data_type == "f" for cell in cells):
            computed = next(row for at, row in results if at == number)
            cells = tuple(
                cell if result.value is None and result.data_type != "str" else result
                for cell, result in zip(cells, computed, strict=True)
            )
        row = [_text(cell.value) for cell in cells]
        while row and not row[-1]:
            row.pop()
        if row:
            yield number, row


def _cells(content: bytes, title: str, *, results: bool) -> Iterator[tuple[Any, ...]]:
    with closing(_open(content, results=results)) as book:
        book[title].reset_dimensions()  # Some programs declare a wrong size.
        yield from book[title].iter_rows()


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{TYPED}{value!r}"
    return "" if value is None else str(value).strip()
