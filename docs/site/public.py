"""The names that romlab promises to its users. The site's reference and the tests of its examples both start here."""

import importlib
import inspect

PACKAGES = ("romlab", "romlab.quality", "romlab.dashboards", "romlab.rom", "romlab.theory", "romlab.course")
"""The packages whose `__all__` is public."""

DASHBOARD = "romlab.dashboards.Dashboard"
"""The class of every dashboard. Users do not import it, but they call these of its methods."""

_DASHBOARD_METHODS = ("to_html", "wait", "close")

_MACHINERY = {"check_name", "setup_instance", "notify_change", "hold_trait_notifications", "trait_values"}
"""Methods of `Experiment` that serve traitlets or romlab's own checks, and not its users."""


def resolve(name: str) -> object:
    """Return the function or class of a full name, such as "romlab.quality.contrast"."""
    package, _, last = name.rpartition(".")
    return getattr(importlib.import_module(package), last)


def names_in(package: str) -> list[str]:
    """Return the full names of a package's public functions and classes."""
    names = [f"{package}.{name}" for name in importlib.import_module(package).__all__]
    if DASHBOARD.rpartition(".")[0] == package:
        names.append(DASHBOARD)
    return [name for name in names if not inspect.ismodule(resolve(name))]


def members_of(name: str) -> list[str]:
    """Return the public methods, properties and traits of a class, in the order of its source. A function has none.

    The fields of a dataclass or a named tuple are left out, since the docstring of their class describes them.
    """
    if name == DASHBOARD:
        return list(_DASHBOARD_METHODS)
    kind = resolve(name)
    if not inspect.isclass(kind):
        return []
    fields = {*getattr(kind, "__dataclass_fields__", ()), *getattr(kind, "_fields", ())}
    members = [member for base in kind.__mro__ if base.__module__.startswith("romlab") for member in vars(base)]
    return [member for member in members if not member.startswith("_") and member not in fields | _MACHINERY]
