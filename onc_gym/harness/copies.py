"""Copies of a user's agent, for this process and for others."""

import io
import pickle
import sys
from typing import Any

import cloudpickle


class Snapshot:
    """An object as it is now, to be copied within this process.

    Its classes are left out of the pickle. Unpickling one from a script or notebook would replace
    the methods of the user's own class, with copies that no longer see the module's globals.
    """

    def __init__(self, thing: Any) -> None:
        classes: dict[int, type] = {}

        class Writer(cloudpickle.Pickler):  # type: ignore[misc]
            def persistent_id(self, part: Any) -> int | None:
                if not isinstance(part, type):
                    return None
                classes[id(part)] = part
                return id(part)

        buffer = io.BytesIO()
        Writer(buffer).dump(thing)
        self._content, self._classes = buffer.getvalue(), classes

    def copy(self) -> Any:
        classes = self._classes

        class Reader(pickle.Unpickler):
            def persistent_load(self, key: int) -> type:
                return classes[key]

        return Reader(io.BytesIO(self._content)).load()


def pack(thing: Any) -> bytes:
    """For another process: with its code, if a worker could not import its module by name."""
    module = sys.modules.get(getattr(thing, "__module__", ""))
    top = "" if module is None else module.__name__.partition(".")[0]
    if top in ("", "__main__") or any(finder.find_spec(top, None) for finder in sys.meta_path):
        return bytes(cloudpickle.dumps(thing))
    cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(thing))
    finally:
        cloudpickle.unregister_pickle_by_value(module)
