"""Find a file and read its bytes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

from onc_gym.errors import InputError
from onc_gym.files.limits import MAX_FILE_BYTES, check_bytes

BACKSLASH_ADVICE = (
    "a backslash in double quotes starts an escape, so write Windows paths with forward slashes "
    "(\"data/log.csv\") or in single quotes ('data\\log.csv')"
)


@contextmanager
def naming(path: object) -> Iterator[None]:
    """Report whatever goes wrong with a file as an `InputError` that starts with its path."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
    except MemoryError:
        raise InputError(f"{path}: too large for the memory that is free") from None


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Report a library's failure to decode a file, which may be any exception, as damage."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"cannot be read as {kind}: it is damaged or cut short ({error}); save or copy it again"
        ) from error


def locate(file: str, folder: Path) -> Path:
    """The path that `file` means in a scenario kept in `folder`, on any operating system."""
    if re.search(r"[\x00-\x1f]", file):
        raise InputError(f"the path {file!r} has a control character; {BACKSLASH_ADVICE}")
    if "://" in file:
        raise InputError("files are not downloaded; save a copy and give its path")
    if file.startswith(("~/", "~\\")):
        folder, file = Path.home(), file[2:]
    return folder / file if (folder / file).exists() else folder / file.replace("\\", "/")


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of an ordinary file that is neither empty nor longer than `limit`."""
    if not path.exists():
        raise InputError(f"no such file{_suggestion(path)}")
    if not path.is_file():
        raise InputError(f"is a {'folder' if path.is_dir() else 'device or pipe'}, not a file")
    check_bytes(path.stat().st_size, "the file", limit)
    if content := path.read_bytes():
        return content
    raise InputError("the file is empty; save or export it again")


def _suggestion(path: Path) -> str:
    if not path.parent.is_dir():
        return f", and no folder {path.parent}"
    neighbours = {other.name.lower(): other.name for other in path.parent.iterdir()}
    nearest = get_close_matches(path.name.lower(), neighbours, n=1, cutoff=0.75)
    return f"; did you mean {neighbours[nearest[0]]!r}?" if nearest else ""
