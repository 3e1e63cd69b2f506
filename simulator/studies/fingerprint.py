"""A digest of any Python value that is the same in every process, with the files and modules that the value names.

A pickle would not do: its bytes follow object identity, the order of sets, and a random tag on each notebook class.
Where this walk errs, it tells equal values apart, which costs a run and never gives a stale result.
"""

import copyreg
import hashlib
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property, reduce
from pathlib import Path
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle
from pydantic import BaseModel

from agents import Agent
from simulator.scenario.schema import Source
from simulator.studies.users_code import files_named, imported_by, nested_code

_PLAIN = (type(None), type(...), bool, int, float, complex, str)
_CLASS_MACHINERY = ("__pydantic", "__signature__", "_abc_", "__dict__", "__weakref__", "__slotnames__", "__firstlineno")


class Fingerprint:
    """Raises whatever a value raises when it cannot be pickled."""

    def __init__(self, value: Any) -> None:
        self.paths: set[Path] = set()
        self.modules: set[str] = set()
        # Holding each value keeps its id from being given to another.
        self._seen: dict[int, tuple[Any, bytes]] = {}
        self.digest = self._of(value).hex()

    def _of(self, value: Any) -> bytes:
        if type(value) in _PLAIN:
            return hashlib.sha256(ascii(value).encode()).digest()
        if type(value) in (bytes, bytearray):
            return hashlib.sha256(b"bytes " + value).digest()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, hashlib.sha256(b"cycle %d" % len(self._seen)).digest()
            digest = hashlib.sha256()
            for part in self._parts(value):
                digest.update(self._of(part))
            self._seen[id(value)] = value, digest.digest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterable[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return kind.__name__, *value
        if kind in (dict, MappingProxyType):
            return "dict", *value.keys(), *value.values()
        if kind in (set, frozenset):
            return "set", *sorted(map(self._of, value))
        if isinstance(value, Path):
            self.paths.add(value.absolute())
            return "path", str(value)
        if isinstance(value, BaseModel):
            return self._model(value)
        if isinstance(value, ModuleType):
            self.modules.update(name for name in list(sys.modules) if f"{name}.".startswith(f"{value.__name__}."))
            return "module", value.__name__
        if isinstance(value, type | FunctionType):
            if _is_importable(value):
                self.modules.add(value.__module__)
                return "name", value.__module__, value.__qualname__
            return self._class(value) if isinstance(value, type) else self._function(value)
        if isinstance(value, CodeType):
            signature = value.co_argcount, value.co_kwonlyargcount, value.co_varnames, value.co_flags
            return "code", value.co_code, value.co_consts, value.co_names, value.co_exceptiontable, signature
        if isinstance(value, CellType):
            with suppress(ValueError):
                return "cell", value.cell_contents
            return ("empty cell",)
        if isinstance(value, classmethod | staticmethod):
            return kind, value.__func__
        if isinstance(value, cached_property):
            return kind, value.func
        if isinstance(value, property):
            return kind, value.fget, value.fset
        return self._reduced(value)

    def _model(self, model: BaseModel) -> Iterable[Any]:
        if isinstance(model, Agent):
            self.paths |= files_named(vars(model).values())
        if isinstance(model, Source):
            # Its private part is only where its keys stand in its file.
            return type(model), vars(model)
        # A default can differ from the same value given: a price series has its own zone until one is named.
        return type(model), vars(model), model.model_fields_set, model.__pydantic_extra__, model.__pydantic_private__

    def _class(self, kind: type) -> Iterable[Any]:
        members = {name: member for name, member in vars(kind).items() if not name.startswith(_CLASS_MACHINERY)}
        fields = kind.model_fields if issubclass(kind, BaseModel) else {}
        defaults = {name: (field.default, field.default_factory, field.metadata) for name, field in fields.items()}
        return "class", kind.__qualname__, kind.__bases__, members, defaults

    def _function(self, function: FunctionType) -> Iterable[Any]:
        code, scope = function.__code__, function.__globals__
        self.modules.update(imported_by(code, scope.get("__package__") or ""))
        used = {name: scope[name] for block in nested_code(code) for name in block.co_names if name in scope}
        constants = [constant for block in nested_code(code) for constant in block.co_consts]
        self.paths |= files_named([*constants, *used.values()])
        return (
            "function",
            code,
            used,
            function.__defaults__,
            function.__kwdefaults__,
            function.__closure__,
            vars(function),
        )

    def _reduced(self, value: Any) -> Iterable[Any]:
        """What pickle would keep of it."""
        reducer = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            self.modules.add(module := getattr(value, "__module__", None) or "")
            return "name", module, reduced, getattr(value, "__wrapped__", None)
        return "object", *reduced[:3], *(list(items or ()) for items in reduced[3:5])


def _is_importable(value: type | FunctionType) -> bool:
    """Whether it reaches a worker by its name. Otherwise it travels whole, and all of it belongs in the digest."""
    module = value.__module__
    if module == "builtins":
        return True
    by_value = ("__main__", *cloudpickle.list_registry_pickle_by_value())
    if any(f"{module}.".startswith(f"{name}.") for name in by_value):
        return False
    try:
        found: Any = reduce(getattr, value.__qualname__.split("."), sys.modules[module])
    except (KeyError, AttributeError):
        return False
    return found is value
