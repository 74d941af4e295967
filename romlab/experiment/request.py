"""One request for a result: the bridge from traits to the pipeline, and from arrays to labelled results."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from romlab.experiment.budget import Budget, check_measured
from romlab.experiment.derived import count_of, knows_truth, region_of, scheme_of
from romlab.experiment.known import Point
from romlab.experiment.labels import labelled
from romlab.experiment.pipeline import Pipeline
from romlab.experiment.settings import Settings
from romlab.imaging import METHODS
from romlab.runtime.notices import tell
from romlab.scene import checks
from romlab.scene.region import Pixels


class Request:
    """An experiment's traits at one moment, with their pipeline, for a job that is known to fit in memory.

    Later changes of the experiment do not reach a request. `attrs` are the attributes that its results will carry.
    """

    def __init__(
        self,
        experiment: Settings,
        needs_truth: str | None = None,
        pixels_at: Pixels | None = None,
        *,
        true_snapshots: bool = False,
        whole_wave: bool | None = None,
        **job: Any,
    ) -> None:
        """Read an experiment's traits and make their pipeline. Raises `TooLargeError` if the job needs too much memory.

        If the result needs the true medium, `needs_truth` is its name, such as "A shot", for the ValueError that is
        raised unless the data are simulated. `pixels_at` takes the place of the experiment's region. The keywords
        describe the job: see `Budget.check` for a simulation, and `check_measured` for a measurement. A job with `born`
        warns if the regularisation is not "shift".
        """
        self.traits = traits = experiment.trait_values()
        medium, measurement, region = traits["medium"], traits["measurement"], region_of(traits)
        if needs_truth and not knows_truth(traits):
            raise ValueError(
                f"{needs_truth} needs the true medium, which is unknown: this experiment's data are "
                f"{'measured' if measurement else 'given'}. Use a simulated experiment for it."
            )
        if not measurement:
            sizes = traits["aperture"], traits["m"], count_of(traits), traits["duration"], scheme_of(traits)
            reference = traits["reference"] or medium.reference
            budget = Budget(medium, reference, *sizes, region, traits["regularisation"])
            budget.check(true_snapshots=true_snapshots, **job)
        self.pipeline = Pipeline.of(traits, pixels_at or region, experiment._saved_for(traits))
        if measurement:
            check_measured(self.pipeline, measurement, whole_wave=whole_wave, **job)
        self.attrs = traits | (measurement.facts if measurement else {})
        if job.get("born") and traits["regularisation"] != "shift":
            tell(
                'The Born echoes need the regularisation "shift", so they use it in place of "floor", at a strength '
                'that the data choose. Set regularisation="shift" to avoid this warning.'
            )
            self.attrs |= {"regularisation": "shift", "strength": None}

    @property
    def layout(self) -> dict[str, Any]:
        """The sensors' places x and the waveguide's width (or None), in wavelengths, for a figure to draw."""
        return {"sensors": self.pipeline.reference.array.positions, "width": self.traits["medium"].width}

    @classmethod
    def for_image(cls, experiment: Settings, method: str, gate: bool, pixels_at: Pixels | None = None) -> "Request":
        """Make the request for an image by the built-in method of some name, checked for the memory that it needs.

        `gate` says whether only the internal wave's first arrival is used. `pixels_at` takes the place of the region.
        """
        chosen = METHODS[method]
        return cls(
            experiment,
            f"The method {method!r}" if chosen.needs_true_medium else None,
            pixels_at,
            model=chosen.needs_data,
            born=chosen.linearises,
            pixels=True,
            true_snapshots=chosen.needs_true_medium,
            whole_wave=chosen.takes_gate and not gate,
        )

    def inside(self, point: Sequence[float]) -> Point:
        """Return a user's point as (x, z), or raise ValueError if it is outside the medium or the waves' reach."""
        x, z = checks.pair("A point", point)
        width, reach = self.traits["medium"].width, self.traits["duration"]
        half = self.traits["aperture"] / 2 + reach if width is None else width / 2
        if not (abs(x) <= half and 0 <= z <= reach):
            raise ValueError(
                f"The point (x, z) = ({x:g}, {z:g}) is outside the medium or out of the waves' reach. "
                f"Keep it to |x| ≤ {half:g} and 0 ≤ z ≤ {reach:g}."
            )
        return x, z

    def sensor(self, source: Any) -> int:
        """Return a sensor's index, or the middle one's for None. Raises ValueError unless it is 0 to m - 1."""
        m = self.traits["m"]
        index = m // 2 if source is None else checks.whole("source", source, least=0)
        if index >= m:
            raise ValueError(f"source = {index} is not among the {m} sensors. Count from 0 to {m - 1}.")
        return index

    def label_data(self, values: ArrayLike, name: str, title: str) -> xr.DataArray:
        """Return values of the data's shape (2n, m, m) as a DataArray with the dims (time, receiver, source)."""
        reference = self.pipeline.reference
        times, sensors = reference.tau * np.arange(2 * reference.n), reference.array.x
        return labelled(values, name, title, self.attrs, time=times, receiver=sensors, source=sensors)

    def picture(
        self, values: ArrayLike, name: str, title: str, leading: Mapping[str, ArrayLike] | None = None, **attrs: Any
    ) -> xr.DataArray:
        """Return values on the region's pixels as a DataArray with the dims (z, x), and with the further `attrs`.

        `leading` maps the names of any axes before those, such as "time", to their coordinates.
        """
        x, z = self.pipeline.region.axes
        return labelled(values, name, title, self.attrs | self.layout | attrs, **(leading or {}), z=z, x=x)
