"""The words and labels that explain a ghost: the false reflector that an echo with several bounces draws."""

import math

import numpy as np
import xarray as xr

from romlab.experiment.core import Experiment
from romlab.figures import findings, views
from romlab.figures.findings import level
from romlab.quality.marks import DISTINCT, Mark, Marks
from romlab.scene.reflector import Reflector
from romlab.scene.scale import units
from romlab.studies.drawing import centre
from romlab.studies.ghosts import ghost_places, plate_of

_SAME_GHOST = 0.9
"""Marks that are less than this many wavelengths apart are one ghost, which several multiples may make. That is about
the width of one mark."""

_MOST_GHOSTS = 3
"""A picture has room for this many labels, and the sentences of `finding` for as many depths."""

_COVERING_DISTANCE = 1.0
"""The distance, in wavelengths, within which a ghost lies over a true reflector. That too is about the width of one
mark."""

_CRACK_SIZE = 2.0
"""A reflector that is narrower than this many wavelengths is called a crack. It is a round choice, which decides only
that word and one clause of `finding`."""


class Ghosts:
    """What one picture shows at the places where the true reflectors' geometry puts ghosts.

    A ghost is the false reflector that an echo with several bounces draws, and a mark is a bright spot.

    Parameters
    ----------
    exp, image
        The experiment, and its image as it is displayed.
    reach
        The picture's range in decibels, or None if it shows the signed image.

    Attributes
    ----------
    places
        The lines on which a ghost may fall, from `ghost_places`. A place's number is its index in this list. The list
        is empty if the picture is blank, or cannot be checked against true reflectors.
    marks_at
        The brightest mark at each place that is in the picture and off the true reflectors, by the place's number.
        Number 0 is the place of the second echo of the plate, which is the main reflector.
    seen
        The numbers of at most three places that show separate ghosts, the brightest first.
    """

    def __init__(self, exp: Experiment, image: xr.DataArray, reach: float | None) -> None:
        self.name, self.reach, self.marks = findings.image_name(image), reach, Marks(image, exp.medium)
        judged = not (findings.without_truth(exp) or self.marks.is_blank)
        self.places = ghost_places(exp.medium, exp.reference) if judged else []
        sightings = {number: self.marks.along(place) for number, place in enumerate(self.places)}
        self.marks_at = {number: found.mark for number, found in sightings.items() if found}
        self._ridges = {number for number, found in sightings.items() if found and found.is_ridge}
        self.seen: list[int] = []
        for number in sorted(self.marks_at, key=lambda number: -self.marks_at[number].level):
            if self.shows_ghost(number) and not any(self._are_one(number, other) for other in self.seen):
                self.seen.append(number)
        del self.seen[_MOST_GHOSTS:]

    def _are_one(self, first: int, second: int) -> bool:
        """Whether the bright spots at two of the `places`, given by index, are so close that they are one ghost.

        They are if the first spot is within 0.9 wavelength of the second spot, or of the second place's line.
        """
        mark, other = self.marks_at[first], self.marks_at[second]
        on_its_line = self.places[second].distance(np.array(mark.x), np.array(mark.z)) < _SAME_GHOST
        return bool(on_its_line) or math.hypot(mark.x - other.x, mark.z - other.z) < _SAME_GHOST

    def is_dark(self, number: int) -> bool:
        """Whether the brightest spot at `places[number]`, a line where a ghost may fall, is too faint to see."""
        return self.marks_at[number].level < findings.faintest(self.reach)

    def is_cut_off(self, number: int) -> bool:
        """Whether the spot at `places[number]` is too faint to see, but would show in the usual range of 25 dB."""
        return self.is_dark(number) and self.marks_at[number].level >= findings.faintest(None)

    def shows_ghost(self, number: int) -> bool:
        """Whether the line `places[number]` shows a ghost: a peak in depth of its own that is bright enough to see."""
        return number in self._ridges and not self.is_dark(number)

    def labels(self) -> list[views.Label]:
        """The labels (x, z, text) of the ghosts in `seen`, at most three, each with its level in decibels.

        With no ghost, one label such as "no ghost" marks where the main reflector's ghost would be. The list is empty
        if that place is outside the picture or on a true reflector, or if the picture cannot be judged.
        """
        if self.seen:
            marks = [self.marks_at[number] for number in self.seen]
            return [(mark.x, mark.z, f"ghost, {level(mark.level)}") for mark in marks]
        if 0 not in self.marks_at:
            return []
        mark, words = self.marks_at[0], "no clear ghost"
        if self.is_dark(0):
            words = "too dark to see" if self.is_cut_off(0) else "no ghost"
        return [(mark.x, mark.z, f"{words}, {level(mark.level)}")]


def depth(exp: Experiment, mark: Mark) -> str:
    """A bright spot's depth as text with its unit: the experiment's physical unit of length, or else wavelengths."""
    return units(exp.scale)[0](mark.z, 2 if mark.z < 10 else 3)


def names(exp: Experiment) -> list[views.Label]:
    """The labels (x, z, text) that name reflectors in the picture of the true medium, each just under its reflector.

    The main reflector, as `plate_of` picks it, is "plate". Only if the medium has exactly two is the other labelled,
    as "small crack" or "reflector". A reflector whose centre is outside the imaged region gets no label.
    """
    plate, labels = plate_of(exp.medium), []
    (left, right), (top, bottom) = exp.extent
    for reflector in exp.medium.reflectors:
        if reflector is plate or len(exp.medium.reflectors) == 2:
            if reflector is plate:
                name = "plate"
            elif _is_crack_sized(reflector):
                name = "small crack"
            else:
                name = "reflector"
            x, z = centre(reflector)
            if left <= x <= right and top <= z <= bottom:
                labels.append((x, min(z + reflector.thickness / 2 + 0.5, bottom), name))
    return labels


def _is_crack_sized(reflector: Reflector) -> bool:
    """Whether a reflector spans under two wavelengths, both across and in depth, and so is called a crack."""
    left, right, top, bottom = reflector.bounds
    return max(right - left, bottom - top) < _CRACK_SIZE


def finding(exp: Experiment, migrated: Ghosts, own: Ghosts) -> str:
    """Return sentences on which ghosts migration draws, and on what another method's picture shows in their places.

    `migrated` describes migration's picture, and `own` the other. If they cannot be judged, because one is blank or the
    true reflectors are unknown, the text gives only the reason.
    """
    if reason := findings.without_truth(exp):
        return reason
    if migrated.marks.is_blank or own.marks.is_blank:
        return "A picture is blank, so there is nothing to compare."
    if not migrated.seen:
        return _without_ghosts(exp, migrated, own)
    numbers = sorted(migrated.seen, key=lambda number: migrated.marks_at[number].z)
    depths = findings.listed([depth(exp, migrated.marks_at[number]) for number in numbers])
    before, after = (findings.listed([level(each.marks_at[n].level) for n in numbers]) for each in (migrated, own))
    if len(numbers) == 1:
        drawn = f"Migration draws a false reflector at the depth {depths}: a ghost, at {before}."
    else:
        drawn = f"Migration draws ghosts at the depths {depths}, at {before}."
    sentence = f"{drawn} In {own.name}, made from the same echoes, {_fate(numbers, migrated, own)} ({after})"
    if 0 not in migrated.marks_at and migrated.marks.reaches(migrated.places[0]):
        return f"{sentence}. The plate's second echo falls too near a true reflector to tell."
    return f"{sentence}{_uncovered(exp, migrated, own)}."


def _without_ghosts(exp: Experiment, migrated: Ghosts, own: Ghosts) -> str:
    """The text of `finding` if migration's picture, `migrated`, shows no clear ghost.

    It goes on to name the brightest ghost in the other picture, `own`, or else compares their brightest false spots.
    """
    sentence = "Migration shows no clear ghost"
    if any(map(migrated.is_cut_off, migrated.marks_at)):
        sentence += f" in this range of {migrated.reach:g} dB"
    if 0 in migrated.marks_at:
        mark = migrated.marks_at[0]
        sentence += f": where the plate's second echo falls, it has {level(mark.level)}."
    elif migrated.marks.reaches(migrated.places[0]):
        sentence += ": the plate's second echo falls too near a true reflector to tell."
    else:
        sentence += ": the plate's second echo falls outside the picture."
    if own.seen:
        mark = own.marks_at[own.seen[0]]
        return f"{sentence} There is one in {own.name}, at the depth {depth(exp, mark)}, with {level(mark.level)}."
    usual, false = migrated.marks.false(), own.marks.false()
    if usual is None or false is None:
        return sentence
    usual_level, own_level = (findings.shown_level(mark, own.reach) for mark in (usual, false))
    return f"{sentence} The brightest false mark has {usual_level} in migration, and {own_level} in {own.name}."


def _fate(numbers: list[int], migrated: Ghosts, own: Ghosts) -> str:
    """A clause, such as "it is gone" or "they stay", on how migration's ghosts look in the other picture, `own`.

    `numbers` are those ghosts' indices in `migrated.places`.
    """
    one = len(numbers) == 1
    losses = [migrated.marks_at[number].level - own.marks_at[number].level for number in numbers]
    dimmer = min(losses) > DISTINCT
    if dimmer and all(own.is_dark(number) for number in numbers):
        if any(map(own.is_cut_off, numbers)):
            return "it is too dark for this range" if one else "they are too dark for this range"
        return "it is gone" if one else "they are gone"
    if not all(own.shows_ghost(number) for number in numbers):
        if dimmer:
            return "that place is darker" if one else "those places are darker"
    elif dimmer:
        return "it is weaker" if one else "they are weaker"
    elif max(losses) <= DISTINCT:
        return "it stays" if one else "they stay"
    if one:
        return "that place is brighter" if losses[0] < -DISTINCT else "that place is about as bright"
    return "not all of those places are clearly darker"


def _uncovered(exp: Experiment, migrated: Ghosts, own: Ghosts) -> str:
    """A clause on a small crack that a ghost hides in migration and that stands out in the picture `own`, or "".

    A crack is hidden if it is within a wavelength of the ghost and under 3 dB brighter. Larger reflectors never count.
    """
    false = own.marks.false()
    for reflector in exp.medium.reflectors:
        before, after = migrated.marks.on(reflector), own.marks.on(reflector)
        if not (false and before and after and findings.stands_out(after, false, own.reach)):
            continue
        for number in migrated.seen:
            under = migrated.places[number].distance(*np.array(centre(reflector))) < _COVERING_DISTANCE
            if under and before.level < migrated.marks_at[number].level + DISTINCT and _is_crack_sized(reflector):
                return f", and the crack that it hid stands {level(after.level - false.level)} above all that is false"
    return ""
