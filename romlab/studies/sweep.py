"""Images and their quality over a grid of an experiment's traits, which are its settings."""

import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import suppress
from dataclasses import fields
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from romlab.experiment import own
from romlab.experiment.core import Experiment
from romlab.experiment.labels import plain_attributes
from romlab.experiment.presets import probe
from romlab.runtime.fingerprint import Fingerprint, OpaqueError
from romlab.runtime.meter import unmetered
from romlab.runtime.notices import tell
from romlab.runtime.progress import report
from romlab.scene import checks
from romlab.storage.files import PathLike
from romlab.studies import points
from romlab.studies.points import MEASURES, Measure, Outcome, Plan, Task

_MOST_NOTICES = 5
"""How many different warnings of the points are passed on. It is a round choice: a large grid could otherwise bury the
result under hundreds."""

_PLAN_OPTIONS = {field.name for field in fields(Plan)} - {"start"}


def sweep(
    exp: Experiment,
    executor: Executor | None = None,
    *,
    method: own.MethodLike | Sequence[own.MethodLike] = "internal",
    measures: Mapping[str, Measure] | None = None,
    subtract_reference: bool = False,
    gate: bool = False,
    point: Sequence[float] | None = None,
    keep_spacing: bool = False,
    folder: PathLike | None = None,
    progress: bool | Callable[[xr.Dataset], Any] = True,
    **grid: Iterable[Any],
) -> xr.Dataset:
    """Image an experiment for every combination of some settings, and measure each image.

    A setting of an `Experiment`, such as ``tau`` or ``noise_level``, is called a trait. Each combination of the swept
    traits' values is a point of the sweep. A point that fails does not stop the others.

    Parameters
    ----------
    exp : Experiment
        The starting experiment, which gives the traits that are not swept. It is not changed.
    executor : concurrent.futures.Executor or distributed.Client, optional
        A pool or a Dask client on which to compute the points. By default they are computed here, one after another.
    method : str, callable or a list of them, default "internal"
        The imaging method, as in `Experiment.image`. A list adds the dimension "method", in which a function is
        labelled by its name. Select from it by ``sel({"method": name})``, since ``sel`` has an option of that name.
    measures : dict, optional
        Your own measures by name. Each is a function of a point's experiment and its image, and returns a number.
    subtract_reference, gate : bool, default False
        The options of the same names in `Experiment.image`. The first subtracts the reference medium's image, and the
        second keeps only the internal wave's first arrival.
    point : (float, float), optional
        The place (x, z), in wavelengths, whose `Experiment.point_spread` function is measured. The default is a
        preset's point of interest, or else the centre of the region.
    keep_spacing : bool, default False
        Whether the number of sensors follows a swept ``aperture``, so that their spacing stays the same. Each aperture
        is then rounded to a whole number of spacings.
    folder : str or path, optional
        A folder in which each finished point is saved, so that an interrupted sweep resumes. A saved point is computed
        anew once you edit a function that it uses, or a helper or a variable of that function.
    progress : bool or callable, default True
        Whether to show a progress bar. A function is instead called after each point, with the Dataset so far.
    **grid : list
        The values of each swept trait, such as ``tau=[0.2, 0.3]``.

    Returns
    -------
    xarray.Dataset
        One dimension for each swept trait, and these variables beside your own measures:

        - ``image``, which also has the dims (z, x), in wavelengths. A sweep of the aperture keeps the starting
          experiment's region, so that its images can be compared.
        - ``correlation``, the `romlab.quality.correlation` of the displayed image with that of the starting experiment
          without noise.
        - ``concentration``, ``range_width`` and ``cross_range_width``, the `romlab.quality.concentration` and the
          `romlab.quality.widths` of the point spread function. They need the true medium, so they are NaN for measured
          or given data. They are also NaN if `point` is over a wavelength from the region.
        - ``strength_used``, the strength of the regularisation.
        - ``error``, the reason why a point failed, or an empty text. What could not be computed is NaN.

    Raises
    ------
    ValueError
        If `exp` is no Experiment, nothing is swept, a name is no trait, a trait has no list of values, or an option
        is invalid.

    Warns
    -----
    UserWarning
        If a point failed, cannot be kept in the folder, or does not use the data of a loaded experiment, or if `point`
        is far from the region. The first five different warnings of the points themselves are passed on too.

    Examples
    --------
    A time step that is three times as long changes the image greatly.

    >>> import romlab
    >>> result = romlab.sweep(romlab.Experiment.preset("classroom"), tau=[0.2, 0.6], progress=False)
    >>> result.image.dims
    ('tau', 'z', 'x')
    >>> result.correlation.values.round(1)
    array([1. , 0.4])
    """
    if not isinstance(exp, Experiment):
        raise ValueError(
            f"sweep needs an Experiment, not {reprlib.repr(exp)}. For a recording, give recording.experiment()."
        )
    if "methods" in grid:
        raise ValueError("sweep has no option methods. Give the list as method=[...].")
    run = Sweep(
        exp,
        method=method,
        measures=measures,
        subtract_reference=subtract_reference,
        gate=gate,
        point=point,
        keep_spacing=keep_spacing,
        folder=folder,
        **grid,
    )
    with tqdm(total=len(run.tasks), unit="image", disable=progress is not True) as bar, unmetered():
        for _ in run.points(executor):
            bar.update()
            if callable(progress):
                progress(run.dataset())
    return run.dataset()


class Sweep:
    """A sweep in progress, for a caller that must keep control between its points, the combinations of its settings.

    The `keywords` are those of `sweep`: the values of each swept setting, and any of the options that make up a `Plan`.
    """

    def __init__(
        self,
        exp: Experiment,
        *,
        method: own.MethodLike | Sequence[own.MethodLike],
        folder: PathLike | None = None,
        **keywords: Any,
    ) -> None:
        """Check the arguments and plan the points, starting from a copy of `exp`. No image is computed yet.

        `method` is one imaging method, or several to sweep over. Each finished point is saved in `folder`, if given.
        """
        exp = exp.copy()
        grid = {name: values for name, values in keywords.items() if name not in _PLAN_OPTIONS}
        is_one_method = isinstance(method, str) or callable(method)
        axes = _axes(exp, grid if is_one_method else grid | {"method": method})
        methods = [own.checked_method("method", each) for each in axes.get("method", [method])]
        plan = _plan(exp, axes, keywords)
        grid_points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
        kept_in = None if folder is None else Path(folder).expanduser()
        self.tasks, self._files = _tasks(plan, methods[0], grid_points, kept_in)
        self._outcomes = [Outcome()] * len(self.tasks)
        _tell_of_saved_data(self.tasks)

        names = own.distinct_names(methods)
        self._labels = {name: names if name == "method" else _labels(values) for name, values in axes.items()}
        self._titles = MEASURES | {name: name for name in plan.measures}
        options = {
            "method": names[0],
            "subtract_reference": plan.subtract_reference,
            "point": plan.point,
            "gate": plan.gate,
        }
        fixed = exp.trait_values() | options
        self._attrs = plain_attributes({name: value for name, value in fixed.items() if name not in axes})

    def points(self, executor: Executor | None = None) -> Iterator[None]:
        """Compute the sweep's points, here or on an `executor`, and yield None after storing each one's result.

        Progress is reported on the way. At the end, the points' warnings are passed on, with one more if any failed.
        """
        for done, (index, outcome) in enumerate(_run(self.tasks, self._files, executor), start=1):
            self._outcomes[index] = outcome
            yield
            report("Sweeping", done / len(self.tasks))
        _tell_of_outcomes(self.tasks, self._outcomes)

    def measures(self) -> xr.Dataset:
        """A Dataset of each measure and of the text "error", with a dimension for each swept setting.

        A point that is still to come has NaN for its measures, and an empty error.
        """
        dims, shape = list(self._labels), self._shape()
        variables: dict[str, Any] = {"error": (dims, np.reshape([each.error for each in self._outcomes], shape))}
        for name, title in self._titles.items():
            values = np.reshape([outcome.measures.get(name, np.nan) for outcome in self._outcomes], shape)
            described = {"long_name": title}
            if name in MEASURES:
                described["units"] = "wavelengths" if name.endswith("width") else "1"
            variables[name] = (dims, values, described)
        return xr.Dataset(variables, self._labels, self._attrs)

    def dataset(self) -> xr.Dataset:
        """The Dataset that `sweep` returns, so far: the variable "image" and the `measures`, NaN where missing.

        Images of different regions lie on the union of their pixels.
        """
        done = {index: outcome.image for index, outcome in enumerate(self._outcomes) if outcome.image is not None}
        aligned = xr.align(*done.values(), join="outer", copy=False)
        pixels = {axis: aligned[0][axis] if done else [] for axis in ("z", "x")}
        images = np.full((len(self._outcomes), len(pixels["z"]), len(pixels["x"])), np.nan)
        for index, image in zip(done, aligned, strict=True):
            images[index] = image.values
        images = images.reshape(*self._shape(), *images.shape[1:])
        variable = ([*self._labels, "z", "x"], images, {"long_name": "Image", "units": "1"})
        return xr.Dataset({"image": variable, **self.measures().data_vars}, self._labels | pixels, self._attrs)

    def _shape(self) -> list[int]:
        """The number of values along each swept dimension."""
        return [len(values) for values in self._labels.values()]


def _axes(exp: Experiment, grid: dict[str, Any]) -> dict[str, list[Any]]:
    """The values of each swept setting in `grid`, by its name, as a list of Python objects.

    Raises ValueError if `grid` is empty, a name is neither "method" nor a setting of `exp`, or it lists no values.
    """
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


def _plan(exp: Experiment, axes: dict[str, list[Any]], options: dict[str, Any]) -> Plan:
    """The `Plan` that a sweep's points share, from the keywords of `sweep` in `options`. A missing flag is False.

    `axes` holds the values of each swept setting. Raises ValueError if an option is invalid or does not suit them.
    """
    keep_spacing, point = options.get("keep_spacing", False), options.get("point")
    if keep_spacing and ("aperture" not in axes or "m" in axes or exp.m < 2):
        raise ValueError(
            "keep_spacing needs a sweep over aperture and not over m, and at least two sensors, since it sets m from "
            "the aperture and the sensors' spacing. Sweep aperture=[...] without m, or leave keep_spacing out."
        )
    return Plan(
        start=exp,
        subtract_reference=options.get("subtract_reference", False),
        gate=checks.flag("gate", options.get("gate", False)),
        point=probe(exp) if point is None else checks.pair("point", point),
        keep_spacing=keep_spacing,
        measures=_checked_measures(options.get("measures"), axes),
    )


def _checked_measures(measures: Any, axes: dict[str, list[Any]]) -> dict[str, Measure]:
    """The user's measures as a dictionary of functions by name, which is empty for None.

    Raises ValueError if one is no function, or its name is invalid or taken, as by a swept setting in `axes`.
    """
    if measures is None:
        return {}
    if not isinstance(measures, Mapping) or not all(map(callable, measures.values())):
        raise ValueError(
            f"measures must give a function for each name, not {reprlib.repr(measures)}. "
            'An example is {"peak": lambda exp, image: float(image.max())}.'
        )
    taken = [*MEASURES, "image", "error", "z", "x", *axes]
    for name in measures:
        if not isinstance(name, str) or not name or "/" in name or name in taken:
            raise ValueError(
                f"A measure cannot be named {name!r}. Give it a text without a slash, and none of {', '.join(taken)}."
            )
    return dict(measures)


def _tasks(
    plan: Plan, default_method: own.MethodLike, grid_points: list[dict[str, Any]], folder: Path | None
) -> tuple[list[Task], list[Path | None]]:
    """The `Task` for each of the `grid_points`, which are changes of settings, and the file in `folder` that keeps it.

    A file is None without a folder, or, with a warning, if the point's code cannot be fingerprinted. The folder is
    created. The entry "method" is removed from each grid point in place, and `default_method` serves if there is none.
    """
    tasks: list[Task] = []
    files: list[Path | None] = []
    shared, obstacle = None, None
    for changes in grid_points:
        method = changes.pop("method", default_method)
        try:
            shared = shared or Fingerprint(plan)
            particular = Fingerprint((method, changes))
        except OpaqueError as error:
            obstacle = error
            tasks.append(Task(plan, method, changes))
            files.append(None)
        else:
            tasks.append(Task(plan, method, changes, tuple(shared.own_modules | particular.own_modules)))
            files.append(folder / points.file_name(shared.digest, particular.digest) if folder else None)
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    if folder and obstacle:
        tell(
            f"{files.count(None)} of {len(files)} points are not kept in the folder. A function of theirs refers to "
            f"{obstacle}, so romlab could not tell later whether it has changed. Give it plain values or arrays."
        )
    return tasks, files


def _run(tasks: list[Task], files: list[Path | None], executor: Any) -> Iterator[tuple[int, Outcome]]:
    """Yield each task's index and outcome: first those saved in their `files`, and then the others as they finish.

    Those others are computed here or on the `executor`. Each that has a file and no error is then saved.
    """
    waiting = {}
    for index, (task, file) in enumerate(zip(tasks, files, strict=True)):
        saved = points.read(file) if file else None
        if saved:
            yield index, saved
        else:
            waiting[index] = task
    for index, outcome in _computed(waiting, executor):
        file = files[index]
        if file and not outcome.error:
            points.write(file, outcome)
        yield index, outcome


def _computed(tasks: dict[int, Task], executor: Any) -> Iterator[tuple[int, Outcome]]:
    """Compute tasks, here or on an executor, and yield each one's index and outcome as it finishes."""
    if executor is None:
        yield from ((index, points.evaluate(task)) for index, task in tasks.items())
        return
    pool = executor.get_executor() if hasattr(executor, "get_executor") else executor
    futures = {pool.submit(points.evaluate, task): index for index, task in tasks.items()}
    try:
        for future in as_completed(futures):
            try:
                outcome = future.result()
            except Exception as error:  # the point could not be sent, or its worker died
                outcome = Outcome(error=own.describe_failure(error))
            yield futures[future], outcome
    finally:
        for future in futures:
            future.cancel()


def _tell_of_saved_data(tasks: list[Task]) -> None:
    """Warn if the starting experiment uses data loaded from a file, and some tasks' settings need data made anew."""
    plan = tasks[0].plan
    if not plan.start._saved_for(plan.start.trait_values()):
        return
    simulated = 0
    for task in tasks:
        with suppress(ValueError):  # that point fails, and says so
            if not plan.start._saved_for(plan.experiment(task.changes).trait_values()):
                simulated += 1
    if simulated:
        tell(
            f"{simulated} of {len(tasks)} points do not use the loaded file's data, which were made with other traits. "
            "Their data are made anew. To keep to the file's, sweep exp.with_data(exp.data)."
        )


def _tell_of_outcomes(tasks: list[Task], outcomes: list[Outcome]) -> None:
    """Issue the first five different warnings in a sweep's `outcomes`, count the rest, and warn if any task failed."""
    notices = list(dict.fromkeys(notice for outcome in outcomes for notice in outcome.notices))
    for notice in notices[:_MOST_NOTICES]:
        tell(notice)
    if len(notices) > _MOST_NOTICES:
        tell(f"The points gave {len(notices) - _MOST_NOTICES} more warnings. Image a point by itself to see its own.")
    failed = [index for index, outcome in enumerate(outcomes) if outcome.error]
    if failed:
        message = f"{len(failed)} of {len(tasks)} points failed; see the variable 'error'. "
        tell(f"{message}The first was {tasks[failed[0]].changes}: {outcomes[failed[0]].error}")


def _labels(values: list[Any]) -> list[Any]:
    """The coordinate of a swept setting: its values if all are numbers or all are texts, and else their reprs."""
    simple = all(isinstance(value, int | float) for value in values) or all(isinstance(value, str) for value in values)
    return values if simple else [repr(value) for value in values]
