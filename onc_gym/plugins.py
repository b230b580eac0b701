"""SPECs such as `heb(step_size=0.01)` or `my_agent.py:MyAgent`, and the code that they name."""

import ast
import hashlib
import importlib
import importlib.util
import inspect
import re
import sys
import tempfile
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from .errors import InputError, unknown

_SPEC = re.compile(r"\s*(?:(?P<where>.+?):)??(?P<name>[\w.-]+)\s*(?P<call>\(.*\))?\s*", re.DOTALL)


@dataclass(frozen=True)
class Spec:
    """`where` is a file or module, or None for a registered name."""

    where: str | None
    name: str
    args: tuple[Any, ...] = ()
    kwargs: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str) -> "Spec":
        """Arguments are read as literals and never evaluated."""
        match = _SPEC.fullmatch(text)
        if match is None:
            raise InputError(
                f"cannot read {text!r}: write name, name(key=value), file.py:Class or module:Class"
            )
        try:
            call = ast.parse("f" + (match["call"] or "()"), mode="eval").body
            if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
                raise ValueError
            args = tuple(ast.literal_eval(node) for node in call.args)
            kwargs = {word.arg or "": ast.literal_eval(word.value) for word in call.keywords}
            if "" in kwargs or len(kwargs) < len(call.keywords):
                raise ValueError
        except (SyntaxError, ValueError, TypeError, RecursionError):
            raise InputError(
                f"cannot read the arguments of {text!r}: each is given once, as a literal "
                "such as 0.01, 'text', True or [1, 2]"
            ) from None
        return cls(match["where"], match["name"], args, kwargs)

    def call(self, factory: Callable[..., Any]) -> Any:
        """Call `factory` with the arguments, explaining any that it does not take."""
        signature = inspect.signature(factory)
        if not any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values()):
            for key in self.kwargs.keys() - signature.parameters.keys():
                raise InputError(f"{self.name}: {unknown('parameter', key, signature.parameters)}")
        try:
            return factory(*self.args, **self.kwargs)
        except Exception as error:
            raise InputError(f"{self.name}: {explain(error)}") from error


class Code:
    """A user's module, with a copy of its source and of the local modules that it imports.

    The copy identifies the code in stored results, and stands in for it on a machine that lacks
    the files.
    """

    def __init__(self, where: str, folder: Path = Path()) -> None:
        self.is_file = where.lower().endswith(".py")
        if self.is_file:
            path = (folder / where).expanduser().resolve()
            if not path.is_file():
                raise InputError(f"{where}: no such file (looked for {path})")
            self.root, self.module, self.entry = path.parent, path.stem, path.name
        else:
            if str(folder.resolve()) not in sys.path:
                sys.path.append(str(folder.resolve()))
            origin = getattr(
                _imported(where, lambda: importlib.import_module(where)), "__file__", ""
            )
            path = Path(origin or "")
            depth = where.count(".") + (path.stem == "__init__")
            self.root = path.parents[min(depth, len(path.parents) - 1)] if origin else Path()
            self.module, self.entry = where, path.relative_to(self.root).as_posix()
        self.sources: dict[str, bytes] = {}
        self._collect(self.root / self.entry)
        self.digest = hashlib.sha256(repr(sorted(self.sources.items())).encode()).hexdigest()

    def _collect(self, path: Path) -> None:
        if not path.is_relative_to(self.root) or path.suffix != ".py" or not path.is_file():
            return
        name = path.relative_to(self.root).as_posix()
        installed = self.root.name in ("site-packages", "dist-packages")
        if name in self.sources or (installed and name.split("/")[0] != self.entry.split("/")[0]):
            return
        self.sources[name] = path.read_bytes()
        for imported in _imports(path, self.sources[name], self.root):
            for candidate in (imported, *imported.parents):
                self._collect(candidate / "__init__.py")
            self._collect(imported.with_name(imported.name + ".py"))

    def load(self, name: str) -> Any:
        """The attribute `name` of the module."""
        key = f"_onc_{self.digest[:16]}"
        if key not in sys.modules:
            sys.modules[key] = _imported(self.entry, lambda: self._import(key))
        found = sys.modules[key]
        for part in name.split("."):
            if not hasattr(found, part):
                public = [word for word in vars(found) if not word.startswith("_")]
                raise InputError(f"{self.entry}: {unknown('name', part, public)}")
            found = getattr(found, part)
        return found

    def _import(self, key: str) -> ModuleType:
        root = self.root if self._unchanged() else self._unpack()
        if str(root) not in sys.path:
            sys.path.append(str(root))
        importlib.invalidate_caches()
        if not self.is_file:
            return importlib.import_module(self.module)
        for name, module in list(sys.modules.items()):  # helpers loaded for an earlier version
            if name in _helpers and name.replace(".", "/") + ".py" in self.sources:
                del sys.modules[name]
                Path(getattr(module, "__cached__", "") or "-").unlink(missing_ok=True)
        before = set(sys.modules)
        module = ModuleType(key)
        module.__file__ = str(root / self.entry)
        sys.modules[key] = module
        sys.path.insert(0, str(root))
        try:
            exec(compile(self.sources[self.entry], module.__file__, "exec"), vars(module))
        finally:
            sys.path.remove(str(root))
            del sys.modules[key]
        _helpers.update(set(sys.modules) - before)
        return module

    def _unchanged(self) -> bool:
        files = ((self.root / name, source) for name, source in self.sources.items())
        return all(path.is_file() and path.read_bytes() == source for path, source in files)

    def _unpack(self) -> Path:
        folder = tempfile.TemporaryDirectory(prefix="onc-code-")
        _unpacked.append(folder)
        for name, source in self.sources.items():
            path = Path(folder.name, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(source)
        return Path(folder.name)


_helpers: set[str] = set()
_unpacked: list[tempfile.TemporaryDirectory[str]] = []  # removed when the process ends


def _imports(path: Path, source: bytes, root: Path) -> list[Path]:
    """Where each module that `source` imports would lie, if it were the user's own."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []  # reported, with its line, when the module is loaded
    found = [path.parent] if path.parent != root else []
    for node in nodes:
        if isinstance(node, ast.Import):
            found += [root.joinpath(*alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.level <= len(path.parents):
            base = path.parents[node.level - 1] if node.level else root
            package = base.joinpath(*(node.module or "").split("."))
            found += [package, *(package / alias.name for alias in node.names)]
    return [place for place in found if place.name and place.name != "onc_gym"]


def _imported(name: str, load: Callable[[], ModuleType]) -> ModuleType:
    try:
        return load()
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {name}: {explain(error)}") from error


def explain(error: BaseException) -> str:
    """One line for an exception, with the innermost place in the user's own code."""
    if isinstance(error, InputError):
        return str(error)
    text = " ".join(f"{type(error).__name__}: {error}".split())
    ours = (str(Path(__file__).parent), sys.prefix, sys.base_prefix, "<")
    frames = [
        f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(ours)
    ]
    return (
        f"{text} ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else text
    )


class Plugin:
    """A user's object, given directly or by a SPEC. One given by SPEC is rebuilt after pickling."""

    def __init__(self, given: Any, folder: Path = Path()) -> None:
        self.text: str | None = given if isinstance(given, str) else None
        self.code: Code | None = None
        self._object = None if isinstance(given, str) else given
        if self.text is not None:
            where = Spec.parse(self.text).where
            if where is None:
                raise InputError(f"{self.text!r} names no file: write file.py:Name or module:Name")
            self.code = Code(where, folder)

    def get(self) -> Any:
        if self._object is None:
            assert self.code is not None and self.text is not None
            spec = Spec.parse(self.text)
            found = self.code.load(spec.name)
            built = inspect.isclass(found) or spec.args or spec.kwargs
            self._object = spec.call(found) if built else found
        return self._object

    def digest(self) -> str:
        if self.code is None or self.text is None:
            return object_digest(self._object)
        spec = Spec.parse(self.text)
        return f"{spec.name}{spec.args}{sorted(spec.kwargs.items())}{self.code.digest}"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_object": None} if self.code else vars(self)


def object_digest(thing: Any) -> str:
    """Identifies an object by its pickled state and the source of the file that defines it."""
    import cloudpickle

    definition = thing if inspect.isclass(thing) or inspect.isfunction(thing) else type(thing)
    module = sys.modules.get(definition.__module__)
    file = getattr(module, "__file__", None) or ""
    source = Code(file).digest if file.endswith(".py") and Path(file).is_file() else ""
    return hashlib.sha256(cloudpickle.dumps(thing) + source.encode()).hexdigest()
