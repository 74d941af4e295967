"""One request for a result: the bridge from traits to the pipeline, and from arrays to labelled results."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from romlab.experiment.budget import Budget
from romlab.experiment.labels import labelled
from romlab.experiment.pipeline import Pipeline, Point, snapshot_count
from romlab.experiment.settings import Settings, filled
from romlab.model import checks
from romlab.model.array import SensorArray
from romlab.model.noise import Noise
from romlab.waves.scheme import Scheme


class Request:
    """The traits at one moment, known to fit in memory, with their pipeline. Later changes do not reach it."""

    def __init__(self, experiment: Settings, **job: Any) -> None:
        self.traits = traits = experiment.trait_values()
        medium, aperture, m, tau, duration = (traits[name] for name in ("medium", "aperture", "m", "tau", "duration"))
        reference = traits["reference"] or medium.reference
        scheme = Scheme(traits["mesh"], traits["precision"])
        region = filled(traits["region"], medium, aperture, duration)
        n = snapshot_count(duration, tau)
        Budget(medium, reference, aperture, m, n, duration, scheme, region, traits["regularisation"]).check(**job)
        self.pipeline = Pipeline(
            medium,
            reference,
            SensorArray.uniform(aperture, m),
            tau,
            duration,
            scheme,
            region,
            noise=Noise(traits["noise_level"], traits["noise_scale"], traits["seed"])
            if traits["noise_level"]
            else None,
            given=experiment._kept_data(),
            denoise=traits["denoise"] and traits["noise_level"] > 0,
            regularisation=traits["regularisation"],
            strength=traits["strength"],
        )

    def inside(self, point: Sequence[float]) -> Point:
        x, z = checks.pair("A point", point)
        width, reach = self.pipeline.medium.width, self.pipeline.duration
        half = self.traits["aperture"] / 2 + reach if width is None else width / 2
        if not (abs(x) <= half and 0 <= z <= reach):
            raise ValueError(
                f"The point (x, z) = ({x:g}, {z:g}) is outside the medium or out of the waves' reach. "
                f"Keep it to |x| ≤ {half:g} and 0 ≤ z ≤ {reach:g}."
            )
        return x, z

    def gather(self, values: ArrayLike, name: str, title: str) -> xr.DataArray:
        times, sensors = self.pipeline.tau * np.arange(2 * self.pipeline.n), self.pipeline.array.x
        return labelled(values, name, title, self.traits, time=times, receiver=sensors, source=sensors)

    def picture(
        self, values: ArrayLike, name: str, title: str, times: ArrayLike | None = None, **attrs: Any
    ) -> xr.DataArray:
        x, z = self.pipeline.region.axes
        axes = {"z": z, "x": x} if times is None else {"time": times, "z": z, "x": x}
        return labelled(values, name, title, self.traits | attrs, **axes)
