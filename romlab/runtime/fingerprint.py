"""A digest of a value that changes when the value does, even if that is a function and only its helper was edited.

Pickling cannot tell this, since it stores an importable function by its name alone. So the user's own code is followed
here: a function's instructions, its defaults, and all the variables, functions and modules that it refers to. Installed
code is known by its name and its file. What a function reads from a file or from the environment cannot be seen.
"""

import copyreg
import dis
import hashlib
import importlib
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MappingProxyType,
    MemberDescriptorType,
    ModuleType,
)
from typing import Any

import numpy as np

_BOOKKEEPING = {"__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl", "__dataclass_fields__"}
"""The members of a class that Python keeps for itself."""


class OpaqueError(ValueError):
    """A value whose contents cannot be read, such as an open file."""


class Fingerprint:
    """The `digest` of a value, and the user's `own_modules` whose code the value holds.

    Raises `OpaqueError` if some part of the value cannot be read.
    """

    def __init__(self, value: Any) -> None:
        self.own_modules: set[ModuleType] = set()
        self._seen: dict[Any, tuple[Any, str]] = {}  # the value is kept, so that no other can take its identity
        try:
            self.digest = self._of(value)
        except RecursionError:
            raise OpaqueError("objects that are nested too deeply") from None

    def _of(self, value: Any, names: tuple[str, ...] = ()) -> str:
        """The digest of one value, or the `repr` of None, a number, a string or bytes.

        If the value is a module of the user's, `names` are the members that are followed.
        """
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return repr(value)
        identity = (id(value), names) if isinstance(value, ModuleType) else id(value)
        if identity not in self._seen:
            self._seen[identity] = value, "a cycle"
            parts = repr((type(value).__qualname__, *self._parts(value, names)))
            self._seen[identity] = value, hashlib.sha256(parts.encode(errors="backslashreplace")).hexdigest()
        return self._seen[identity][1]

    def _parts(self, value: Any, names: tuple[str, ...]) -> list[str]:
        """The texts that together define a value, mostly the digests of what it holds. `names` is as in `_of`."""
        if type(value) in (set, frozenset):
            return sorted(map(self._of, value))
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return [repr((value.dtype, value.shape)), hashlib.sha256(value.tobytes()).hexdigest()]
        if isinstance(value, ModuleType):
            return self._of_module(value, names)
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, type):
            return self._of_class(value)
        return [self._of(part) for part in _contents(value)]

    def _of_module(self, module: ModuleType, names: tuple[str, ...]) -> list[str]:
        """The texts that define a module, for its digest.

        For an installed module that is its stamp from `_installed`. A user's own is added to `own_modules`, and gives
        the digests of its source and of its members in `names`.
        """
        stamp = _installed(module)
        if stamp:
            return [stamp]
        self.own_modules.add(module)
        # The source counts too, since getattr can reach members that the code does not name.
        file = Path(vars(module).get("__file__") or "")
        source = hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else ""
        return [source, *(self._of(vars(module)[name], names) for name in names if name in vars(module))]

    def _of_function(self, function: FunctionType) -> list[str]:
        """The texts that define a function: its code, defaults and closure, and for a user's all that it refers to.

        Raises `OpaqueError` if a user's function uses `globals`, `eval` or `exec`.
        """
        names = tuple(sorted({name for code in _nested(function.__code__) for name in code.co_names}))
        values: list[Any] = [function.__code__, function.__defaults__, function.__kwdefaults__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # a variable that is not set yet
                values.append(cell.cell_contents)
        # A decorator's wrapper has the name of the user's module, but the globals of the decorator's.
        home = self._home(function.__globals__.get("__name__"))
        if not home:
            builtins_read = set(_globals_read(function)) - function.__globals__.keys()
            hidden = {"globals", "eval", "exec"} & builtins_read
            if hidden:
                raise OpaqueError(f"variables through {min(hidden)}()")
            values += [vars(function), *_imported(function)]
            values += [function.__globals__[name] for name in _globals_read(function) if name in function.__globals__]
        return [home, *(self._of(value, names) for value in values)]

    def _of_class(self, kind: type) -> list[str]:
        """The texts that define a class: an installed one's `_home` and name, or else its bases and members."""
        home = self._home(kind.__module__)
        if home:
            return [home, kind.__qualname__]
        members = {name: member for name, member in vars(kind).items() if name not in _BOOKKEEPING}
        return [self._of(kind.__bases__), self._of(members)]

    def _home(self, name: str | None) -> str:
        """The stamp (name, file size and date) of the installed module `name`, or "" if it is the user's or not loaded.

        A module of the user's is added to `own_modules`.
        """
        module = sys.modules.get(name or "")
        if module is None:
            return ""
        stamp = _installed(module)
        if not stamp:
            self.own_modules.add(module)
        return stamp


def _contents(value: Any) -> list[Any]:
    """The parts that define a value which is no function, class or module. Mostly they are what pickling stores.

    Raises `OpaqueError` if they cannot be read.
    """
    if type(value) in (list, tuple):
        return list(value)
    if type(value) in (dict, MappingProxyType):
        assert isinstance(value, Mapping)
        return [part for item in value.items() for part in item]
    if isinstance(value, CodeType):  # not its file or its lines, which change each time that a cell is run
        arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
        return [value.co_code, value.co_exceptiontable, value.co_consts, value.co_names, *arguments]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, GetSetDescriptorType | MemberDescriptorType):
        return [value.__name__]
    if callable(value) and not isinstance(value, BuiltinFunctionType):
        for wrapped in ("__wrapped__", "__func__"):  # lru_cache and Numba; methods
            if hasattr(value, wrapped):
                return [getattr(value, wrapped), getattr(value, "__self__", None)]
    if isinstance(value, classmethod):
        return [value.__func__]
    try:
        reduce = copyreg.dispatch_table.get(type(value))
        reduced = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:
        raise OpaqueError(f"an object of the type {type(value).__name__}") from None
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _nested(code: CodeType) -> Iterator[CodeType]:
    """Yield a code object, and those of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _globals_read(function: FunctionType) -> list[str]:
    """The names of the global variables and builtins that a function reads, its inner functions included."""
    steps = (step for code in _nested(function.__code__) for step in dis.get_instructions(code))
    return [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]


def _imported(function: FunctionType) -> list[ModuleType]:
    """Import and return the modules that a function imports in its body. Those that fail to import are left out."""
    modules = []
    for code in _nested(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        # An import's level, which is its number of leading dots, is loaded two instructions before it.
        for level, step in zip(steps, steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError, TypeError):
                    name = "." * level.argval + step.argval
                    modules.append(importlib.import_module(name, function.__globals__.get("__package__")))
    return modules


def _installed(module: ModuleType) -> str:
    """The stamp of an installed module: its name with its file's size and date. It is "" for a user's own module."""
    file = vars(module).get("__file__")
    if file is None:  # compiled into Python, or else a notebook or a folder of modules
        return module.__name__ if getattr(module.__spec__, "origin", None) in ("built-in", "frozen") else ""
    path = Path(file).resolve()
    if module.__name__ == "__main__" or (path.suffix == ".py" and not any(map(path.is_relative_to, _libraries()))):
        return ""
    with suppress(OSError):  # it may lie in an archive
        return f"{module.__name__} {path.stat().st_size} {path.stat().st_mtime_ns}"
    return module.__name__


@cache
def _libraries() -> list[Path]:
    """The folders of installed code: Python's, the packages', and romlab's own."""
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return [Path(__file__).resolve().parents[1], *(Path(folder).resolve() for folder in folders)]
