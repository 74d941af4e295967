"""Images and their quality over a grid of traits."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from romlab import quality
from romlab.experiment.core import Experiment
from romlab.experiment.labels import displayed, plain_attributes
from romlab.experiment.presets import probe
from romlab.imaging import METHODS
from romlab.runtime.meter import unmetered
from romlab.runtime.notices import tell
from romlab.runtime.progress import report
from romlab.scene import checks
from romlab.storage.files import PathLike, replacing
from romlab.studies.paper import with_spacing

MEASURES = {
    "correlation": "correlation with the starting experiment's clean image",
    "concentration": "share of the point spread's energy within 1 wavelength",
    "range_width": "point spread's width in range",
    "cross_range_width": "point spread's width in cross-range",
    "strength_used": "regularisation's strength",
}

Outcome = xr.DataArray | str
"""An image with its measures as attributes, or what went wrong."""


@dataclass(frozen=True)
class _Task:
    """One point of the grid. It holds plain values, so that it can be sent to another process."""

    start: dict[str, Any]
    changes: dict[str, Any]
    method: str
    subtract_reference: bool
    keep_spacing: bool
    point: tuple[float, float]
    gate: bool

    @property
    def file_name(self) -> str:
        return f"{hashlib.sha256(repr(self).encode()).hexdigest()[:24]}.nc"


def _evaluate(task: _Task) -> xr.DataArray:
    start, changes = Experiment(**task.start), dict(task.changes)
    if task.keep_spacing:
        changes |= with_spacing(start.aperture / (start.m - 1), checks.positive("aperture", changes["aperture"]))
    exp = start.copy(**changes)
    options = {"subtract_reference": task.subtract_reference, "gate": task.gate}
    image, clean = (e.image(task.method, **options) for e in (exp, start.copy(noise_level=0)))
    focus: tuple[float, ...] = (np.nan,) * 3
    if not exp.measurement:
        spread = exp.point_spread(task.point)
        focus = (quality.concentration(spread, task.point), *quality.widths(spread, task.point))
    alike = quality.correlation(displayed(image), displayed(clean), min(2.0, float(image["z"][-2])))
    values = alike, *focus, exp.strength_used
    image.attrs = dict(zip(MEASURES, values, strict=True))
    return image


def sweep(
    exp: Experiment,
    executor: Executor | None = None,
    *,
    method: str | Sequence[str] = "internal",
    subtract_reference: bool = False,
    gate: bool = False,
    point: Sequence[float] | None = None,
    keep_spacing: bool = False,
    folder: PathLike | None = None,
    progress: bool | Callable[[xr.Dataset], Any] = True,
    **grid: Iterable[Any],
) -> xr.Dataset:
    """Image every combination of some traits' values, and measure each image.

    Parameters
    ----------
    exp
        Where the other traits come from. It is not changed.
    executor
        Any `concurrent.futures.Executor`, or a Dask client. None computes here, one point after another.
    method, subtract_reference, gate
        As in `Experiment.image`. A list of methods is one more dimension.
    point
        The (x, z) of the point spread function. By default a preset's point of interest, or the region's centre.
    keep_spacing
        Let m follow the swept aperture, which is rounded to a whole number of the sensors' spacing.
    folder
        Each finished point is saved there and is not computed again, so that an interrupted sweep resumes.
    progress
        Whether to show a bar, or a function that is given the Dataset so far after each point.
    **grid
        A list of values for each swept trait.

    Returns
    -------
    Dataset
        `image`, the measures of quality, and `error`, with a dimension for each swept trait. A point that failed is
        NaN and has its reason in `error`, and a warning says so. The point spread function needs the true medium, so
        with measured data its measures are NaN.

    Examples
    --------
    >>> result = sweep(Experiment.preset("classroom"), tau=[0.2, 0.6], progress=False)
    >>> result.image.dims, result.correlation.values.round(1)
    (('tau', 'z', 'x'), array([1. , 0.4]))
    """
    axes = _axes(exp, grid if isinstance(method, str) else grid | {"method": method})
    for name in axes.get("method", [method]):
        checks.one_of("method", name, METHODS)
    if keep_spacing and ("aperture" not in axes or "m" in axes or exp.m < 2):
        raise ValueError("keep_spacing needs a sweep over aperture and not over m, and at least two sensors.")
    y = probe(exp) if point is None else checks.pair("point", point)
    tasks = []
    for values in product(*axes.values()):
        changes = dict(zip(axes, values, strict=True))
        chosen = changes.pop("method", method)
        tasks.append(
            _Task(exp.trait_values(), changes, chosen, subtract_reference, keep_spacing, y, checks.flag("gate", gate))
        )
    attrs = exp.trait_values() | {"method": method, "subtract_reference": subtract_reference, "point": y, "gate": gate}
    attrs = plain_attributes({name: value for name, value in attrs.items() if name not in axes})

    outcomes: dict[int, Outcome] = {}
    with tqdm(total=len(tasks), unit="image", disable=progress is not True) as bar, unmetered():
        for index, outcome in _run(tasks, executor, None if folder is None else Path(folder).expanduser()):
            outcomes[index] = outcome
            bar.update()
            if callable(progress):
                progress(_assemble(axes, outcomes, attrs))
    if failed := [index for index, outcome in sorted(outcomes.items()) if isinstance(outcome, str)]:
        message = f"{len(failed)} of {len(tasks)} points failed; see the variable 'error'. "
        tell(f"{message}The first was {tasks[failed[0]].changes}: {outcomes[failed[0]]}")
    return _assemble(axes, outcomes, attrs)


def _axes(exp: Experiment, grid: dict[str, Any]) -> dict[str, list[Any]]:
    if not grid:
        raise ValueError("There is nothing to sweep. Give a trait and its values, such as tau=[0.16, 0.2, 0.36].")
    axes = {}
    for name, values in grid.items():
        if name != "method":
            exp.check_name(name)
        listed = [] if isinstance(values, str) or not np.iterable(values) else list(values)
        if not listed:
            raise ValueError(f"{name} needs a list of one or more values, not {values!r}.")
        axes[name] = [value.item() if isinstance(value, np.generic | xr.DataArray) else value for value in listed]
    return axes


def _run(tasks: list[_Task], executor: Any, folder: Path | None) -> Iterator[tuple[int, Outcome]]:
    """Each task's index and outcome, as they finish."""
    waiting = []
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    for index, task in enumerate(tasks):
        if folder and (saved := _read(folder / task.file_name)) is not None:
            yield index, saved
        else:
            waiting.append(index)

    def settle(index: int, result: Callable[..., xr.DataArray], *arguments: Any) -> tuple[int, Outcome]:
        report("Sweeping", index / len(tasks))
        try:
            image = result(*arguments)
        except Exception as error:  # one point must not lose the others
            return index, f"{type(error).__name__}: {error}"
        if folder:
            with replacing(folder / tasks[index].file_name) as scratch:
                image.to_netcdf(scratch, engine="h5netcdf")
        return index, image

    if executor is None:
        yield from (settle(index, _evaluate, tasks[index]) for index in waiting)
        return
    pool = executor.get_executor() if hasattr(executor, "get_executor") else executor
    futures = {pool.submit(_evaluate, tasks[index]): index for index in waiting}
    try:
        yield from (settle(futures[future], future.result) for future in as_completed(futures))
    finally:
        for future in futures:
            future.cancel()


def _read(path: Path) -> xr.DataArray | None:
    """A saved point, or None if it is missing or damaged."""
    try:
        image = xr.load_dataarray(path, engine="h5netcdf")
    except (OSError, ValueError, KeyError):
        return None
    return image if set(MEASURES) <= set(image.attrs) else None


def _assemble(axes: dict[str, list[Any]], outcomes: dict[int, Outcome], attrs: dict[str, Any]) -> xr.Dataset:
    """Images of different regions are put on the union of their pixels."""
    dims, shape = list(axes), [len(values) for values in axes.values()]
    ordered = [outcomes.get(index, "") for index in range(int(np.prod(shape)))]
    done = {index: outcome for index, outcome in enumerate(ordered) if not isinstance(outcome, str)}
    aligned = xr.align(*done.values(), join="outer", copy=False)
    pixels = {axis: aligned[0][axis] if done else [] for axis in ("z", "x")}
    images = np.full((len(ordered), len(pixels["z"]), len(pixels["x"])), np.nan)
    measures = {name: np.full(len(ordered), np.nan) for name in MEASURES}
    for index, image in zip(done, aligned, strict=True):
        images[index] = image.values
        for name, values in measures.items():
            values[index] = image.attrs[name]
    variables: dict[str, Any] = {
        "image": ([*dims, "z", "x"], images.reshape(*shape, *images.shape[1:]), {"long_name": "Image", "units": "1"}),
        "error": (dims, np.reshape([outcome if isinstance(outcome, str) else "" for outcome in ordered], shape)),
    }
    for name, title in MEASURES.items():
        units = "wavelengths" if name.endswith("width") else "1"
        variables[name] = (dims, measures[name].reshape(shape), {"long_name": title, "units": units})
    return xr.Dataset(variables, {name: _labels(values) for name, values in axes.items()} | pixels, attrs)


def _labels(values: list[Any]) -> list[Any]:
    simple = all(isinstance(value, int | float) for value in values) or all(isinstance(value, str) for value in values)
    return values if simple else [repr(value) for value in values]
