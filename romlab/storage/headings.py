"""The units that a text file gives to a speed map, in the headings of its columns or in a title above its table."""

import re
from pathlib import Path

from romlab.runtime.notices import tell
from romlab.storage import units
from romlab.storage.maps import UPWARD, Axis, Map, is_elevation

_NAMES = {
    "x": "x|dx|distances?|positions?|offsets?",
    "z": "|".join(("z|dz|y|depths?", *UPWARD)),
    "both": "coordinates|lengths?|axes|units?",
}
"""What a title may call the coordinates, as regular expressions."""

_SPEED = re.compile(r"[^\W\d_]+(?: ?/ ?| per )[^\W\d_]+|[^\W\d_]+[ .·*]?[^\W\d_]+[\^*]*(?:-1|⁻¹)", re.IGNORECASE)
"""Words that may be a unit of speed, such as "km/s", "feet per second" or "m s-1"."""


def with_units_from_columns(found: Map, lines: list[list[str]], speed: int, x: int, z: int) -> Map:
    """Return a copy of the map `found` with the units that the headings of its columns in a text file state.

    `lines` has the cells of each line of headings, and a line may hold the units alone. `speed`, `x` and `z` are the
    columns' indices. If z is headed as an elevation, it is negated to give depths.
    """
    assert found.x is not None and found.z is not None
    quantities: dict[int, units.Quantity] = {speed: "speed", x: "length", z: "length"}
    stated: dict[int, list[str]] = {column: [] for column in quantities}
    for cells in lines:
        units_alone = any(units.size(cells[column], quantity) for column, quantity in quantities.items())
        for column, quantity in quantities.items():
            bare = cells[column].replace("_", " ").strip("()[] -") if units_alone else ""
            written = bare
            if not units.size(bare, quantity):
                written = units.in_heading(cells[column], quantity) or bare
            if written:
                stated[column].append(written)

    def unit(column: int) -> str:
        """The first known unit in a column's headings, or else the first unknown one, or else an empty text."""
        known = [written for written in stated[column] if units.size(written, quantities[column])]
        return next(iter(known or stated[column]), "")

    upward = any(is_elevation(cells[z]) for cells in lines)
    depths = 0.0 - found.z.values if upward else found.z.values
    return found._replace(x=Axis(found.x.values, unit(x)), z=Axis(depths, unit(z)), unit=unit(speed))


def with_units_from_title(file: Path, found: Map, lines: list[str]) -> Map:
    """Return the map `found` with the units that it still lacks, taken from the `lines` of text above its table.

    The text is free, such as "Velocity in km/s; x (km), depth (ft)". What is inferred is noted in the map's
    `unit_guess`, and in its `axes_guess` unless the unit is the metre. If the text has several different units of
    speed, none is taken, with a warning that names the `file`.
    """
    title = "\n".join(lines).replace("_", " ")
    speed_units = [words for words in _SPEED.findall(title) if units.size(words, "speed")]
    if len({units.size(words, "speed") for words in speed_units}) > 1 and not found.unit:
        tell(
            f"The text above the table in {file.name} mentions {' and '.join(speed_units)}, so it settles no unit. "
            "Leave only the unit of the speeds there."
        )
    elif speed_units and not found.unit:
        guess = (
            f"The speeds in {file.name} are taken to be in {speed_units[0]}, which the text above its table mentions."
        )
        found = found._replace(unit=speed_units[0], unit_guess=guess)
    if found.x is None or found.z is None:
        return found
    title = _SPEED.sub(lambda words: "" if words[0] in speed_units else words[0], title)
    lone_units = [line.strip('()[]#% ,;"') for line in lines if units.size(line.strip('#% ,;"'), "length")]
    across, down = (_length_after(_NAMES[name], title) for name in "xz")
    shared = _length_after(_NAMES["both"], title) or next((unit for unit in lone_units if " " not in unit), "")
    if not (found.x.unit or found.z.unit):
        shared = shared or across or down  # in "z\x (km)", the one unit is that of both
    x_unit = found.x.unit or across or shared
    z_unit = found.z.unit or down or shared
    inferred = [unit for unit, axis in ((x_unit, found.x), (z_unit, found.z)) if unit and not axis.unit]
    guess = ""
    if any(units.size(unit, "length") != 1 for unit in inferred):
        guess = f"From the text above the table in {file.name}, x is taken to be in {x_unit} and z in {z_unit}."
    return found._replace(x=found.x._replace(unit=x_unit), z=found.z._replace(unit=z_unit), axes_guess=guess)


def _length_after(names: str, title: str) -> str:
    """The unit of length that follows a name in `title`, as in "depth (ft)" or "lengths are in km", or an empty text.

    `names` is a regular expression for the names, such as "z|depths?".
    """
    pattern = rf"\b(?:{names})\b(?=[ :=,/(\[]+(?:are |is )?(?:in )?([^\W\d_]+)\b)"
    return next((unit for unit in re.findall(pattern, title, re.IGNORECASE) if units.size(unit, "length")), "")
