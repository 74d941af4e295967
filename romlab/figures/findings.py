"""Sentences on the true and the false marks in pictures. Each clause follows from a measurement of what is drawn.

A mark is a bright spot, as `romlab.quality.marks` finds it. `reach` is always a picture's range in decibels, or None if
the picture shows the signed image.
"""

import xarray as xr

from romlab.experiment.core import Experiment
from romlab.figures import views
from romlab.quality.marks import DISTINCT, Mark, Marks

_SIGNED_REACH = 25.0
"""The decibels that the eye can follow in a signed picture: a ninth of the colours, which end at half of the peak."""


def level(decibels: float) -> str:
    """A level in decibels as text, rounded to a whole number, such as "−9 dB"."""
    return f"{round(decibels)} dB".replace("-", "−")


def faintest(reach: float | None) -> float:
    """The level, in decibels against a picture's peak, under which a mark (a bright spot) is too dark to see.

    That is 3 dB above the bottom of the picture's range of `reach` decibels. None, for a signed image, counts as 25.
    """
    return DISTINCT - (reach or _SIGNED_REACH)


def shown_level(mark: Mark, reach: float | None) -> str:
    """A bright spot's level as text, such as "−9 dB", with "(off the scale)" if it is below −`reach` decibels.

    `reach` is the picture's range. If it is None, as for a signed image, no note is added.
    """
    if reach and mark.level < -reach:
        return f"{level(mark.level)} (off the scale)"
    return level(mark.level)


def stands_out(mark: Mark, false: Mark, reach: float | None) -> bool:
    """Whether the bright spot `mark` can be seen, and is over 3 dB brighter than `false`, the brightest false one.

    `reach` is the picture's range in decibels, or None for a signed image. It sets the `faintest` visible level.
    """
    return mark.level > max(false.level + DISTINCT, faintest(reach))


def listed(words: list[str]) -> str:
    """Some words joined as "a, b and c"."""
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]


def image_name(image: xr.DataArray) -> str:
    """The words for an image within a sentence: "the ROM image", or else as in "the image by “Migration”"."""
    title = views.title_of(image)
    return "the ROM image" if title == "ROM image" else f"the image by “{title}”"


def without_truth(exp: Experiment) -> str:
    """A sentence on why an experiment's images cannot be checked against its true reflectors, or "" if they can.

    They cannot if the data are measured, the medium has no reflectors, or it has a map of speeds that may echo too.
    """
    if exp.measurement:
        return f"These data are measured, so the truth is unknown. {exp.measurement.facts['notes']}".strip()
    if not exp.medium.reflectors:
        return "The medium has no drawn reflectors that would tell true marks from false ones."
    if not (exp.medium.speed is None or isinstance(exp.medium.speed, float)):
        return "The medium's map of speeds may echo too, so a mark away from the drawn reflectors need not be false."
    return ""


def census(exp: Experiment, own: xr.DataArray, migrated: xr.DataArray, reach: float | None) -> str:
    """Return sentences on how many true reflectors stand out in the image `own`, and on its brightest false spot.

    The brightest false spot in migration's image, `migrated`, is given for comparison. `reach` is the pictures' range
    in decibels, or None for signed images. If `own` cannot be judged, the text gives only the reason.
    """
    if reason := without_truth(exp):
        return reason
    marks, migration = Marks(own, exp.medium), Marks(migrated, exp.medium)
    title = views.title_of(own)
    if marks.is_blank:
        return f"{title}: the picture is blank."
    false = marks.false()
    if false is None:
        return "The reflectors fill the picture, so nothing in it is plainly false."
    found = [marks.on(reflector) for reflector in exp.medium.reflectors]
    count = sum(mark is not None and stands_out(mark, false, reach) for mark in found)
    place = views.place(exp, (false.x, false.z))
    sentence = (
        f"{title}: the brightest false mark has {shown_level(false, reach)}, at {place}. "
        f"Reflectors that stand out above it: {count} of {len(found)}."
    )
    in_migration = None if migration.is_blank else migration.false()
    if in_migration is None:
        return sentence
    return f"{sentence} Migration's brightest false mark has {shown_level(in_migration, reach)}."


def ranking(exp: Experiment, pictures: dict[str, Marks], reach: float | None) -> str:
    """Return a sentence that lists pictures by the level of their brightest false spot, the faintest first.

    `pictures` holds each picture's `Marks` under its title. Those that are blank or show nothing false are left out.
    `reach` is their range in decibels, or None for signed images. If none can be judged, the sentence says why.
    """
    if reason := without_truth(exp):
        return reason
    brightest = {title: marks.false() for title, marks in pictures.items() if not marks.is_blank}
    false = {title: mark for title, mark in brightest.items() if mark}
    if not false:
        return "The pictures show nothing that is plainly false."
    order = sorted(false, key=lambda title: false[title].level)
    levels = ", ".join(f"{title} {shown_level(false[title], reach)}" for title in order)
    return f"The brightest false mark in view: {levels}."
