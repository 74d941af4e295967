"""Steps and their stages: frozen objects whose methods are cached under the values that they depend on."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields
from functools import cached_property, partial, wraps
from operator import attrgetter
from typing import Any, TypeVar, cast

import numpy as np

from romlab.experiment.cache import CACHE
from romlab.experiment.sharing import shared_result
from romlab.runtime.meter import metered
from romlab.runtime.threads import serial_blas
from romlab.scene.measurement import Measurement

Method = TypeVar("Method", bound=Callable[..., Any])


@dataclass(frozen=True)
class Step:
    """A part of the computation, defined wholly by its fields. It lives for one request, and its results are cached.

    `held` keeps the results that this request has used, so that it computes none twice however small the cache is.
    """

    held: dict[Hashable, Any] = field(default_factory=dict, kw_only=True, compare=False, repr=False)

    @cached_property
    def key(self) -> Hashable:
        """This step's part of a cache key: its class and its fields. Unlike the step, it keeps no results alive."""
        return type(self), *(_key_of(getattr(self, part.name)) for part in fields(self) if part.compare)


def _key_of(value: Any) -> Hashable:
    """The part of a cache key for a value: a `Step`'s key, a `Measurement`'s digest, or else the value itself."""
    if isinstance(value, Step):
        return value.key
    if isinstance(value, Measurement):  # as a key, it would keep its echoes alive
        return value.digest
    return value


def stage(*needs: str | Callable[..., Any], shared: bool = False) -> Callable[[Method], Method]:
    """Cache a method of a `Step`, under its arguments and the values that it needs.

    ``@stage()`` needs all the step's fields. A method that depends on less names those attributes, such as "array" or
    "data.reference", and any earlier stages of the same class whose needs it shares. Its result then outlasts a
    change of the rest.

    Nothing is ever invalidated: equal experiments share their results, and going back to an earlier value finds them
    again. A stage whose result is a number or a small array may be `shared` with other processes too: see `sharing`.
    """
    named: set[str] = set()
    for need in needs:
        if isinstance(need, str):
            named.add(need)
        else:  # an earlier stage
            named.update(vars(need)["needs"])
    names = sorted(named or {"key"})  # `Step.key` stands for all the fields

    def decorate(method: Method) -> Method:
        @wraps(method)
        def cached(step: Step, *arguments: Hashable) -> Any:
            key = _result_key(step, cached, arguments)
            if key not in step.held:
                step.held[key] = _find_or_compute(key, partial(method, step, *arguments), shared)
            return step.held[key]

        vars(cached).update(needs=names, shared=shared)
        return cast(Method, cached)

    return decorate


def _result_key(step: Step, method: Callable[..., Any], arguments: tuple[Hashable, ...]) -> Hashable:
    """The cache key for a call of a `@stage` method: its name, its arguments, and the step's values that it needs."""
    needed = (attrgetter(name)(step) for name in vars(method)["needs"])
    return method.__qualname__, *map(_key_of, (*arguments, *needed))


def _find_or_compute(key: Hashable, compute: Callable[[], Any], shared: bool) -> Any:
    """Return the value of a key from this process's cache, or else get it from `compute` and cache it.

    If `shared`, the folder that processes share is tried before computing, and is given the result. Computing holds
    BLAS to one thread, and may show a progress bar. An array comes back read-only.
    """
    value = CACHE.get(key)
    if value is not None:
        return value
    place = shared_result(key) if shared else None
    if place:
        value = place.read()
    if value is None:
        with metered(), serial_blas():
            value = place.compute_once(compute) if place else compute()
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    CACHE.put(key, value)
    return value


def is_cached(step: Step, method: Callable[..., Any], *arguments: Hashable) -> bool:
    """Whether the result of calling a step's `@stage` method with some arguments is cached, or in the shared folder."""
    key = _result_key(step, method, arguments)
    if CACHE.get(key) is not None:
        return True
    place = shared_result(key) if vars(method)["shared"] else None
    return place is not None and place.read() is not None
