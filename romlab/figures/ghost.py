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
"""A picture has room for this many labels, and a finding for as many depths."""

_COVERING_DISTANCE = 1.0
"""The distance, in wavelengths, within which a ghost lies over a true reflector. That too is about the width of one
mark."""

_CRACK_SIZE = 2.0
"""A reflector that is narrower than this many wavelengths is called a crack. It is a round choice, which decides only
that word and one clause of the finding."""


class Ghosts:
    """What one picture shows at the places where the geometry puts ghosts.

    Parameters
    ----------
    exp, image
        The experiment, and its image as it is displayed.
    reach
        The picture's range in decibels, or None if it shows the signed image.

    Attributes
    ----------
    marks_at
        The brightest mark at each place that is in the picture and off the true reflectors, by the place's number.
        Number 0 is the place of the plate's second echo.
    seen
        The numbers of the places that show a ghost, the brightest first.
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
        """Whether the marks at two places, given by their numbers, are so close that they are one ghost."""
        mark, other = self.marks_at[first], self.marks_at[second]
        on_its_line = self.places[second].distance(np.array(mark.x), np.array(mark.z)) < _SAME_GHOST
        return bool(on_its_line) or math.hypot(mark.x - other.x, mark.z - other.z) < _SAME_GHOST

    def is_dark(self, number: int) -> bool:
        """Whether the mark at a place is too faint to see in the picture."""
        return self.marks_at[number].level < findings.faintest(self.reach)

    def is_cut_off(self, number: int) -> bool:
        """Whether a place is dark only because the picture's range is shorter than usual."""
        return self.is_dark(number) and self.marks_at[number].level >= findings.faintest(None)

    def shows_ghost(self, number: int) -> bool:
        """Whether a place shows a ridge of its own that is bright enough to see."""
        return number in self._ridges and not self.is_dark(number)

    def labels(self) -> list[views.Label]:
        """A label on each ghost. A picture without any gets one where the plate's ghost would be."""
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
    """A mark's depth as text, in the experiment's unit of length."""
    return units(exp.scale)[0](mark.z, 2 if mark.z < 10 else 3)


def names(exp: Experiment) -> list[views.Label]:
    """Labels for the picture of the truth: under the plate, and under one other reflector."""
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
    """Whether a reflector is small enough, both across and in depth, to be called a crack."""
    left, right, top, bottom = reflector.bounds
    return max(right - left, bottom - top) < _CRACK_SIZE


def finding(exp: Experiment, migrated: Ghosts, own: Ghosts) -> str:
    """Say which ghosts migration draws, and what the other picture shows in their places."""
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
    """The `finding` for the case that migration shows no clear ghost."""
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
    """A clause on what has become, in the other picture, of migration's ghosts at the places with some numbers."""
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
    """A clause on a reflector that was no brighter than a ghost over it, and now stands out. Empty without one."""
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
