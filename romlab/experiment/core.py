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
"""Periods between the frames of `Experiment.shot`. Five frames a period let the eye follow the oscillation."""

_FRAMES_PER_LATE_FRAME = 6
"""One frame in this many of a focusing film comes after the time of focus, to show the wave spreading again."""

_MATRICES_OF_A_MODEL = 8
"""The nm × nm matrices that `Experiment.reduced_model` holds at once: its four, and their labelled copies."""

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
    """An array of sensors above a medium, with the data that the array records and the images made from them.

    Each sensor in turn sends a pulse, and all of them record the echoes. From those data romlab builds a *reduced order
    model*: small matrices that describe the waves in the medium. An image needs the data and a *reference medium*,
    which is what is known beforehand. Some results also need the **true medium**, which only a simulation knows.

    Lengths are in wavelengths and times in periods, both at the pulse's central frequency, so the speed at the array is
    1. The cross-range x runs along the array, from 0 at its centre. The range z is the depth below the array.

    The parameters are *traits*: attributes that are checked when they are set, and that can be observed or linked to
    widgets, as in the package traitlets. Results are computed when they are asked for, and are cached.

    Parameters
    ----------
    **traits
        Any of the following. Each has its own entry in the reference, with its limits and an example.

        - `medium`: the true `Medium`, by default an empty half space.
        - `reference`: the medium that imaging assumes, by default the true one without its reflectors.
        - `aperture` = 10 and `m` = 17: the array's length, and its number of sensors.
        - `tau` = 0.2 and `duration` = 16: the time between samples, and the length of the recording.
        - `bandwidth` = 0.25: the width of the pulse's spectrum, as a share of its central frequency.
        - `noise_level` = 0, `noise_scale` = "peak" and `seed` = 0: the noise that is added to the data.
        - `denoise` = True: whether noisy data are filtered before imaging.
        - `regularisation` = "shift" and `strength` = None: how the reduced model is kept stable, and how strongly.
        - `region`: the `Region` that is imaged.
        - `mesh` = 1/16 and `precision` = "float32": the solver's cell, and its type of numbers.
        - `scale`: the wavelength in metres and the period in seconds, if they are known.
        - `measurement` and `given`: measured echoes, or your own data matrices, in place of a simulation.

    Raises
    ------
    ValueError
        If a trait is unknown or its value is not allowed. The experiment is then left as it was.
    MemoryError
        From any method whose result would not fit in memory, before it is computed.

    Examples
    --------
    >>> import romlab
    >>> plate = romlab.Reflector([(-2, 4), (2, 4)], thickness=0.1)
    >>> exp = romlab.Experiment(medium=romlab.Medium(reflectors=[plate]), aperture=10, m=17)
    >>> exp.data.shape  # (time, receiver, source)
    (80, 17, 17)
    >>> image = exp.image("rtm")
    >>> round(float(abs(image.sel(x=0)).idxmax()))  # the depth of the image's peak
    4
    """

    @classmethod
    def preset(cls, name: str, **traits: Any) -> Self:
        """Make an experiment on one of the ready-made scenes.

        Parameters
        ----------
        name
            The scene:

            - "ghost": a strong plate at z = 3 in a half space, with 19 sensors. The plate's echo bounces a second time,
              and migration draws that as a *ghost*, a false plate at z = 6, which covers a small crack.
            - "classroom": a flat and an oblique reflector in a waveguide of width 12, with 17 sensors.
            - "waveguide": the paper's main experiment, with seven reflectors in a width of 32, and 49 sensors.
            - "halfspace": three long cracks in a half space, with 49 sensors.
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

        Examples
        --------
        >>> import romlab
        >>> exp = romlab.Experiment.preset("waveguide", m=25)
        >>> exp.medium.width, len(exp.medium.reflectors), exp.m
        (32.0, 7, 25)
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

        A velocity model is a map of the wave speed. The array of sensors lies on it at the depth z = 0, and the model's
        edges are continued for ever. The wavelength is the speed under the array's centre divided by the frequency.

        Parameters
        ----------
        speeds
            The true speeds: an array of shape (z, x), a DataArray with coordinates z and x, or a file that
            `read_speed_map` can read. Coordinates are in the unit that their attribute ``units`` states, or else in
            metres.
        frequency
            The pulse's central frequency, in hertz.
        spacing
            Metres between the samples, or (dz, dx). A plain array needs it. It replaces any coordinates, and the first
            column is then at x = 0.
        host
            The smooth speed that imaging knows, in the same forms as ``speeds`` or as one number. By default it is the
            model, with 1/speed smoothed over a wavelength.
        centre, aperture
            The array's middle and its length, in metres. By default the array spans the model.
        duration
            The length of the recording, in seconds. By default it lasts until the echo from the model's bottom has
            returned.
        unit
            The speeds' unit: "m/s", "km/s" or "ft/s". By default it is the one that the file or the DataArray states,
            and else "m/s".
        shape, order, variable
            How a file is laid out, as in `read_speed_map`.
        **traits
            Traits, in wavelengths and periods, that override romlab's choices. By default the sensors are 0.6 of the
            shortest wavelength along the array apart, and `tau` is 0.25; both shrink for a wider `bandwidth`. The
            shortest wavelength in the model has 12 cells and 8 pixels. The region lies under the array, and reaches as
            deep as echoes are recorded.

        Returns
        -------
        Experiment
            Its traits are in wavelengths and periods, like any experiment's. `in_si` converts its results back.

        Raises
        ------
        ValueError
            If the speeds are those of no medium, the samples have no spacing, the array does not fit on the model, or
            the wavelength is too long for the model.

        Warns
        -----
        UserWarning
            If a unit or a coordinate had to be guessed, or an argument contradicts what the model states.

        Examples
        --------
        >>> import numpy as np
        >>> import romlab
        >>> speeds = np.linspace(1500, 2500, 100)[:, None] * np.ones(200)  # m/s, growing with depth
        >>> exp = romlab.Experiment.from_model(speeds, spacing=10, frequency=10, aperture=1500)
        >>> exp.scale.wavelength  # metres
        150.0
        >>> exp.aperture, exp.m  # wavelengths, and sensors
        (10.0, 18)
        """
        layout = {"shape": shape, "order": order, "variable": variable}
        true, known = velocities.read(speeds, host, spacing, unit, layout)
        checked = Settings(bandwidth=traits["bandwidth"]) if "bandwidth" in traits else Settings()
        bandwidth = checked.bandwidth
        return cls(**velocities.traits_for(true, known, frequency, centre, aperture, duration, bandwidth) | traits)

    @property
    def data(self) -> xr.DataArray:
        """The data matrices D_j that the array records, with any noise.

        The entry (j, r, s) is what the sensor r hears at the time jτ after the sensor s has fired. It holds the direct
        arrival, which runs along the array, as well as the echoes. The result is a DataArray with dims (time, receiver,
        source) and shape (2n, m, m). Its coordinates are the times in periods, and the sensors' places x in
        wavelengths.

        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")  # a plate at the depth z = 3
        >>> echoes = exp.data - exp.reference_data
        >>> round(float(abs(echoes.sel(receiver=0, source=0)).idxmax()))  # the time down to the plate and back
        6
        """
        request = Request(self)
        return request.label_data(request.pipeline.data.recorded(), "data", "Data")

    @property
    def reference_data(self) -> xr.DataArray:
        """The data matrices D_o that the array would record in the `reference` medium, without noise.

        They have the dims and the shape of `data`, and ``data - reference_data`` leaves the echoes.

        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")
        >>> trace = exp.reference_data.sel(source=0, receiver=5)
        >>> round(float(abs(trace).idxmax()))  # the direct arrival crosses 5 wavelengths in 5 periods
        5
        """
        request = Request(self)
        return request.label_data(request.pipeline.reference.symmetric_data(), "reference_data", "Reference data")

    @property
    def strength_used(self) -> float:
        """The strength of the regularisation, which is the trait `strength` if that is set, and else the data's choice.

        Its unit is the greatest eigenvalue of the reference medium's mass matrix. Reading it builds the reduced model.

        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")
        >>> exp.strength_used
        0.0001
        >>> round(exp.copy(noise_level=0.1).strength_used, 2)
        0.01
        """
        return Request(self, model=True, whole_wave=False).pipeline.imaging.band(whole_wave=False).strength_used()

    def with_data(self, matrices: ArrayLike) -> Self:
        """Make a copy of this experiment that images the given data matrices, and simulates none.

        Parameters
        ----------
        matrices
            An array or a DataArray like `data`, of shape (time, receiver, source) = (2n, m, m). The data include the
            direct arrival, so to image echoes alone, add `reference_data` to them.

        Returns
        -------
        Experiment
            The copy, whose trait `given` holds the matrices.

        Raises
        ------
        ValueError
            If the matrices have another shape or other coordinates, or are not real and finite.

        Warns
        -----
        UserWarning
            If the direct arrival's size is not that of the reference, since the images are then wrong.

        Notes
        -----
        The copy's `aperture`, `m`, `tau` and `duration` can pick out some of the sensors and instants. Nothing is
        interpolated, so other values raise a ValueError, as does a change of the medium, the bandwidth or the mesh. Its
        `noise_level` starts at 0, and adds noise to the given data. A result that needs the waves of the **true
        medium** raises a ValueError too.

        Examples
        --------
        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")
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
        """Compute the echoes without their multiples, by the Data-to-Born transform.

        A *multiple* is an echo that has bounced more than once. The Born echoes are what ``data - reference_data``
        would be if each wave were scattered only once. So the multiples between reflectors go, as well as those at the
        surface, and deep echoes get back what they lost on the way down. The transform needs only the data and the
        reference medium, and ``image("born")`` migrates its result.

        Returns
        -------
        xarray.DataArray
            The echoes, with dims (time, receiver, source) and shape (2n, m, m), like `data`.

        Warns
        -----
        UserWarning
            If `regularisation` is "floor". The transform needs "shift", and uses that instead.

        Examples
        --------
        The plate's echo arrives after 6 periods, and its multiple after 12. Summing over the sensors keeps the waves
        that go straight down and up.

        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")  # a plate at the depth z = 3
        >>> for echoes in (exp.data - exp.reference_data, exp.born_echoes()):
        ...     trace = abs(echoes.sum(["receiver", "source"]))
        ...     print(round(float(trace.sel(time=slice(11, 13)).max() / trace.max()), 1))  # what arrives at about 12
        0.6
        0.1
        """
        request = Request(self, born=True)
        return request.label_data(request.pipeline.reduction.born_echoes(), "born_echoes", "Born echoes")

    def image(
        self, method: own.MethodLike = "internal", *, subtract_reference: bool = False, gate: bool = False
    ) -> xr.DataArray:
        """Compute an image of the `region`, in which the reflectors show.

        An echo that has bounced more than once is a *multiple*. A method that takes it for a single bounce draws a
        *ghost*, a reflector that is not there.

        Parameters
        ----------
        method
            The imaging method, by default "internal". These need only the data and the reference medium:

            - "internal" is the paper's image I, the energy of each pixel's `internal_wave`, and is nearly free of
              ghosts.
            - "backprojection" draws the difference between the propagators of the data and of the reference (see
              `reduced_model`), and suffers more from noise.
            - "pixel_scan" focuses a wave on each pixel in turn, and matches the echo with that pixel's internal wave.
            - "rtm" is reverse-time migration, the usual method, which sends the echoes back into the reference medium
              and correlates them with the sources' waves.
            - "tfm" is delay-and-sum, or the total focusing method, which adds up all traces at the travel time to each
              pixel and back.
            - "srme" is migration after surface-related multiple elimination, which removes the multiples that bounced
              at the surface but not those between reflectors.
            - "born" is migration of the `born_echoes`, from which both kinds of multiple are removed.

            These need the **true medium**, which no real experiment knows, and serve for comparison:

            - "ideal" is the image that "internal" would give if its estimate of the internal wave were exact.
            - "time_reversal" is migration with the waves of the true medium in place of the reference's.

            The method may also be a function of your own. It is given a copy of this experiment, and returns an array
            or a DataArray of the region's shape (z, x). It is called anew each time, so an edited function never gives
            an old image.
        subtract_reference
            Whether to subtract the image that the method gives of the reference medium, as in the paper's I - I_o. The
            default is False. It changes "internal", "pixel_scan" and "ideal"; the other built-in methods are left as
            they are. Your own function is called a second time, with the reference's data in place of the data.
        gate
            Whether to use only the internal wave's first arrival, which removes false stripes between strong
            reflectors. The default is False. It concerns "internal", "pixel_scan" and "ideal" alone.

        Returns
        -------
        xarray.DataArray
            The image, with dims (z, x) in wavelengths. Its attributes hold the method and the traits that made it. The
            images "internal", "pixel_scan", "ideal" and "time_reversal" have a slow trend that hides the reflectors, so
            look at their `range_derivative`.

        Raises
        ------
        ValueError
            If the method is unknown, or needs the true medium while the data are measured or given. Also if your
            function returns anything but finite real numbers on the region's pixels.

        Warns
        -----
        UserWarning
            If a reflector lies outside the default region, or its echo returns after the recording ends. Also if
            ``gate`` is set for a function of your own, which it does not affect, or if "born" is used with the
            `regularisation` "floor".

        Examples
        --------
        Migration finds the plate, but also draws a ghost of it at twice the depth. The paper's image hardly does.

        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")  # a plate at the depth z = 3
        >>> migration = exp.image("rtm")
        >>> float(abs(migration.sel(x=0)).idxmax())
        3.0
        >>> internal = romlab.range_derivative(exp.image("internal"))
        >>> plate = exp.medium.reflectors[0]
        >>> [round(romlab.quality.ghost_level(image, plate), 1) for image in (migration, internal)]
        [0.3, 0.1]

        Any function of an experiment is a method.

        >>> def squared(exp):
        ...     return exp.image("rtm") ** 2
        >>> exp.image(squared).attrs["method"]
        'squared'
        """
        method = own.checked_method("method", method)
        subtract = checks.flag("subtract_reference", subtract_reference)
        gate = checks.flag("gate", gate)
        for sentence in blind_spots(self.trait_values()):
            tell(sentence)
        if callable(method):
            if gate:
                tell(
                    f"gate=True does not reach into your function {own.name_of(method)}, so its image is not gated. "
                    "Pass gate=True to the calls of exp.image inside the function."
                )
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
        """Compute the internal wave g(t, x_r; y), which the sensors x_r would record of a source at a point y.

        No source can be put inside the medium, but the reduced model estimates this wave from the data. The paper's
        image is the wave's energy, the sum of g² over the times and the sensors.

        Parameters
        ----------
        point
            The point y = (x, z), in wavelengths.
        control
            Which wave to give: "rom", the default, for the estimate from the data, "reference" for the wave of the
            reference medium, or "ideal" for the exact wave of the **true medium**.

        Returns
        -------
        xarray.DataArray
            The wave at the instants jτ, with dims (time, receiver) and shape (n, m).

        Raises
        ------
        ValueError
            If the point is outside the medium or out of the waves' reach, or "ideal" is asked of measured or given
            data.

        Examples
        --------
        A wave from the depth 2 reaches the array after 2 periods, and its echo from the plate after 4. The estimate has
        that echo, which the reference medium knows nothing of.

        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")  # a plate at the depth z = 3
        >>> for control in ("rom", "ideal", "reference"):
        ...     wave = exp.internal_wave((0, 2), control).sel(receiver=0)
        ...     print(control, round(float(abs(wave.sel(time=slice(3.75, 5))).max()), 1))
        rom 0.6
        ideal 0.6
        reference 0.0
        """
        ideal = checks.one_of("control", control, CONTROLS) == "ideal"
        request = Request(self, "The ideal internal wave" if ideal else None, model=control == "rom")
        y = request.inside(point)
        pipeline = request.pipeline
        attrs = request.attrs | {"point": y, "control": control, "needs_true_medium": ideal}
        axes = {"time": pipeline.reference.survey.times, "receiver": pipeline.reference.array.x}
        return labelled(pipeline.interior.internal_wave(y, control), "internal_wave", "Internal wave", attrs, **axes)

    def point_spread(self, point: Sequence[float]) -> xr.DataArray:
        """Compute the reduced model's point spread function for a point y. It needs the **true medium**.

        The estimate of the internal wave is the wave of a source that is spread around y in this shape. So the more
        sharply the function peaks at y, the better the images resolve that point. At a pixel x it is V(x) V_o(y)ᵀ,
        where V and V_o are the orthonormal `snapshots` of the true medium and of the reference.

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
            If the point is outside the medium or out of the waves' reach, or the data are measured or given.

        Examples
        --------
        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")
        >>> spread = exp.point_spread((1, 2))
        >>> float(spread.max("z").idxmax()), float(spread.max("x").idxmax())  # the peak's x and z
        (1.0, 2.0)
        """
        request = Request(self, "The point spread function", model=True, pixels=True)
        y = request.inside(point)
        values = request.pipeline.interior.point_spread(y)
        return request.picture(values, "point_spread", "Point spread function", point=y, needs_true_medium=True)

    def point_spread_norm(self) -> xr.DataArray:
        """Compute the L² norm of the `point_spread` function of every pixel.

        The norm equals ‖V_o(y)‖, the length of the reference's orthonormal snapshots at the pixel y, so it needs no
        true medium. It is small where the array's waves reach poorly.

        Returns
        -------
        xarray.DataArray
            The norm at each pixel y of the region, with dims (z, x).

        Examples
        --------
        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")
        >>> exp.point_spread_norm().sel(x=0, z=[2, 7]).values.round().tolist()  # it falls with depth
        [3.0, 2.0]
        """
        request = Request(self, model=True, pixels=True)
        values = request.pipeline.interior.point_spread_norm()
        return request.picture(values, "point_spread_norm", "Point spread norm", needs_true_medium=False)

    def focus(self, point: Sequence[float], control: str = "rom", *, frames: int | None = None) -> xr.DataArray:
        """Send a point's internal wave backwards in time into the **true medium**, and see how it focuses there.

        The sensors play the `internal_wave` in reverse. The wave then retraces its path, and gathers at the point at
        the time of focus, nτ. The better the internal wave is known, the sharper is the focus.

        Parameters
        ----------
        point
            The point (x, z) to focus on, in wavelengths.
        control
            The internal wave that is sent: "rom", the default, "reference" or "ideal", as in `internal_wave`.
        frames
            About how many instants to show, at least 2. They run from the start of the emission to a little after the
            time of focus, which is one of them. By default only the time of focus is shown.

        Returns
        -------
        xarray.DataArray
            The wave in the region, with dims (z, x), or (time, z, x) if ``frames`` is given. The attribute
            ``focus_time`` is the time of focus, in periods.

        Raises
        ------
        ValueError
            If the point is outside the medium or out of the waves' reach, or the data are measured or given.

        Examples
        --------
        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")
        >>> size = abs(exp.focus((1, 2)))
        >>> float(size.max("z").idxmax()), float(size.max("x").idxmax())  # the peak's x and z
        (1.0, 2.0)
        """
        count = 1 if frames is None else checks.whole("frames", frames, least=2)
        estimated = checks.one_of("control", control, CONTROLS) == "rom"
        request = Request(self, "Focusing", model=estimated, pixels=True, frames=count)
        y = request.inside(point)
        pipeline = request.pipeline
        focus_time = pipeline.reference.n * pipeline.reference.tau
        frames_after = count // _FRAMES_PER_LATE_FRAME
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
        """Compute the snapshots u_j, which are the wave of a source at the region's pixels at the n instants jτ.

        Parameters
        ----------
        source
            The sensor that fires, counted from 0, or "all". The default is "all" for the reference medium, and the
            middle sensor for the true medium.
        orthonormal
            Whether to give the orthonormal snapshots V = U R⁻¹, where U holds the snapshots and R is the factor in
            `reduced_model`. Each is a snapshot less what the earlier snapshots hold already, as in the Gram-Schmidt
            process. The default is False.
        reference
            Whether to give the reference medium's snapshots U_o, of which images are made. The default, False, gives
            those of the **true medium**.

        Returns
        -------
        xarray.DataArray
            The snapshots, with dims (time, z, x) for one source, and (time, source, z, x) for all. There are n times
            and m sources.

        Raises
        ------
        ValueError
            If there is no such sensor, or the true medium's snapshots are asked of measured or given data.

        Examples
        --------
        Reshaped to nm rows, the snapshots are in the order of the rows of `reduced_model`.

        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")
        >>> snapshots = exp.snapshots(reference=True)
        >>> dict(snapshots.sizes)
        {'time': 40, 'source': 19, 'z': 57, 'x': 81}
        >>> snapshots.values.reshape(exp.n * exp.m, -1).shape
        (760, 4617)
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
            The wave, with dims (time, z, x) and a frame every 0.2 periods. It covers the region and all that lies above
            it.

        Raises
        ------
        ValueError
            If there is no such sensor, or the data are measured or given.

        Examples
        --------
        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")
        >>> film = exp.shot()
        >>> round(float(abs(film.sel(time=2, x=0)).idxmax()))  # the pulse's depth after 2 periods
        2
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

        Examples
        --------
        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")  # a slow plate at the depth z = 3
        >>> exp.speed().sel(x=0, z=[2, 3, 4]).values.round(2).tolist()
        [1.0, 0.45, 1.0]
        """
        request = Request(self, "The wave speed" if self.measurement else None, pixels=True)
        region = request.pipeline.region
        assert isinstance(region, Region)
        values = request.traits["medium"].sample(*region.axes, region.pixel)
        return request.picture(values, "speed", "Wave speed", needs_true_medium=True)

    def reduced_model(self, *, reference: bool = False) -> xr.Dataset:
        """Compute the matrices of the reduced order model, which follow from the data alone.

        Parameters
        ----------
        reference
            Whether to give the reference medium's matrices, such as R_o and P_o, regularised at the same strength as
            the data's. The default is False.

        Returns
        -------
        xarray.Dataset
            Four matrices of shape (nm, nm), with dims (row, column). Row j·m + s belongs to the snapshot j of the
            source s (see `snapshots`).

            - ``mass`` is the mass matrix M, which holds the inner products of the snapshots with one another.
            - ``stiffness`` is the stiffness matrix S, which holds the same products with one snapshot stepped by τ.
            - ``factor`` is R, the block Cholesky factor of the mass matrix: M = RᵀR.
            - ``propagator`` is P = R⁻ᵀ S R⁻¹, which steps a wave by τ in the basis of the orthonormal snapshots.

            M and S are those of the data once they are made symmetric, and filtered if `denoise` applies. R and P are
            computed after the `regularisation`, so the two formulas hold only up to its strength.

        Raises
        ------
        ValueError
            If the `strength` that you have set is too small to make the mass matrix positive definite.

        Examples
        --------
        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")
        >>> model = exp.reduced_model()
        >>> M, R = model["mass"].values, model["factor"].values
        >>> M.shape  # n = 40 snapshots of m = 19 sources
        (760, 760)
        >>> round(float(abs(R.T @ R - M).max() / abs(M).max()), 3)  # what the regularisation has changed
        0.001
        """
        request = Request(self, model=True, matrices=_MATRICES_OF_A_MODEL)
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
        """Compute the eigenvalues of the mass matrix (see `reduced_model`) before its regularisation.

        Eigenvalues near 0 mean that some snapshots are nearly sums of others, as when `tau` or the sensors' spacing is
        small. Noise makes some eigenvalues negative.

        Returns
        -------
        xarray.DataArray
            The nm eigenvalues, greatest first, with the dim ``index``. Like `strength`, they are relative to the
            greatest eigenvalue of the reference's mass matrix.

        Examples
        --------
        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")
        >>> values = exp.eigenvalues()
        >>> values.size, round(float((values > 1e-4).mean()), 1)  # their number, and the share over the usual strength
        (760, 0.8)
        """
        request = Request(self, matrices=2)
        values = request.pipeline.reduction.eigenvalues() / request.pipeline.reduction.unit
        return labelled(values, "eigenvalues", "Eigenvalue", request.attrs, index=np.arange(len(values)))

    def save(self, path: PathLike) -> None:
        """Write the traits and the data to one netCDF file, which `load` opens.

        Images are not saved, since they follow from the data. A speed that is a function is saved as its values on the
        solver's grid.

        Parameters
        ----------
        path
            The file to write, such as "experiment.nc".

        Raises
        ------
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")
        >>> exp.save("ghost.nc")
        >>> romlab.Experiment.load("ghost.nc").data.equals(exp.data)
        True
        """
        request = Request(self, pixels=True)
        waves = request.pipeline.reference
        x, z = request.pipeline.region.axes

        def grid() -> Grid:
            """The larger of the solver's grids that the true medium and the reference need."""
            across = max(abs(x).max(), abs(waves.array.x).max())
            time = waves.duration + waves.scheme.root_tail
            media = request.traits["medium"], waves.medium
            grids = (Grid.enclosing(medium, waves.scheme.mesh, across, z[-1], time) for medium in media)
            return max(grids, key=lambda grid: grid.rows * grid.half_columns)

        experiments.write(
            path, request.traits, request.label_data(request.pipeline.data.recorded(), "data", "Data"), grid
        )

    @classmethod
    def load(cls, path: PathLike, *, max_bytes: float = SIZE_LIMIT) -> Self:
        """Open an experiment that `save` wrote.

        Parameters
        ----------
        path
            The netCDF file.
        max_bytes
            The most bytes that the file may hold, on the disk or unpacked. The default is 2 GB.

        Returns
        -------
        Experiment
            It uses the file's data, and simulates none, for as long as the traits that made those data are unchanged.

        Raises
        ------
        ValueError
            If the file is no saved experiment, is of a newer format, is larger than ``max_bytes``, or holds data that
            do not fit its traits.

        Examples
        --------
        >>> import romlab
        >>> romlab.Experiment.preset("ghost").save("ghost.nc")
        >>> exp = romlab.Experiment.load("ghost.nc")
        >>> exp.m, float(abs(exp.image("rtm").sel(x=0)).idxmax())  # the sensors, and the plate's depth
        (19, 3.0)
        """
        traits, data = experiments.read(path, max_bytes)
        given = traits.pop("given", None)
        exp = cls(**traits)
        if given:
            values, aperture, tau = given
            whole = exp.copy(aperture=aperture, m=values.shape[-1], tau=tau, duration=len(values) * tau).trait_values()
            exp.given = giving.given_for(whole, giving.checked_matrices(values, whole))
        if data.shape != (2 * exp.n, exp.m, exp.m):
            raise FormatError(
                f"The data in {path} have the shape {data.shape}, which does not fit its traits. The file is damaged "
                "or was edited. Save the experiment again."
            )
        if not exp.given:
            exp._saved = giving.given_for(exp.trait_values(), data, _TRAITS_BEHIND_DATA)
        return exp

    def dashboard(
        self, name: str = "explorer", *, method: own.MethodLike | Sequence[own.MethodLike] | None = None
    ) -> "Widget":
        """Open a live view of this experiment, whose controls are linked both ways to its traits.

        Moving a slider changes the trait, and setting the trait moves the slider. The pictures follow either way.

        Parameters
        ----------
        name
            The dashboard, by default "explorer":

            - "ghost" shows the medium, migration with its ghosts, and the paper's image, under a plate that you can
              drag.
            - "explorer" shows the medium, two images and the data, and a click gives a point's internal wave and point
              spread function.
            - "aperture" compares the images of three lengths of the array with yours.
            - "tau" compares the images of three time steps with yours.
            - "m" compares the images of three numbers of sensors with yours.
            - "noise" compares the images of clean, noisy and filtered data with yours.
            - "methods" shows five imaging methods side by side, zoomed together around the cursor.
            - "multiples" shows the echoes before and after their multiples are removed, and the migration of both.
            - "waves" plays films of the waves that focus on a point, and of the snapshots.
            - "editor" lets you draw and move reflectors, and images them.

            For measured or given data, the parts that need the true medium are left out.
        method
            The imaging method that the dashboard opens on: a name or a function, as in `image`, or a list of them. Your
            functions join the built-in methods in the dashboard's menu. By default the dashboard chooses.

        Returns
        -------
        Dashboard
            An ipywidgets widget, which a notebook shows when it is a cell's last value. Asking again gives the same one
            while it is open.

        Raises
        ------
        ValueError
            If the name or a method is unknown, or if "waves", which shows no image, is given a method.

        Examples
        --------
        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")
        >>> dashboard = exp.dashboard("ghost")  # in a notebook, end the cell with this name
        >>> exp.m = 15  # the slider and the pictures follow
        >>> exp.dashboard("ghost") is dashboard
        True
        >>> dashboard.close()
        """
        from romlab.dashboards import open_dashboard

        return open_dashboard(name, self, method)

    def __repr__(self) -> str:
        defaults = Settings().trait_values()
        shown = ("measurement" if self.measurement else "medium", "aperture", "m", "tau", "duration")
        traits = {name: v for name, v in self.trait_values().items() if name in shown or v != defaults[name]}
        return f"Experiment({', '.join(f'{name}={value!r}' for name, value in traits.items())})"
