"""The names that files give to units of length, time, speed and frequency, and the units' sizes in SI."""

import re
import unicodedata
from typing import Any, Literal

from romlab.runtime.notices import tell

Quantity = Literal["length", "time", "speed", "frequency"]

FOOT = 0.3048
"""The length of a foot in metres."""

_SI_NAMES = {"length": "metres", "time": "seconds", "speed": "m/s", "frequency": "hertz"}


def _table(spellings: dict[float, str]) -> dict[str, float]:
    """Invert {size: "spelling spelling …"}, a table of units, into {spelling: size}."""
    return {name: size for size, names in spellings.items() for name in names.split()}


_SIZES = {
    "length": _table(
        {
            1e-6: "um micron microns micrometre micrometres",
            1e-3: "mm millimetre millimetres",
            1e-2: "cm centimetre centimetres",
            0.1: "dm decimetre decimetres",
            1.0: "m metre metres",
            1e3: "km kms kilometre kilometres",
            FOOT / 12: "in inch inches",
            FOOT: "ft foot feet",
            1200 / 3937: "ftus usft",
            3 * FOOT: "yd yard yards",
            1000 * FOOT: "kft kilofoot kilofeet",
            5280 * FOOT: "mi mile miles",
        }
    ),
    "time": _table(
        {
            1e-12: "ps picosecond picoseconds",
            1e-9: "ns nsec nanosecond nanoseconds",
            1e-6: "us usec usecs microsec microsecond microseconds",
            1e-3: "ms msec msecs millisec millisecond milliseconds",
            1.0: "s sec secs second seconds",
            60.0: "min minute minutes",
            3600.0: "h hr hour hours",
        }
    ),
    "frequency": _table(
        {
            1.0: "hz hertz 1/s s-1 sps s/s sa/s samples/s",
            1e3: "khz kilohertz 1/ms ms-1 ksps ks/s ksa/s",
            1e6: "mhz megahertz 1/us us-1 msps ms/s msa/s",
            1e9: "ghz gigahertz 1/ns ns-1 gsps gs/s gsa/s",
        }
    ),
    "speed": _table({1.0: "mps ms", 1e3: "kmps kps kms", FOOT: "fps ftps fts f/s"}),
}
"""Each unit's size in SI, by quantity and spelling. Speeds are listed only if not written as a length over a time."""


def _plain(unit: str) -> str:
    """A unit's text in lower case, with one spelling for each word and for powers: "Meters per s" gives "metres/s"."""
    unit = unicodedata.normalize("NFKC", unit).lower().replace("μ", "u").replace("−", "-").replace("meter", "metre")
    unit = re.sub(r"\*\*|[\^${}()\[\]]", "", unit).replace("_", " ").strip(" .")
    unit = re.sub(r"(us )?survey (foot|feet|ft)", "ftus", unit.removeprefix("in ").removeprefix("international "))
    return re.sub(r"\s*/\s*|\s+per\s+", "/", unit)


def _speed(unit: str) -> float | None:
    """The size in m/s of a unit such as "km/s", "km s-1" or "kms-1", or None if it is no speed."""
    unit = re.sub(r"[ .*·]*-1$", "", unit)
    for name, length in _SIZES["length"].items():
        time = unit.removeprefix(name).lstrip(" /.*·")
        if unit.startswith(name) and time in _SIZES["time"]:
            return length / _SIZES["time"][time]
    return None


def size(unit: str, quantity: Quantity) -> float | None:
    """The size of a unit in SI, or None if it is no known unit of the quantity. Case does not matter.

    Words may follow the unit, as in "km below sea level", and a factor may lead it, as in "100 m".

    >>> from romlab.storage.units import size
    >>> size("Kilometres", "length"), size("km s**-1", "speed"), size("km", "time")
    (1000.0, 1000.0, None)
    """
    unit = _plain(unit)
    factor = 1.0
    if scaled := re.fullmatch(r"(\d+\.?\d*(?:e[+-]?\d+)?) *([a-z].*)", unit):
        factor, unit = float(scaled[1]), scaled[2]
    first, *remarks = re.split(r"[ ,;]+", unit)
    found = _SIZES[quantity].get(unit)
    if quantity == "speed":
        found = found or _speed(unit) or _speed(first)
    elif not _speed(unit) and all(word.isalpha() for word in remarks):
        found = found or _SIZES[quantity].get(first)
    return factor * found if found and factor else None


def size_or_si(unit: str, quantity: Quantity, subject: str) -> float:
    """The size of a unit in SI. An empty unit gives 1, and so does an unknown one, with a warning.

    `subject` is what the warning calls the thing that has the unit.
    """
    found = size(unit, quantity)
    if unit and found is None:
        tell(
            f"{subject} has the unit {unit!r}, which romlab does not know as a unit of {quantity}. Its values are "
            f"taken to be in {_SI_NAMES[quantity]}. If they are not, convert them."
        )
    return found or 1.0


def stated(attributes: dict[Any, Any]) -> str:
    """The value of a variable's attribute "units" or "unit", in upper or lower case, or else an empty text."""
    return next(
        (str(value).strip() for name, value in attributes.items() if str(name).lower() in ("units", "unit")), ""
    )


def in_heading(heading: str, quantity: Quantity) -> str:
    """The unit in a column's heading or a variable's name, or an empty text.

    A known unit of the `quantity` is preferred. Failing that, what stands in brackets or after "in" is returned even
    though it is no known unit, so that the caller can warn of it.

    >>> from romlab.storage.units import in_heading
    >>> in_heading("Depth [ft]", "length"), in_heading("vp_km_s", "speed"), in_heading("x position", "length")
    ('ft', 'km s', '')
    """
    heading = heading.replace("_", " ")
    bracketed = [part.strip() for part in re.findall(r"[(\[]([^)\]]*)", heading)]
    bare = re.sub(r"[(\[][^)\]]*[)\]]?", " ", heading).strip()
    endings = [bare[gap.end() :] for gap in re.finditer(r"[\s/,:-]+", bare)]
    endings = [ending.removeprefix("in ") for ending in endings if not ending[:1].isdigit()]
    known = [part for part in (*bracketed, *endings) if size(part, quantity)]
    return next(iter(known or bracketed or re.findall(r" in (\S+)$", bare)), "")
