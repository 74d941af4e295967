"""The `Experiment`, romlab's main class. Each method checks its arguments, asks the pipeline, and labels the result."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from romlab.experiment import giving, own, velocities
from romlab.experiment.blind_spots import blind_spots
from romlab.experiment.labels import labelled, plain_attributes
from romlab.experiment.own_images import own_image
from romlab.experiment.presets import PRESETS
from romlab.experiment.request import Request
from romlab.experiment.settings import Settings
from romlab.imaging import METHODS
from romlab.rom import mass_matrix, stiffness_matrix
from romlab.runtime.notices import tell
from romlab.scene import checks
from romlab.scene.grid import Grid
from romlab.scene.region import Region
from romlab.storage import experiments
from romlab.storage.files import PathLike
from romlab.storage.guards import SIZE_LIMIT, FormatError

if TYPE_CHECKING:
    from ipywidgets import Widget

CONTROLS = ("rom", "reference", "ideal")
"""The kinds of internal wave: estimated from the data, the reference medium's, and the true medium's."""

_FRAME_INTERVAL = 0.2
"""Periods between the frames of `Experiment.shot`."""

_TRAITS_BEHIND_DATA = (
    *giving.FIXED,
    "given",
    "aperture",
    "m",
    "tau",
    "duration",
    "precision",
    "noise_level",
    "noise_scale",
    "seed",
)
"""The traits on which a saved file's data depend."""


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
        The pulse's bandwidth B as a share of its carrier frequency ωc, from 0.1 to 0.7.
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
    given
        The data matrices that `with_data` puts in place of a simulation. Set it to None to simulate again.

    Raises
    ------
    ValueError
        If a trait is unknown or its value is not allowed. The experiment is then left as it was.
    MemoryError
        From any method whose result would not fit in memory, before it is computed.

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
        """Make an experiment on one of the ready-made scenes.

        Parameters
        ----------
        name
            "ghost", "classroom", "waveguide" or "halfspace".
        **traits
            Traits that override the scene's own, such as ``m=9``.

        Returns
        -------
        Experiment
            A new experiment. Nothing is computed yet.

        Raises
        ------
        ValueError
            If the name or a trait is not valid.
        """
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
        """Make an experiment on a velocity model, from arguments in metres, seconds and hertz.

        Parameters
        ----------
        speeds
            An array of shape (z, x), a DataArray with coordinates z and x, or a file as `read_speed_map` reads it,
            with its `shape`, `order` and `variable`. Coordinates are in the `units` that they state, or else in
            metres. The array of sensors lies at z = 0.
        frequency
            The pulse's carrier, in hertz.
        spacing
            Metres between the samples, or (dz, dx), in place of any coordinates. The first column is then at x = 0.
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
        shape, order, variable
            How a file is laid out, as in `read_speed_map`.
        **traits
            Override the other defaults: sensors, τ, a mesh for the slowest speed, and the region that is heard.

        Returns
        -------
        Experiment
            Its traits are in wavelengths and periods, like any experiment's. `in_si` converts its results back.

        Raises
        ------
        ValueError
            If the speeds are those of no medium, the samples have no spacing, the array does not fit on the model,
            or the wavelength is too long for the model.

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
        return request.gather(request.pipeline.data.recorded(), "data", "Data")

    @property
    def reference_data(self) -> xr.DataArray:
        """The data matrices of the reference medium, without noise; dims (time, receiver, source)."""
        request = Request(self)
        return request.gather(request.pipeline.reference.symmetric_data(), "reference_data", "Reference data")

    @property
    def strength_used(self) -> float:
        """The regularisation's strength: the trait `strength`, or else what the data chose."""
        return Request(self, model=True, whole_wave=False).pipeline.imaging.band(whole_wave=False).strength_used()

    def with_data(self, matrices: ArrayLike) -> Self:
        """Make a copy of this experiment that images the given data matrices, and simulates none.

        Parameters
        ----------
        matrices
            Data like `data`, of shape (time, receiver, source) = (2n, m, m). They include the direct arrival, so to
            image echoes alone, add `reference_data` to them.

        Returns
        -------
        Experiment
            The copy, whose trait `given` holds the matrices.

        Raises
        ------
        ValueError
            If the matrices have another shape or other coordinates, or are not real and finite.

        Notes
        -----
        The copy's `aperture`, `m`, `tau` and `duration` can pick out some of the sensors and instants. Nothing is
        interpolated, so other values are refused, and so is a change of the medium. Its `noise_level` starts at 0, and
        adds noise to the given data. What needs the waves of the **true medium** raises an error.

        Examples
        --------
        >>> exp = Experiment.preset("classroom", m=9)
        >>> halved = exp.with_data((exp.data + exp.reference_data) / 2)  # echoes half as strong
        >>> round(float(halved.image("rtm").max() / exp.image("rtm").max()), 3)
        0.5
        """
        exp = self.copy()
        traits = exp.trait_values()
        values = giving.checked_matrices(matrices, traits)
        giving.tell_if_unlike(values, exp.reference_data.values)
        exp.update(given=giving.given_for(traits, values), noise_level=0)
        return exp

    def born_echoes(self) -> xr.DataArray:
        """The echoes without their multiples, by the Data-to-Born transform; dims (time, receiver, source).

        They are what ``data - reference_data`` would be if each wave were scattered only once. So multiples between
        reflectors go, as well as those at the surface, and deep echoes get back what they lost on the way down. They
        come from the data and the reference alone, and ``image("born")`` migrates them.

        Returns
        -------
        xarray.DataArray
            The echoes, of shape (2n, m, m).

        Examples
        --------
        >>> Experiment.preset("classroom", m=9).born_echoes().shape
        (80, 9, 9)
        """
        request = Request(self, born=True)
        return request.gather(request.pipeline.reduction.born_echoes(), "born_echoes", "Born echoes")

    def image(
        self, method: own.MethodLike = "internal", *, subtract_reference: bool = False, gate: bool = False
    ) -> xr.DataArray:
        """Compute an image of the region.

        Parameters
        ----------
        method
            From the data and the reference medium alone: "internal" (the paper's I), "backprojection", "pixel_scan",
            "rtm", "tfm" (delay-and-sum), "srme" (migration of the primaries) or "born" (migration of `born_echoes`).
            With the **true medium**, which no real experiment knows: "ideal" or "time_reversal".

            Or a function of your own. It is given a copy of this experiment, and returns an array or a DataArray of
            the region's shape (z, x). It is called anew each time, so an edited function never gives an old image.
        subtract_reference
            Subtract what the method shows of the reference medium, as in I - I_o. This changes "internal",
            "pixel_scan" and "ideal"; the other built-in methods show nothing there. Your own function is called a
            second time, with the reference's data in place of the data.
        gate
            Use only the internal wave's first arrival, which removes false stripes between strong reflectors. It
            concerns "internal", "pixel_scan" and "ideal" alone.

        Returns
        -------
        xarray.DataArray
            The image, with dims (z, x) in wavelengths. Its attributes hold the method and the traits that made it.

        Raises
        ------
        ValueError
            If the method is unknown, or needs the true medium while the data are measured or given. Also if your
            function returns anything but finite real numbers on the region's pixels.

        Examples
        --------
        >>> def squared(exp):
        ...     return exp.image("rtm") ** 2
        >>> Experiment.preset("classroom", m=9).image(squared).attrs["method"]
        'squared'
        """
        method = own.checked_method("method", method)
        subtract = checks.flag("subtract_reference", subtract_reference)
        gate = checks.flag("gate", gate)
        for sentence in blind_spots(self.trait_values()):
            tell(sentence)
        if callable(method):
            if gate:
                tell(f"gate=True does not reach into {own.name_of(method)}, so its image is not gated.")
            return own_image(method, self, subtract)
        chosen = METHODS[method]
        gate = gate and chosen.takes_gate
        request = Request.for_image(self, method, gate)
        values = request.pipeline.imaging.image(chosen, gate)
        title = chosen.title
        if subtract and chosen.baseline:
            values = values - request.pipeline.imaging.baseline(chosen, gate)
            title += " less reference"
        if gate:
            title += ", gated"
        attrs: dict[str, Any] = {"method": method, "subtract_reference": subtract, "gate": gate}
        return request.picture(values, "image", title, needs_true_medium=chosen.needs_true_medium, **attrs)

    def internal_wave(self, point: Sequence[float], control: str = "rom") -> xr.DataArray:
        """Compute the internal wave g(t, x_r; y), which travels from a point y in the medium to the sensors x_r.

        Parameters
        ----------
        point
            The point y = (x, z), in wavelengths.
        control
            "rom" for the estimate from the data, "reference" for the wave of the reference medium, or "ideal" for that
            of the **true medium**.

        Returns
        -------
        xarray.DataArray
            The wave at the instants jτ, with dims (time, receiver) and shape (n, m).

        Raises
        ------
        ValueError
            If the point is out of the waves' reach, or "ideal" is asked of measured or given data.
        """
        ideal = checks.one_of("control", control, CONTROLS) == "ideal"
        request = Request(self, "The ideal internal wave" if ideal else None, model=control == "rom")
        y = request.inside(point)
        pipeline = request.pipeline
        attrs = request.attrs | {"point": y, "control": control, "needs_true_medium": ideal}
        axes = {"time": pipeline.reference.survey.times, "receiver": pipeline.reference.array.x}
        return labelled(pipeline.interior.internal_wave(y, control), "internal_wave", "Internal wave", attrs, **axes)

    def point_spread(self, point: Sequence[float]) -> xr.DataArray:
        """Compute the reduced model's point spread function V(x) V_o(y)ᵀ of a point y. It needs the **true medium**.

        V and V_o are the orthonormal snapshots of the true medium and of the reference. The more sharply the function
        peaks at x = y, the better the images resolve that point.

        Parameters
        ----------
        point
            The point y = (x, z), in wavelengths.

        Returns
        -------
        xarray.DataArray
            The function at the region's pixels, with dims (z, x).

        Raises
        ------
        ValueError
            If the point is out of the waves' reach, or the data are measured or given.
        """
        request = Request(self, "The point spread function", model=True, pixels=True)
        y = request.inside(point)
        values = request.pipeline.interior.point_spread(y)
        return request.picture(values, "point_spread", "Point spread function", point=y, needs_true_medium=True)

    def point_spread_norm(self) -> xr.DataArray:
        """Compute the L² norm of each pixel's point spread function, which is ‖V_o(y)‖ and needs no true medium.

        Returns
        -------
        xarray.DataArray
            The norm at each pixel y of the region, with dims (z, x).
        """
        request = Request(self, model=True, pixels=True)
        values = request.pipeline.interior.point_spread_norm()
        return request.picture(values, "point_spread_norm", "Point spread norm", needs_true_medium=False)

    def focus(self, point: Sequence[float], control: str = "rom", *, frames: int | None = None) -> xr.DataArray:
        """Emit the time-reversed internal wave of a point into the **true medium**, and see how it focuses there.

        Parameters
        ----------
        point
            The point (x, z) to focus on, in wavelengths.
        control
            The internal wave that is emitted: "rom", "reference" or "ideal", as in `internal_wave`.
        frames
            About how many instants to show, at least 2. They run from the start of the emission to a little after the
            time of focus nτ, which is one of them. By default only the time of focus is shown.

        Returns
        -------
        xarray.DataArray
            The wave in the region, with dims (z, x), or (time, z, x) if `frames` is given.

        Raises
        ------
        ValueError
            If the point is out of the waves' reach, or the data are measured or given.
        """
        count = 1 if frames is None else checks.whole("frames", frames, least=2)
        estimated = checks.one_of("control", control, CONTROLS) == "rom"
        request = Request(self, "Focusing", model=estimated, pixels=True, frames=count)
        y = request.inside(point)
        pipeline = request.pipeline
        focus_time = pipeline.reference.n * pipeline.reference.tau
        frames_after = count // 6
        frames_before = count - 1 - frames_after
        wanted = (np.arange(count) - frames_before) * focus_time / max(frames_before, 1)
        delays, values = pipeline.interior.focus(y, control, tuple(wanted.tolist()))
        attrs: dict[str, Any] = {"point": y, "control": control, "focus_time": focus_time, "needs_true_medium": True}
        if frames is None:
            return request.picture(values[0], "focus", "Wave at the time of focus", **attrs)
        return request.picture(values, "focus", "Focusing wave", {"time": focus_time + delays}, **attrs)

    def snapshots(
        self, source: int | str | None = None, *, orthonormal: bool = False, reference: bool = False
    ) -> xr.DataArray:
        """The snapshots u_j: the wave of a source at the region's pixels, at the n instants jτ.

        Parameters
        ----------
        source
            One sensor, counted from 0, which gives the dims (time, z, x). Or "all", which gives the dims
            (time, source, z, x). The default is all for the reference, and the middle sensor for the true medium.
        orthonormal
            Give the orthonormal snapshots V = U R⁻¹ instead.
        reference
            Give the reference medium's snapshots U_o, of which images are made, and not the **true medium**'s.

        Returns
        -------
        xarray.DataArray
            The snapshots, of shape (n, z, x) for one source and (n, m, z, x) for all.

        Raises
        ------
        ValueError
            If there is no such sensor, or the true medium's snapshots are asked of measured or given data.

        Examples
        --------
        Reshaped to nm rows, the snapshots are in the order of the rows of `reduced_model`.

        >>> exp = Experiment.preset("classroom", m=9)
        >>> exp.snapshots(reference=True).values.reshape(exp.n * exp.m, -1).shape
        (360, 4268)
        """
        orthonormal = checks.flag("orthonormal", orthonormal)
        reference = checks.flag("reference", reference)
        exp = self.copy()
        if isinstance(source, str) and source != "all":
            raise ValueError(f'source must be the number of a sensor or "all", not {source!r}.')
        all_sources = isinstance(source, str) or (source is None and reference)
        request = Request(
            exp,
            None if reference else "A snapshot without reference=True",
            model=orthonormal,
            pixels=True,
            true_snapshots=not reference,
            frames=exp.n * exp.m if all_sources else exp.n,
        )
        interior, survey = request.pipeline.interior, request.pipeline.reference.survey
        title = "Orthonormal snapshot" if orthonormal else "Snapshot"
        if all_sources:
            values = interior.all_snapshots(orthonormal, reference)
            axes = {"time": survey.times, "source": survey.array.x}
            return request.picture(values, "snapshots", title, axes, needs_true_medium=not reference)
        index = request.sensor(source)
        values = interior.snapshots_of(index, orthonormal, reference)
        axes = {"time": survey.times}
        return request.picture(values, "snapshots", title, axes, source=index, needs_true_medium=not reference)

    def shot(self, source: int | None = None) -> xr.DataArray:
        """Film one source's wave in the **true medium**, from the surface down, for the whole duration.

        Parameters
        ----------
        source
            The sensor that fires, counted from 0. By default it is the middle one.

        Returns
        -------
        xarray.DataArray
            The wave, with dims (time, z, x) and a frame every 0.2 periods.

        Raises
        ------
        ValueError
            If there is no such sensor, or the data are measured or given.
        """
        x, (_, bottom) = self.extent
        whole = self.copy(region=Region(x, (0, bottom), self.region.pixel))
        times = np.arange(0, self.duration, _FRAME_INTERVAL)
        request = Request(whole, "A shot", pixels=True, frames=len(times))
        index = request.sensor(source)
        waves = request.pipeline.interior.true
        values = waves.shot(waves.array.positions[index], tuple(times.tolist()), request.pipeline.region)
        return request.picture(values, "shot", "Wave", {"time": times}, source=index, needs_true_medium=True)

    def speed(self) -> xr.DataArray:
        """Sample the **true medium**'s wave speed, averaged over each of the region's pixels.

        Returns
        -------
        xarray.DataArray
            The speed relative to that at the array, with dims (z, x).

        Raises
        ------
        ValueError
            If the data are measured.
        """
        request = Request(self, "The wave speed" if self.measurement else None, pixels=True)
        region = request.pipeline.region
        assert isinstance(region, Region)
        values = request.traits["medium"].sample(*region.axes, region.pixel)
        return request.picture(values, "speed", "Wave speed", needs_true_medium=True)

    def reduced_model(self, *, reference: bool = False) -> xr.Dataset:
        """Compute the matrices of the reduced order model.

        Parameters
        ----------
        reference
            Give the reference medium's matrices, such as R_o and P_o, regularised at the same strength as the data's.

        Returns
        -------
        xarray.Dataset
            The `mass` and `stiffness` matrices M and S as the data give them, and the `factor` R and the `propagator`
            P that follow once those are regularised. Each is nm × nm, with dims (row, column), ordered by time and
            then by sensor: row j·m + s belongs to the snapshot j of the source s.
        """
        request = Request(self, model=True, matrices=8)
        pipeline = request.pipeline
        if checks.flag("reference", reference):
            data, model = pipeline.reference.symmetric_data(), pipeline.reduction.reference_model()
        else:
            data, model = pipeline.data.prepared(), pipeline.reduction.model()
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
        """Compute the mass matrix's eigenvalues before regularisation.

        Returns
        -------
        xarray.DataArray
            The nm eigenvalues, greatest first. Like `strength`, they are relative to the greatest eigenvalue of the
            reference's mass matrix.
        """
        request = Request(self, matrices=2)
        values = request.pipeline.reduction.eigenvalues() / request.pipeline.reduction.unit
        return labelled(values, "eigenvalues", "Eigenvalue", request.attrs, index=np.arange(len(values)))

    def save(self, path: PathLike) -> None:
        """Write the traits and the data to one netCDF file, which `load` opens.

        A speed that is a function is saved as its values on the solver's grid.

        Parameters
        ----------
        path
            The file to write.
        """
        request = Request(self, pixels=True)
        waves = request.pipeline.reference
        x, z = request.pipeline.region.axes

        def grid() -> Grid:
            """The larger of the grids that the true medium and the reference need."""
            across = max(abs(x).max(), abs(waves.array.x).max())
            time = waves.duration + waves.scheme.root_tail
            media = request.traits["medium"], waves.medium
            grids = (Grid.enclosing(medium, waves.scheme.mesh, across, z[-1], time) for medium in media)
            return max(grids, key=lambda grid: grid.rows * grid.half_columns)

        experiments.write(path, request.traits, request.gather(request.pipeline.data.recorded(), "data", "Data"), grid)

    @classmethod
    def load(cls, path: PathLike, *, max_bytes: float = SIZE_LIMIT) -> Self:
        """Open an experiment that `save` wrote.

        Parameters
        ----------
        path
            The netCDF file.
        max_bytes
            The most bytes that the file may hold, on the disk or unpacked.

        Returns
        -------
        Experiment
            It uses the file's data for as long as the traits that made them are unchanged.

        Raises
        ------
        ValueError
            If the file is no saved experiment, is of a newer format, or holds data that do not fit its traits.
        """
        traits, data = experiments.read(path, max_bytes)
        given = traits.pop("given", None)
        exp = cls(**traits)
        if given:
            values, aperture, tau = given
            whole = exp.copy(aperture=aperture, m=values.shape[-1], tau=tau, duration=len(values) * tau).trait_values()
            exp.given = giving.given_for(whole, giving.checked_matrices(values, whole))
        if data.shape != (2 * exp.n, exp.m, exp.m):
            raise FormatError(f"The data in {path} have the shape {data.shape}, which does not fit its traits.")
        if not exp.given:
            exp._saved = giving.given_for(exp.trait_values(), data, _TRAITS_BEHIND_DATA)
        return exp

    def dashboard(
        self, name: str = "explorer", *, method: own.MethodLike | Sequence[own.MethodLike] | None = None
    ) -> "Widget":
        """Open a live view of this experiment, whose controls are linked both ways to its traits.

        Parameters
        ----------
        name
            "ghost", "explorer", a study ("aperture", "tau", "m" or "noise"), "methods", "multiples", "waves" or
            "editor".
        method
            The method whose image it opens on: a name or a function, as in `image`, or a list of them. Your functions
            join the built-in methods in the dashboard's menu.

        Returns
        -------
        ipywidgets.Widget
            The dashboard, which a notebook shows when it is a cell's last value.
        """
        from romlab.dashboards import open_dashboard

        return open_dashboard(name, self, method)

    def __repr__(self) -> str:
        defaults = Settings().trait_values()
        shown = ("measurement" if self.measurement else "medium", "aperture", "m", "tau", "duration")
        traits = {name: v for name, v in self.trait_values().items() if name in shown or v != defaults[name]}
        return f"Experiment({', '.join(f'{name}={value!r}' for name, value in traits.items())})"
