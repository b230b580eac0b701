"""How large a file and its contents may be. Each limit is checked before memory is spent."""

from collections.abc import Sequence
from math import prod

from onc_gym.errors import InputError

MIB = 2**20
MAX_FILE_BYTES = 1024 * MIB
MAX_SCENARIO_BYTES = 64 * MIB
MAX_NUMBERS = 100_000_000
MAX_CELLS = 50_000_000


def check_bytes(size: int, what: str, limit: int = MAX_FILE_BYTES) -> None:
    """Refuse a file, or the unpacked form of one, that is too long."""
    if size > limit:
        raise InputError(
            f"{what} is {size / MIB:,.0f} MiB, over the limit of {limit // MIB:,} MiB; "
            "save only the part that you need"
        )


def check_shape(shape: Sequence[int]) -> None:
    """Refuse an array that would be too large once it is dense."""
    if prod(map(int, shape)) > MAX_NUMBERS:
        raise InputError(
            f"an array of shape {' x '.join(map(str, shape))} is over the limit of "
            f"{MAX_NUMBERS:,} numbers; save only the part that you need"
        )


def check_cells(count: int) -> None:
    """Refuse a table with too many cells, used or not."""
    if count > MAX_CELLS:
        raise InputError(
            f"the table is over the limit of {MAX_CELLS:,} cells; "
            "save only the rows and columns that you need"
        )
