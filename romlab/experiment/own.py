"""A user's own functions of an experiment: how they are named and called, and how their errors are reported.

Their results are never cached. Nobody can tell what such a function reads, so only a new call is sure to be right.
The pieces that it asks the experiment for are cached as ever.
"""

import functools
import reprlib
import traceback
from collections.abc import Callable, Iterable
from typing import Any

from romlab.imaging import METHODS

MethodLike = str | Callable[[Any], Any]
"""A built-in method's name, or a function of an experiment that returns an image."""


def checked_method(name: str, method: Any, built_in: Iterable[str] = METHODS) -> MethodLike:
    """Return `method` if it is a function or a `built_in` name, or else raise ValueError for the argument `name`."""
    if callable(method) or (isinstance(method, str) and method in built_in):
        return method
    raise ValueError(
        f"{name} must be one of {', '.join(map(repr, built_in))}, or a function of an experiment, "
        f"not {reprlib.repr(method)}."
    )


def name_of(method: MethodLike) -> str:
    """A method's name for titles and coordinates. A `functools.partial` is named with its keywords."""
    if isinstance(method, str):
        return method
    if isinstance(method, functools.partial):
        keywords = ", ".join(f"{name}={reprlib.repr(value)}" for name, value in method.keywords.items())
        return f"{name_of(method.func)}({keywords})" if keywords else name_of(method.func)
    return str(getattr(method, "__name__", type(method).__name__))


def distinct_names(methods: Iterable[MethodLike]) -> list[str]:
    """The names of several methods. A function whose name is taken gets a number, as in "<lambda> 2"."""
    methods = list(methods)
    taken = {method for method in methods if isinstance(method, str)}
    names = []
    for method in methods:
        name, number = name_of(method), 1
        while callable(method) and name in taken:
            number += 1
            name = f"{name_of(method)} {number}"
        taken.add(name)
        names.append(name)
    return names


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Return what a user's function gives. Its errors pass unchanged, and `own_traceback` finds them by this frame."""
    return function(*arguments)


def own_traceback(error: BaseException) -> traceback.TracebackException | None:
    """An error's traceback from the user's function down, or None if it did not arise under a `call`."""
    link, innermost = error.__traceback__, None
    while link:
        if link.tb_frame.f_code is call.__code__:
            innermost = link
        link = link.tb_next
    if innermost is None:
        return None
    return traceback.TracebackException(type(error), error, innermost.tb_next)


def describe_failure(error: BaseException) -> str:
    """Describe an error in one line. If it arose in a user's function, name the function and the line in it."""
    text = f"{type(error).__name__}: {error}"
    trace = own_traceback(error)
    if not (trace and trace.stack):
        return text
    return f"{trace.stack[0].name} failed in line {trace.stack[0].lineno}. {text}"
