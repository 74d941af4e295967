"""Stages: methods whose results are cached under the values that they depend on."""

from collections.abc import Callable, Hashable
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from romlab.experiment.cache import CACHE
from romlab.runtime.meter import metered
from romlab.runtime.progress import Cancelled
from romlab.runtime.threads import serial_blas

Method = TypeVar("Method", bound=Callable[..., Any])

_ONLY_CACHED = ContextVar("only_cached", default=False)


def is_cached(work: Callable[[], object]) -> bool:
    """Whether some work finds all its stages in the cache. If so it is done, and else abandoned at once."""
    token = _ONLY_CACHED.set(True)
    try:
        work()
    except Cancelled:
        return False
    finally:
        _ONLY_CACHED.reset(token)
    return True


def stage(*needs: str | Callable[..., Any]) -> Callable[[Method], Method]:
    """Declare a stage of a frozen pipeline, which needs the named attributes and the given earlier stages.

    Its key is its name, its arguments, and the values of all the attributes that it needs directly or through other
    stages. So nothing is ever invalidated, equal experiments share their results, and going back to an earlier value
    finds them again. The pipeline's `held` keeps what one request has used, however small the cache is.
    """
    names = sorted({name for need in needs for name in ([need] if isinstance(need, str) else vars(need)["needs"])})

    def decorate(method: Method) -> Method:
        @wraps(method)
        def cached(pipeline: Any, *arguments: Hashable) -> Any:
            key = (method.__name__, arguments, *(getattr(pipeline, name) for name in names))
            if key not in pipeline.held:
                if (value := CACHE.get(key)) is None:
                    if _ONLY_CACHED.get():
                        raise Cancelled
                    with metered(), serial_blas():
                        value = method(pipeline, *arguments)
                    if isinstance(value, np.ndarray):
                        value.flags.writeable = False
                    CACHE.put(key, value)
                pipeline.held[key] = value
            return pipeline.held[key]

        vars(cached)["needs"] = names
        return cast(Method, cached)

    return decorate
