"""One point of a sweep, which is one combination of its settings: how it is defined, computed and saved."""

import hashlib
import json
import reprlib
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr

from romlab import quality
from romlab.experiment import own
from romlab.experiment.core import Experiment
from romlab.experiment.derived import knows_truth
from romlab.experiment.labels import displayed
from romlab.quality.measures import SHALLOWS
from romlab.runtime.notices import collected, tell
from romlab.runtime.threads import serial_blas
from romlab.scene import checks
from romlab.scene.region import Region
from romlab.storage.files import replacing
from romlab.studies.paper import with_spacing

MEASURES = {
    "correlation": "correlation with the starting experiment's clean image",
    "concentration": "share of the point spread's energy within 1 wavelength",
    "range_width": "point spread's width in range",
    "cross_range_width": "point spread's width in cross-range",
    "strength_used": "regularisation's strength",
}
"""The long name of each measure that every point gets, by the name of its variable."""

Measure = Callable[[Experiment, xr.DataArray], Any]


@dataclass(frozen=True)
class Outcome:
    """The image and measures of one point of a sweep, as far as they could be computed, and any `error` in words."""

    image: xr.DataArray | None = None
    measures: dict[str, float] = field(default_factory=dict)
    error: str = ""
    notices: tuple[str, ...] = ()  # what the work warned of, wherever it ran


@dataclass(frozen=True)
class Plan:
    """What all the points of a sweep share: the experiment `start`, and the arguments of `sweep` once checked."""

    start: Experiment
    subtract_reference: bool
    gate: bool
    point: tuple[float, float]
    keep_spacing: bool
    measures: dict[str, Measure]

    def experiment(self, changes: dict[str, Any]) -> Experiment:
        """A copy of the starting experiment with `changes`, which are new values of its settings by name.

        With `keep_spacing`, the aperture is rounded to whole spacings of the sensors, and their number m follows it.
        A region that would follow a changed aperture keeps its starting width, so that the images can be compared.
        """
        start = self.start
        if self.keep_spacing:
            spacing = start.aperture / (start.m - 1)
            changes = changes | with_spacing(spacing, checks.positive("aperture", changes["aperture"]))
        exp = start.copy(**changes)
        if exp.aperture != start.aperture and exp.region.x is None and exp.medium.width is None:
            exp.region = Region(start.extent[0], exp.region.z, exp.region.pixel)
        return exp

    def image(self, exp: Experiment, method: own.MethodLike) -> xr.DataArray:
        """An experiment's image by a method, with the sweep's options."""
        return exp.image(method, subtract_reference=self.subtract_reference, gate=self.gate)


@dataclass(frozen=True)
class Task:
    """The work for one point of a sweep: the shared `plan`, an imaging method, and the settings to change."""

    plan: Plan
    method: own.MethodLike
    changes: dict[str, Any]
    own_modules: tuple[ModuleType, ...] = ()  # the user's, whose code the point needs

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the task with the user's code, since a worker could not import a lambda, or might hold an old copy.

        The task arrives as bytes, so that only the worker opens it, and not a scheduler on the way.
        """
        return bytes, (_pickled_with_code((self.plan, self.method, self.changes), self.own_modules),)


def _pickled_with_code(value: Any, modules: Iterable[ModuleType]) -> bytes:
    """Pickle a value with the code of some modules itself, in place of references to it."""
    registered = cloudpickle.list_registry_pickle_by_value()
    added = [each for each in modules if each.__name__ not in registered and sys.modules.get(each.__name__) is each]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(value)
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def evaluate(sent: Task | bytes) -> Outcome:
    """Compute the image and the measures of one point of a sweep. `sent` is its `Task`, or that task pickled.

    Errors and romlab's warnings are returned in the `Outcome`, not raised, so that one point cannot lose the others.
    If only a user's measure fails, the image and the other measures are kept.
    """
    task = Task(*cloudpickle.loads(sent)) if isinstance(sent, bytes) else sent
    with collected() as notices:
        try:
            exp = task.plan.experiment(task.changes)
            image = task.plan.image(exp, task.method)
            # The starting experiment need not be among the points, so it warns of nothing.
            with collected(), serial_blas():
                measures = _built_in_measures(task, exp, image)
            if knows_truth(exp.trait_values()) and not _is_near_a_pixel(task.plan.point, image):
                x, z = task.plan.point
                tell(
                    f"The point ({x:g}, {z:g}) is over a wavelength from the image's pixels, so the measures of its "
                    "point spread function are NaN. Give a point inside the region, or enlarge the region."
                )
        except Exception as error:
            return Outcome(error=own.describe_failure(error), notices=tuple(notices))
        errors = []
        for name, measure in task.plan.measures.items():
            try:
                measures[name] = _number(own.call(measure, exp.copy(), image.copy()))
            except Exception as error:
                errors.append(f"The measure {name!r}: {own.describe_failure(error)}")
    return Outcome(image.drop_attrs(deep=False), measures, " ".join(errors), tuple(notices))


def _built_in_measures(task: Task, exp: Experiment, image: xr.DataArray) -> dict[str, float]:
    """The values of the `MEASURES`, by name, for one point of a sweep, given its experiment and its image.

    The three of the point spread function are NaN for measured or given data, or if `plan.point` is far from the image.
    """
    plan = task.plan
    clean = plan.start.copy(noise_level=0)
    # A user's function is not cached, and its point may be the start itself.
    is_start = clean.trait_values() == exp.trait_values()
    clean_image = image if is_start else plan.image(clean, task.method)
    alike = quality.correlation(displayed(image), displayed(clean_image), min(SHALLOWS, float(image["z"][-2])))
    focus: tuple[float, ...] = (np.nan,) * 3
    if knows_truth(exp.trait_values()):
        spread = exp.point_spread(plan.point)
        if _is_near_a_pixel(plan.point, spread):
            focus = (quality.concentration(spread, plan.point), *quality.widths(spread, plan.point))
    return dict(zip(MEASURES, (alike, *focus, exp.strength_used), strict=True))


def _is_near_a_pixel(point: tuple[float, float], image: xr.DataArray) -> bool:
    """Whether a point (x, z) is within a wavelength of an image's pixels, as the measures of a peak need."""
    return bool(np.hypot(abs(image["x"].values - point[0]).min(), abs(image["z"].values - point[1]).min()) <= 1)


def _number(result: Any) -> float:
    """The result of a user's measure as a float. Raises ValueError unless it is one real number."""
    value = checks.numbers_in(result)
    if value is None or value.size != 1 or np.iscomplexobj(value):
        raise ValueError(f"It must return one real number, such as float(image.max()), not {reprlib.repr(result)}.")
    return float(value.item())


def file_name(*digests: str) -> str:
    """The name of the netCDF file that keeps one point of a sweep: a hash of the `digests` of all that defines it."""
    return f"{hashlib.sha256(' '.join(digests).encode()).hexdigest()[:24]}.nc"


def write(path: Path, outcome: Outcome) -> None:
    """Save the image of one point of a sweep as netCDF, with its measures and warnings as attributes."""
    assert outcome.image is not None
    described = {"measures": json.dumps(outcome.measures), "notices": json.dumps(outcome.notices)}
    with replacing(path) as scratch:
        outcome.image.assign_attrs(described).to_netcdf(scratch, engine="h5netcdf")


def read(path: Path) -> Outcome | None:
    """The `Outcome` of a sweep's point that `write` saved, or None if the file is missing or damaged."""
    try:
        image = xr.load_dataarray(path, engine="h5netcdf")
        measures, notices = (json.loads(image.attrs.pop(name)) for name in ("measures", "notices"))
    except (OSError, ValueError, KeyError):
        return None
    return Outcome(image, measures, notices=tuple(notices))
