"""One request for a result: the bridge from traits to the pipeline, and from arrays to labelled results."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from romlab.experiment.budget import Budget, check_measured
from romlab.experiment.labels import labelled
from romlab.experiment.pipeline import Pipeline, Point, snapshot_count
from romlab.experiment.settings import Settings, filled, pulse_of
from romlab.imaging import METHODS
from romlab.scene import checks
from romlab.scene.array import SensorArray
from romlab.scene.noise import Noise
from romlab.scene.pulse import Pulse
from romlab.scene.region import Pixels
from romlab.waves.scheme import Scheme


class Request:
    """The traits at one moment, known to fit in memory, with their pipeline. Later changes do not reach it."""

    def __init__(
        self, experiment: Settings, needs_truth: str = "", pixels_at: Pixels | None = None, **job: Any
    ) -> None:
        """`needs_truth` names the result, if it needs the true medium. The job is as in `Budget.check`."""
        self.traits = traits = experiment.trait_values()
        medium, aperture, m, tau, duration = (traits[name] for name in ("medium", "aperture", "m", "tau", "duration"))
        reference, measurement = traits["reference"] or medium.reference, traits["measurement"]
        region, pulse = filled(traits["region"], medium, aperture, duration), pulse_of(traits)
        if measurement and needs_truth:
            raise ValueError(
                f"{needs_truth} needs the true medium, which is unknown: this experiment's data are measured. "
                "Use a simulated experiment for it."
            )
        if measurement:
            scheme = Scheme(precision=traits["precision"], pulse=pulse, exact=True)
            array = measurement.elements.array(aperture, m)
        else:
            mesh = traits["mesh"] * min(Pulse().highest / pulse.highest, 1)  # a wider band has shorter waves
            scheme, n = Scheme(mesh, traits["precision"], pulse), snapshot_count(duration, tau)
            Budget(medium, reference, aperture, m, n, duration, scheme, region, traits["regularisation"]).check(**job)
            array = SensorArray.uniform(aperture, m)
        noise = Noise(traits["noise_level"], traits["noise_scale"], traits["seed"]) if traits["noise_level"] else None
        self.pipeline = Pipeline(
            medium,
            reference,
            array,
            tau,
            duration,
            scheme,
            pixels_at or region,
            noise=noise,
            given=experiment._kept_data(),
            denoise=traits["denoise"] and bool(noise or (measurement and measurement.noise)),
            regularisation=traits["regularisation"],
            strength=traits["strength"],
            measurement=measurement,
        )
        if measurement:
            check_measured(self.pipeline, **job)
        self.attrs = traits | (measurement.facts if measurement else {})

    @property
    def layout(self) -> dict[str, Any]:
        """What a picture draws around a result."""
        return {"sensors": self.pipeline.array.positions, "width": self.pipeline.medium.width}

    @classmethod
    def for_image(cls, experiment: Settings, method: str, gate: bool, pixels_at: Pixels | None = None) -> "Request":
        chosen = METHODS[method]
        return cls(
            experiment,
            f"The method {method!r}" * chosen.needs_true_medium,
            pixels_at,
            model=chosen.needs_data,
            pixels=True,
            true_snapshots=chosen.needs_true_medium,
            whole_wave=chosen.takes_gate and not gate,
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

    def sensor(self, source: int | None) -> int:
        m = len(self.pipeline.array)
        if (index := m // 2 if source is None else checks.whole("source", source, least=0)) >= m:
            raise ValueError(f"source = {index} is not among the {m} sensors. Count from 0 to {m - 1}.")
        return index

    def gather(self, values: ArrayLike, name: str, title: str) -> xr.DataArray:
        times, sensors = self.pipeline.tau * np.arange(2 * self.pipeline.n), self.pipeline.array.x
        return labelled(values, name, title, self.attrs, time=times, receiver=sensors, source=sensors)

    def picture(
        self, values: ArrayLike, name: str, title: str, times: ArrayLike | None = None, **attrs: Any
    ) -> xr.DataArray:
        x, z = self.pipeline.region.axes
        axes = {"z": z, "x": x} if times is None else {"time": times, "z": z, "x": x}
        return labelled(values, name, title, self.attrs | self.layout | attrs, **axes)
