"""Write a tab of the app and its experiment's parameters as the query of a web address, and read them back.

So a teacher can hand out a link that opens a dashboard with certain settings. The query is the part after the "?".
"""

import difflib
import json
import re
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import parse_qsl, urlencode

from romlab.experiment.core import Experiment
from romlab.experiment.presets import scene_of
from romlab.scene.medium import Medium
from romlab.scene.reflector import Reflector
from romlab.scene.region import Region

_LONGEST = 8000
"""The most characters that a query may have. It bounds the work of reading one, and only a large drawing needs more."""

_MEDIA = ("medium", "reference")

_NOT_OURS = re.compile(r"theme|token|voila-.*|utm_.*|.*clid")
"""The names that are Voilà's, or that mail programs and social sites add to a link, such as utm_source and fbclid."""

_LIKENESS = 0.75
"""The share of common letters from which an unknown name counts as a slip. One wrong letter in four reaches it."""

_SHOWING = ("0", "false", "no")
"""The values of `hide` that show the answers."""

_PYTHON_WORDS = {"True": "true", "False": "false", "None": "null"}
"""JSON's words for Python's, which someone who types an address may use."""


def _medium(width: float | None, host: float, *reflectors: list[Any]) -> Medium:
    """Build a `Medium` from the items of the list that `_plain` made of it. Raises TypeError for another form.

    `width` is the distance between the walls in wavelengths, or None, and `host` is the background's wave speed. Each
    reflector is a list [speed, thickness, *points].
    """
    if not isinstance(host, int | float):
        raise TypeError("The host must be one speed.")
    if not all(isinstance(reflector, list) and len(reflector) >= 3 for reflector in reflectors):
        raise TypeError("A reflector must be a list of its speed, its thickness and its points.")
    return Medium(width, [Reflector(points, speed, thickness) for speed, thickness, *points in reflectors], host=host)


_READERS: dict[str, Callable[..., Any]] = {"medium": _medium, "reference": _medium, "region": Region}


def _plain(value: Any) -> Any:
    """A medium or a region as nested lists that JSON can hold. Any other value is returned as it is."""
    if isinstance(value, Medium):
        return [value.width, value.host, *([r.speed, r.thickness, *r.points] for r in value.reflectors)]
    return [value.x, value.z, value.pixel] if isinstance(value, Region) else value


def text_of(value: Any) -> str:
    """The text of a value in an address: a string as it is, and anything else as compact JSON."""
    return value if isinstance(value, str) else json.dumps(_plain(value), separators=(",", ":"))


def write(tab: str, exp: Experiment | None, scene: str, hiding: bool, choices: dict[str, str]) -> str:
    """The query of a web address that opens the app's `tab` with the experiment `exp`, such as "tab=ghost&scene=ghost".

    The query names a preset, and only those of the experiment's parameters that differ from the preset's. The preset is
    the one that has the experiment's medium, or else `scene`. An experiment with a speed map or measured data is left
    out. `hiding` tells whether the answers are hidden, and `choices` are further items, already as text.
    """
    query = {"tab": tab}
    media = [getattr(exp, name) or Medium() for name in _MEDIA] if exp else []
    # Speed maps and measured data do not fit in an address.
    if exp and not exp.measurement and all(isinstance(m.host, float) and m.speed is None for m in media):
        query["scene"] = scene_of(exp.medium) or scene
        start = Experiment.preset(query["scene"]).trait_values()
        query |= {name: text_of(value) for name, value in exp.trait_values().items() if value != start[name]}
    query |= choices
    if hiding:
        query["hide"] = "1"
    return urlencode(query, safe="[],")


def read(query: str) -> dict[str, str]:
    """Parse a web address's query into texts by name, without Voilà's own items and trackers such as utm_source."""
    return {name: text for name, text in parse_qsl(query) if not _NOT_OURS.fullmatch(name)}


def hides_answers(items: dict[str, str]) -> bool:
    """Whether the `items` of an address's query ask to hide the answers.

    They do if "hide", or a near misspelling of it, has any value but "0", "false" or "no".
    """
    return any(text.lower() not in _SHOWING for name, text in items.items() if _meant(name, ["hide"]))


def check_length(query: str) -> None:
    """Raise ValueError if a query is too long to be read."""
    if len(query) > _LONGEST:
        raise ValueError(f"It has over {_LONGEST} characters. Make a shorter one, as by drawing fewer reflectors.")


def check_names(items: dict[str, str], choices: Sequence[str], exp: Experiment | None) -> None:
    """Raise ValueError if a name among a query's `items` looks like a misspelling of a known one.

    The known names are "tab", "scene", "hide", an experiment's parameters, and the tab's own `choices`. An attribute of
    `exp` that is no parameter, such as n, raises too. Any other unknown name is ignored.
    """
    known = ["tab", "scene", "hide", *Experiment.class_trait_names(), *choices]
    for name in items:
        if name in known:
            continue
        meant = _meant(name, known)
        if meant:
            raise ValueError(f"It has the unknown name {name!r}. Did you mean {meant!r}?")
        if exp and name in dir(exp):  # such as n, which follows from the traits and cannot be set
            exp.check_name(name)


def _meant(name: str, known: Sequence[str]) -> str | None:
    """The known name that is spelt nearly like this one, if there is any."""
    close = difflib.get_close_matches(name.lower(), known, n=1, cutoff=_LIKENESS)
    return close[0] if close else None


def experiment(items: dict[str, str], scene: str) -> Experiment:
    """Build an experiment from a query's `items`: the preset they name, or else `scene`, with their parameters set.

    Items that are not parameters of an experiment are ignored. A bad value raises ValueError, as in any experiment.
    """
    exp = Experiment.preset(items.get("scene", scene))
    exp.update(**{name: value_from(name, text) for name, text in items.items() if exp.has_trait(name)})
    return exp


def value_from(name: str, text: str) -> Any:
    """The value that `text_of` wrote as `text` for the query's item `name`, or the text itself if it is not JSON.

    A list under "medium", "reference" or "region" becomes a `Medium` or a `Region`, or raises ValueError if malformed.
    """
    try:
        value = json.loads(_PYTHON_WORDS.get(text, text))
    except (ValueError, RecursionError):
        return text
    if name not in _READERS or not isinstance(value, list):
        return value
    try:
        return _READERS[name](*value)
    except TypeError:
        raise ValueError(f"{name} is not as the app writes it. Copy the address again.") from None
