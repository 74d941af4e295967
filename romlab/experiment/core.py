"""The `Experiment`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from romlab.experiment import velocities
from romlab.experiment.labels import labelled, plain_attributes
from romlab.experiment.presets import PRESETS
from romlab.experiment.request import Request
from romlab.experiment.settings import Settings
from romlab.imaging import METHODS
from romlab.rom import mass_matrix, stiffness_matrix
from romlab.scene import checks
from romlab.scene.grid import Grid
from romlab.scene.region import Region
from romlab.storage import experiments
from romlab.storage.files import PathLike
from romlab.storage.guards import SIZE_LIMIT, FormatError

if TYPE_CHECKING:
    from ipywidgets import Widget

CONTROLS = ("rom", "reference", "ideal")


class Experiment(Settings):
    """An array of sensors, a medium, and the images that the array's data give of it.

    The parameters are traits: they are validated, observable, and can be linked to widgets. Results are computed
    when asked for, and cached. Lengths are in central wavelengths and times in carrier periods.

    Parameters
    ----------
    medium
        The true `Medium`.
    reference
        The medium that imaging assumes. None is the true medium's host.
    aperture, m
        The length of the array, and its number of equidistant sensors.
    tau, duration
        The data's sampling interval τ, and the recording's length 2nτ.
    bandwidth
        The pulse's B/ωc, from 0.1 to 0.7.
    noise_level, noise_scale, seed
        White Gaussian noise, whose deviation is `noise_level` times the recording's "peak" (the direct arrival, as in
        the paper) or times its strongest "echo".
    denoise
        Whether to filter noisy data before imaging. The paper does not.
    regularisation, strength
        "shift" or the paper's eigenvalue "floor", and its level relative to the greatest eigenvalue of the
        reference's mass matrix. With None the data choose the level, and `strength_used` tells it.
    region
        The `Region` that is imaged.
    mesh, precision
        The side of the solver's cells, which shrinks with a band wider than the paper's, and "float32" or "float64".
    scale
        The wavelength in metres and the period in seconds, where `from_model` or a recording has told them.
    measurement
        The measured echoes that `Recording.experiment` puts in place of a simulation. Then `aperture` and `m` choose
        and group the elements, `tau` resamples, and what needs the **true medium** raises an error.

    Examples
    --------
    >>> exp = Experiment.preset("classroom", m=9)
    >>> exp.tau = 0.25
    >>> exp.data.shape
    (64, 9, 9)
    >>> exp.image("internal").dims
    ('z', 'x')
    """

    @classmethod
    def preset(cls, name: str, **traits: Any) -> Self:
        """The scene "ghost", "classroom", "waveguide" or "halfspace". Keywords override its traits."""
        return cls(**PRESETS[checks.one_of("The preset", name, PRESETS)] | traits)

    @classmethod
    def from_model(
        cls,
        speeds: ArrayLike | xr.DataArray | PathLike,
        *,
        frequency: float,
        spacing: float | Sequence[float] | None = None,
        host: ArrayLike | xr.DataArray | PathLike | None = None,
        centre: float | None = None,
        aperture: float | None = None,
        duration: float | None = None,
        unit: str | None = None,
        shape: Sequence[int] | None = None,
        order: str = "columns",
        variable: str | None = None,
        **traits: Any,
    ) -> Self:
        """An experiment on a velocity model, with arguments in SI. Its traits are in wavelengths and periods as ever.

        Parameters
        ----------
        speeds
            An array of shape (z, x), a DataArray with coordinates z and x in metres, or a file as `read_speed_map`
            reads it, with its `shape`, `order` and `variable`. The array of sensors lies at z = 0.
        frequency
            The pulse's carrier, in hertz.
        spacing
            Metres between the samples, or (dz, dx), for a model without coordinates. Its first column is at x = 0.
        host
            The smooth speed that imaging knows, in the same forms or as a number. By default the model, smoothed in
            slowness over a wavelength.
        centre, aperture
            The array's middle and its length, in metres. By default it spans the model.
        duration
            In seconds. By default, until the echo from the model's bottom has returned.
        unit
            The speeds' unit: "m/s", "km/s" or "ft/s". By default it is the one that the file or the DataArray
            states, and else "m/s".
        **traits
            Override the other defaults: sensors, τ, a mesh for the slowest speed, and the region that is heard.

        Examples
        --------
        >>> speeds = np.linspace(1500, 2500, 100)[:, None] * np.ones(200)
        >>> exp = Experiment.from_model(speeds, spacing=10, frequency=10, aperture=1500)
        >>> exp.aperture, exp.scale.wavelength
        (10.0, 150.0)
        """
        layout = {"shape": shape, "order": order, "variable": variable}
        true, known = velocities.read(speeds, host, spacing, unit, layout)
        bandwidth = Settings(bandwidth=traits.get("bandwidth", 0.25)).bandwidth
        return cls(**velocities.traits_for(true, known, frequency, centre, aperture, duration, bandwidth) | traits)

    @property
    def data(self) -> xr.DataArray:
        """The data matrices D_j with their noise; dims (time, receiver, source)."""
        request = Request(self)
        return request.gather(request.pipeline.data(), "data", "Data")

    @property
    def reference_data(self) -> xr.DataArray:
        """The data matrices of the reference medium, without noise; dims (time, receiver, source)."""
        request = Request(self)
        return request.gather(request.pipeline.reference_data(), "reference_data", "Reference data")

    @property
    def strength_used(self) -> float:
        """The regularisation's strength: the trait `strength`, or else what the data chose."""
        return Request(self, model=True, whole_wave=False).pipeline.strength_used()

    def image(self, method: str = "internal", *, subtract_reference: bool = False, gate: bool = False) -> xr.DataArray:
        """An image of the region; dims (z, x).

        Parameters
        ----------
        method
            From the data and the reference medium alone: "internal" (the paper's I), "backprojection", "pixel_scan",
            "rtm", "tfm" (delay-and-sum) or "srme" (migration of the primaries). With the **true medium**, which no
            real experiment knows: "ideal" or "time_reversal".
        subtract_reference
            Subtract what the method shows of the reference medium, as in I - I_o.
        gate
            Use only the internal wave's first arrival, which removes false stripes between strong reflectors.

        Both options concern the methods that are made of the internal wave: "internal", "pixel_scan" and "ideal". The
        others work on the echoes D - D_o, and stay as they are.
        """
        chosen = METHODS[checks.one_of("method", method, METHODS)]
        subtract, gate = checks.flag("subtract_reference", subtract_reference), checks.flag("gate", gate)
        request, gate = Request.for_image(self, method, gate), gate and chosen.takes_gate
        values, title = request.pipeline.image(method, gate), chosen.title
        if subtract and chosen.baseline:
            values, title = values - request.pipeline.baseline(method, gate), f"{title} less reference"
        attrs: dict[str, Any] = {"method": method, "subtract_reference": subtract, "gate": gate}
        title += ", gated" * gate
        return request.picture(values, "image", title, needs_true_medium=chosen.needs_true_medium, **attrs)

    def internal_wave(self, point: Sequence[float], control: str = "rom") -> xr.DataArray:
        """The wave g(t, x_r; y) from the point y = (x, z) to the sensors; dims (time, receiver).

        `control` is "rom" for the estimate from the data, "reference" for the wave of the reference medium, or
        "ideal" for that of the **true medium**.
        """
        ideal = checks.one_of("control", control, CONTROLS) == "ideal"
        request = Request(self, "The ideal internal wave" * ideal, model=control == "rom")
        y, pipeline = request.inside(point), request.pipeline
        attrs = request.attrs | {"point": y, "control": control, "needs_true_medium": ideal}
        axes = {"time": pipeline.reference_survey.times, "receiver": pipeline.array.x}
        return labelled(pipeline.internal_wave(y, control), "internal_wave", "Internal wave", attrs, **axes)

    def point_spread(self, point: Sequence[float]) -> xr.DataArray:
        """The ROM point spread function V(x) V_o(y)ᵀ of y = (x, z); dims (z, x). Needs the **true medium**."""
        request = Request(self, "The point spread function", model=True, pixels=True)
        y = request.inside(point)
        values = request.pipeline.point_spread(y)
        return request.picture(values, "point_spread", "Point spread function", point=y, needs_true_medium=True)

    def point_spread_norm(self) -> xr.DataArray:
        """The L² norm of the point spread function of each pixel, ‖V_o(y)‖; dims (z, x)."""
        request = Request(self, model=True, pixels=True)
        values = request.pipeline.point_spread_norm()
        return request.picture(values, "point_spread_norm", "Point spread norm", needs_true_medium=False)

    def focus(self, point: Sequence[float], control: str = "rom", *, frames: int | None = None) -> xr.DataArray:
        """Emit the time-reversed internal wave of a point into the **true medium**, and see it at the time of focus.

        `control` is as in `internal_wave`. The result has dims (z, x). With `frames`, it has dims (time, z, x): about
        that many instants, from the start of the emission to a little after the time of focus nτ, which is one.
        """
        count = 1 if frames is None else checks.whole("frames", frames, least=2)
        estimated = checks.one_of("control", control, CONTROLS) == "rom"
        request = Request(self, "Focusing", model=estimated, pixels=True, frames=count)
        y, pipeline = request.inside(point), request.pipeline
        focus_time, before = pipeline.n * pipeline.tau, count - 1 - count // 6
        wanted = (np.arange(count) - before) * focus_time / max(before, 1)
        delays, values = pipeline.focus(y, control, tuple(wanted.tolist()))
        attrs: dict[str, Any] = {"point": y, "control": control, "focus_time": focus_time, "needs_true_medium": True}
        if frames is None:
            return request.picture(values[0], "focus", "Wave at the time of focus", **attrs)
        return request.picture(values, "focus", "Focusing wave", focus_time + delays, **attrs)

    def snapshots(
        self, source: int | None = None, *, orthonormal: bool = False, reference: bool = False
    ) -> xr.DataArray:
        """The n snapshots u_j, or the orthonormal snapshots v_j, of one source; dims (time, z, x).

        `source` counts from 0, and is the middle sensor by default. The snapshots are those of the **true medium**,
        or with `reference` those of the reference medium.
        """
        orthonormal, reference = checks.flag("orthonormal", orthonormal), checks.flag("reference", reference)
        truth = "A snapshot without reference=True" * (not reference)
        request = Request(self, truth, model=orthonormal, pixels=True, true_snapshots=not reference, frames=self.n)
        index = request.sensor(source)
        values = request.pipeline.waves(index, orthonormal, reference)
        title, times = "Orthonormal snapshot" if orthonormal else "Snapshot", request.pipeline.reference_survey.times
        return request.picture(values, "snapshots", title, times, source=index, needs_true_medium=not reference)

    def shot(self, source: int | None = None) -> xr.DataArray:
        """A film of one source's wave in the **true medium**, from the surface down, for the whole duration.

        `source` is as in `snapshots`. The dims are (time, z, x), with a frame every 0.2 periods.
        """
        x, (_, bottom) = self.extent
        whole = self.copy(region=Region(x, (0, bottom), self.region.pixel))
        times = np.arange(0, self.duration, 0.2)
        request = Request(whole, "A shot", pixels=True, frames=len(times))
        index = request.sensor(source)
        values = request.pipeline.shot(request.pipeline.array.positions[index], tuple(times.tolist()))
        return request.picture(values, "shot", "Wave", times, source=index, needs_true_medium=True)

    def speed(self) -> xr.DataArray:
        """The **true medium**'s wave speed, averaged over the region's pixels; dims (z, x)."""
        request = Request(self, "The wave speed", pixels=True)
        region = request.pipeline.region
        assert isinstance(region, Region)
        values = request.pipeline.medium.sample(*region.axes, region.pixel)
        return request.picture(values, "speed", "Wave speed", needs_true_medium=True)

    def reduced_model(self) -> xr.Dataset:
        """The `mass` and `stiffness` matrices of the data, and the regularised model's `factor` and `propagator`.

        Their rows and columns are ordered by time and then by sensor.
        """
        request = Request(self, model=True, matrices=8)
        data, model = request.pipeline.prepared_data(), request.pipeline.model()
        matrices = {
            "mass": ("Mass matrix M", mass_matrix(data)),
            "stiffness": ("Stiffness matrix S", stiffness_matrix(data)),
            "factor": ("Factor R", model.factor),
            "propagator": ("Propagator P", model.propagator()),
        }
        axes = dict.fromkeys(("row", "column"), np.arange(model.divider.size))
        variables = {name: labelled(values, name, title, {}, **axes) for name, (title, values) in matrices.items()}
        return xr.Dataset(variables, attrs=plain_attributes(request.attrs))

    def eigenvalues(self) -> xr.DataArray:
        """The mass matrix's eigenvalues before regularisation, greatest first, in the unit of `strength`."""
        request = Request(self, matrices=2)
        values = request.pipeline.eigenvalues() / request.pipeline.scale()
        return labelled(values, "eigenvalues", "Eigenvalue", request.attrs, index=np.arange(len(values)))

    def save(self, path: PathLike) -> None:
        """Write the traits and the data to one netCDF file. A speed function is saved as its values on the grid."""
        request = Request(self, pixels=True)
        pipeline, (x, z) = request.pipeline, request.pipeline.region.axes

        def grid() -> Grid:
            across, time = max(abs(x).max(), abs(pipeline.array.x).max()), pipeline.duration + pipeline.scheme.root_tail
            media = pipeline.medium, pipeline.reference
            grids = (Grid.enclosing(medium, pipeline.scheme.mesh, across, z[-1], time) for medium in media)
            return max(grids, key=lambda grid: grid.rows * grid.half_columns)

        experiments.write(path, request.traits, request.gather(pipeline.data(), "data", "Data"), grid)

    @classmethod
    def load(cls, path: PathLike, *, max_bytes: float = SIZE_LIMIT) -> Self:
        """Open a saved experiment. It uses the file's data for as long as the traits that made them are unchanged."""
        traits, data = experiments.read(path, max_bytes)
        exp = cls(**traits)
        if data.shape != (2 * exp.n, exp.m, exp.m):
            raise FormatError(f"The data in {path} have the shape {data.shape}, which does not fit its traits.")
        exp._keep_data(data)
        return exp

    def dashboard(self, name: str = "explorer") -> "Widget":
        """A live view of this experiment, whose controls are linked both ways to its traits.

        `name` is "ghost", "explorer", a study ("aperture", "tau", "m" or "noise"), "methods", "waves" or "editor".
        """
        from romlab.dashboards import open_dashboard

        return open_dashboard(name, self)

    def __repr__(self) -> str:
        defaults = Settings().trait_values()
        shown = ("measurement" if self.measurement else "medium", "aperture", "m", "tau", "duration")
        traits = {name: v for name, v in self.trait_values().items() if name in shown or v != defaults[name]}
        return f"Experiment({', '.join(f'{name}={value!r}' for name, value in traits.items())})"
