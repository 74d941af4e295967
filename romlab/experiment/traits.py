"""Traits that are checked when they are set, and that several threads may change.

JupyterLab runs a slider's callback beside a running cell. traitlets is not made for that: while one thread changes
several traits together, the checks of every other thread would be skipped. So each change holds a lock.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from traitlets import Bunch, HasTraits, TraitError, TraitType

Value = TypeVar("Value")


class SettingError(TraitError, ValueError):
    """A value that an experiment cannot take. The experiment is left as it was."""


class Locked(HasTraits):
    """An object whose traits one thread at a time may change, and which no other thread sees half changed.

    Observers are called once the lock is free. They take locks of their own, and could else wait for a thread that
    is waiting for this one.
    """

    _lock: threading.RLock
    _unannounced: list[Bunch] | None = None  # the changes of the thread that holds the lock

    def setup_instance(*args: Any, **kwargs: Any) -> None:
        """Make the lock before any trait is set. As in traitlets, the instance is the first of `args`."""
        args[0]._lock = threading.RLock()
        HasTraits.setup_instance(*args, **kwargs)

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            state = super().__getstate__()
        return {name: value for name, value in state.items() if name not in ("_lock", "_unannounced")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {"_lock": self._lock})

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """Hold the lock during the enclosed changes, and call their observers once the outermost such block ends."""
        changes: list[Bunch] = []
        try:
            with self._lock:
                outermost = self._unannounced is None
                if outermost:
                    self._unannounced = changes
                try:
                    yield
                finally:
                    if outermost:
                        self._unannounced = None
        finally:
            for change in changes:
                super().notify_change(change)

    def notify_change(self, change: Bunch) -> None:
        """Queue a change for the observers, who are called when the lock is free."""
        with self._changing():
            assert self._unannounced is not None
            self._unannounced.append(change)

    @contextmanager
    def hold_trait_notifications(self) -> Iterator[None]:
        """Put off the joint checks and the observers until the enclosed changes end, and lock other threads out."""
        with self._changing(), super().hold_trait_notifications():
            yield

    def trait_values(self, **metadata: Any) -> dict[str, Any]:
        """The traits' values by name, all read at one moment."""
        with self._lock:
            return super().trait_values(**metadata)


class Setting(TraitType[Value, Any]):
    """A trait of a `Locked` object, whose values pass through ``check(name, value)``."""

    def __init__(self, default: Value, check: Callable[[str, Any], Value]) -> None:
        """Make a trait with a `default`. ``check(name, value)`` returns the value to store, or raises `ValueError`.

        None is allowed, without a check, if it is the default.
        """
        super().__init__(default, allow_none=default is None)
        self._check = check

    def validate(self, obj: HasTraits, value: Any) -> Value:
        """Return the value as the trait's check gives it back, or raise `SettingError` with the check's message."""
        try:
            return self._check(str(self.name), value)
        except ValueError as error:
            raise SettingError(str(error)) from None

    def get(self, obj: Any, cls: type[Any] | None = None) -> Value | None:
        """Return the trait's value on `obj`, after waiting for any change that another thread is making."""
        with obj._lock:
            return super().get(obj, cls)

    def set(self, obj: Any, value: Any) -> None:
        """Check a value and store it on `obj`, while other threads are kept from reading or changing its traits."""
        with obj._changing():
            super().set(obj, value)
