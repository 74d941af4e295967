"""The traits of an experiment, and their validation."""

import difflib
import math
import reprlib
from collections.abc import Callable
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
from traitlets import validate

from romlab.experiment.derived import Traits, count_of, knows_truth, region_of
from romlab.experiment.giving import check_given
from romlab.experiment.traits import Locked, Setting, SettingError
from romlab.rom.regularisation import REGULARISATIONS
from romlab.scene import checks
from romlab.scene.given import GivenData
from romlab.scene.measurement import Measurement
from romlab.scene.medium import Medium
from romlab.scene.region import Region
from romlab.scene.scale import Scale

Value = TypeVar("Value")

BANDWIDTHS = (0.1, 0.7)
"""The least and the greatest bandwidth B/ωc.

They are round choices around the paper's 0.25. A narrower band makes the pulse very long, and with a wider one the
pulse hardly oscillates.
"""

_COARSEST_MESH = 1 / 4
"""The largest cell, in wavelengths. The paper's pulse then has under three cells in its shortest wavelength."""

_SHORTEST_DURATION = 2
"""The shortest recording, in periods. A shorter one would not hold the pulse."""

_MOST_SNAPSHOTS = 1e15
"""A bound on n, under which floats still count exactly. Far smaller jobs are refused for their memory."""

_CUTOFF_WIDTH = 0.5
"""The width, in wavelengths, at and under which no wave of the central frequency travels down a waveguide."""

_MEDIUM_SPEED_RATIO = 1.25
"""The factor by which the true speed at the array may differ from 1. It is a round choice, which catches speeds that
were not made relative.
"""

_REFERENCE_SPEED_RATIO = 2.0
"""The same factor for the reference. It is wider, since a reference may be wrong on purpose."""

_ROUNDING = 1e-6
"""The amount by which a trait may exceed a recording's limit, to allow for rounding."""


def _instance_of(kind: type[Value]) -> Callable[[str, Any], Value]:
    """Make a trait's check, which returns a value of the class `kind` and raises ValueError for any other."""

    def check(name: str, value: Any) -> Value:
        if not isinstance(value, kind):
            raise ValueError(f"{name} must be a romlab.{kind.__name__}, not {reprlib.repr(value)}.")
        return value

    return check


def _measurement(name: str, value: Any) -> Measurement:
    """Return a value of the trait `measurement`, or raise ValueError if it is no `Measurement`."""
    if not isinstance(value, Measurement):
        raise ValueError(f"{name} cannot be {reprlib.repr(value)}. For measured data, use recording.experiment().")
    return value


def _given(name: str, value: Any) -> GivenData:
    """Return a value of the trait `given`, or raise ValueError if it is no `GivenData`."""
    if not isinstance(value, GivenData):
        raise ValueError(f"{name} cannot be {reprlib.repr(value)}. For your own data matrices, use exp.with_data().")
    return value


def _scale(name: str, value: Any) -> Scale:
    """Return a value of the trait `scale`, or raise ValueError if it is no `Scale`."""
    if not isinstance(value, Scale):
        raise ValueError(f"{name} cannot be {reprlib.repr(value)}. For metres and hertz, use Experiment.from_model().")
    return value


def _bandwidth(name: str, value: Any) -> float:
    """Return a value of the trait `bandwidth` as a float, or raise ValueError if it is outside `BANDWIDTHS`."""
    share = checks.finite(name, value)
    if not BANDWIDTHS[0] <= share <= BANDWIDTHS[1]:
        raise ValueError(
            f"bandwidth must be from {BANDWIDTHS[0]} to {BANDWIDTHS[1]}, not {share:g}. It is the width of the pulse's "
            "spectrum as a share of its central frequency, B/ωc. The paper has 0.25."
        )
    return share


def _mesh(name: str, value: Any) -> float:
    """Return a value of the trait `mesh`, or raise ValueError unless it is positive and at most 1/4 wavelength."""
    mesh = checks.positive(name, value)
    if mesh > _COARSEST_MESH:
        raise ValueError(
            f"mesh = {mesh:g} is too coarse to carry the pulse. Use at most 1/4 wavelength; 1/16 is usual."
        )
    return mesh


class Settings(Locked):
    """The traits of an `Experiment`, with the checks that their values suit one another."""

    medium = Setting(Medium(), _instance_of(Medium))
    """The true medium, a `Medium`, in which the data are simulated.

    The default is an empty half space, which returns no echoes. The speed under the array's centre must lie between 0.8
    and 1.25, since all speeds are relative to the speed there. A waveguide must be wider than the `aperture`, and wider
    than half a wavelength, or no wave travels down it.

    >>> import romlab
    >>> exp = romlab.Experiment()
    >>> exp.medium = romlab.Medium(reflectors=[romlab.Reflector([(-2, 4), (2, 4)], thickness=0.1)])
    >>> round(float(abs(exp.image("rtm").sel(x=0)).idxmax()))  # the depth of the image's peak
    4
    """

    reference = Setting[Medium | None](None, _instance_of(Medium))
    """The reference medium, which is the `Medium` that imaging assumes, or None.

    The default, None, is the true medium without its reflectors, `Medium.reference`. Set another to see what a wrong
    speed does. Where the reference is too fast, reflectors are drawn too deep. If it is wrong at the array too, the
    direct arrival no longer cancels, and shows at the top of the image. The reference must have the true medium's
    width, and a speed from 0.5 to 2 under the array's centre.

    >>> import romlab
    >>> plate = romlab.Reflector([(-3, 5), (3, 5)], speed=0.42, thickness=0.105)
    >>> exp = romlab.Experiment(medium=romlab.Medium(reflectors=[plate]), region=romlab.Region(z=(3, 7)))
    >>> exp.reference = romlab.Medium(host=1.2)  # 20% too fast
    >>> round(float(abs(exp.image("rtm").sel(x=0)).idxmax()))  # the plate lies at z = 5
    6
    """

    aperture = Setting(10.0, checks.positive)
    """The array's length from its first sensor to its last, in wavelengths.

    The default is 10. The array is centred on x = 0, and must be shorter than a waveguide's width. A short array blurs
    the image across, to about z / aperture wavelengths at the depth z, and misses the echoes of steep reflectors. A
    longer array needs more sensors `m` to keep their spacing.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> exp.update(aperture=3, m=4)
    >>> exp.data["receiver"].values.tolist()  # where the sensors lie
    [-1.5, -0.5, 0.5, 1.5]
    """

    m = Setting(17, checks.whole)
    """The number of sensors, which are evenly spaced across the `aperture`.

    The default is 17, and the least is 1. Each sensor fires in turn while all of them listen. A spacing of about half a
    wavelength serves best. Sensors much further apart make the image noisy. Closer sensors add little, make the mass
    matrix worse conditioned, and cost time, which grows as m³.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> exp.m, round(exp.aperture / (exp.m - 1), 2)  # the number and the spacing
    (19, 0.56)
    >>> exp.copy(m=5).data.shape
    (80, 5, 5)
    """

    tau = Setting(0.2, checks.positive)
    """The time τ between two samples of the data, in periods.

    The default is 0.2, which is the paper's 0.4π/ωc. The samples hold the whole pulse if τ ≤ 0.5 / (1 + 2 ×
    `bandwidth`), which is 1/3 for the default pulse. A larger τ is allowed, up to a third of the `duration`, but makes
    the image noisy. A much smaller τ changes the image little, makes the mass matrix worse conditioned, and costs time
    and memory.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> images = {tau: romlab.range_derivative(exp.copy(tau=tau).image()) for tau in (0.2, 0.25, 0.5)}
    >>> [round(romlab.quality.correlation(images[tau], images[0.2]), 1) for tau in (0.25, 0.5)]
    [1.0, 0.3]
    """

    duration = Setting(16.0, checks.positive)
    """The time for which the sensors record, in periods.

    The default is 16, and the least is 2. The data have 2n samples, so the duration is about 2nτ. An echo from the
    depth z takes 2z periods, and the default `region` ends at z = 0.4 × duration. `image` warns of a reflector that
    lies too deep for the duration. A longer recording sees deeper, but the simulation's time can grow as the cube of
    the duration.

    >>> import romlab
    >>> exp = romlab.Experiment(duration=30)
    >>> exp.n, exp.extent[1]  # the number of snapshots, and the depths that are imaged
    (75, (1.0, 12.0))
    """

    bandwidth = Setting(0.25, _bandwidth)
    """The width B of the pulse's spectrum, as a share of its carrier frequency ωc.

    The pulse is a multiple of exp(-B²t²/2) cos(ωc t). The default is the paper's 0.25, and values from 0.1 to 0.7 are
    allowed. A narrow band means a long pulse, which blurs the image in depth: migration resolves about 0.27 / bandwidth
    wavelengths. A wide band holds shorter waves, so it needs a smaller `tau`, and romlab refines the `mesh` for it.

    >>> import romlab
    >>> grain = romlab.Medium(reflectors=[romlab.Reflector([(0, 4)], thickness=0.1)])
    >>> for bandwidth in (0.25, 0.1):
    ...     image = romlab.Experiment(medium=grain, bandwidth=bandwidth).image("rtm")
    ...     print(round(romlab.quality.widths(image, (0, 4)).range))  # the grain's height in the image
    1
    2
    """

    noise_level = Setting(0.0, checks.non_negative)
    """The standard deviation of the noise on the data, as a share of the size that `noise_scale` names.

    The default is 0, which adds none, and any greater value is allowed. The noise is Gaussian, and independent from
    sample to sample. Echoes are much weaker than the direct arrival, so a level of 0.2 of the "peak" can bury them.
    More noise needs a greater `strength` of regularisation, which lets the ghosts return.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> noise = exp.copy(noise_level=0.1).data - exp.data
    >>> peak = abs(exp.data).max() / 2
    >>> round(float(noise.std() / peak), 2)
    0.1
    """

    noise_scale = Setting("peak", partial(checks.one_of, choices=("peak", "echo")))
    """The size of which `noise_level` is a share, either "peak" or "echo".

    The default, "peak", is the paper's choice. It is the peak of the direct arrival, ``abs(data).max() / 2``, halved
    because the first sample of the data holds that arrival twice. "echo" is the strongest echo. The same level gives
    much less noise with "echo".

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> by_peak = exp.copy(noise_level=0.1, noise_scale="peak").data - exp.data
    >>> by_echo = exp.copy(noise_level=0.1, noise_scale="echo").data - exp.data
    >>> round(float(by_peak.std() / by_echo.std()))
    5
    """

    seed = Setting(0, partial(checks.whole, least=0))
    """The seed of the random noise, a whole number of 0 or more.

    The default is 0. One seed always gives the same noise, so change it to see how much of an image is chance. It has
    no effect while `noise_level` is 0.

    >>> import romlab
    >>> noisy = romlab.Experiment.preset("ghost", noise_level=0.1)
    >>> noisy.copy(seed=0).data.equals(noisy.data), noisy.copy(seed=1).data.equals(noisy.data)
    (True, False)
    """

    denoise = Setting(True, checks.flag)
    """Whether noisy data are filtered before they are imaged.

    The default is True. The paper uses no filter, so set False to follow it. The filter leaves clean data alone, and
    `data` always gives the unfiltered data. Filtered data need less regularisation, and so give a better image. But
    where the noise exceeds the echoes, the filter can draw faint stripes that look like reflectors.

    >>> import romlab
    >>> noisy = romlab.Experiment.preset("ghost", noise_level=0.1)
    >>> round(noisy.strength_used, 2), round(noisy.copy(denoise=False).strength_used, 1)
    (0.01, 0.4)
    """

    regularisation = Setting("shift", partial(checks.one_of, choices=REGULARISATIONS))
    """The way in which the mass matrix is made positive definite, either "shift" or "floor".

    The reduced model needs the Cholesky factor of the mass matrix, which is built from the data. Even clean data make
    that matrix singular to rounding, and noise gives it negative eigenvalues. The default, "shift", adds a small number
    to its diagonal. "floor" is the paper's way, which raises every smaller eigenvalue to that number. The floor is
    slower, and lets more noise into the method "backprojection". `strength` sets the number.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> shift, floor = (romlab.range_derivative(e.image()) for e in (exp, exp.copy(regularisation="floor")))
    >>> round(romlab.quality.correlation(shift, floor), 2)  # on clean data the two agree
    1.0
    """

    strength = Setting[float | None](None, checks.non_negative)
    """The size of the `regularisation`, a number of 0 or more, or None.

    Its unit is the greatest eigenvalue of the reference medium's mass matrix. With the default, None, the data choose
    it: clean data get 1e-4, and noisy data get more. `strength_used` tells the choice. If a strength that you set is
    too small to make the mass matrix positive definite, imaging raises an error. Too great a strength lets the ghosts
    return.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> plate = exp.medium.reflectors[0]
    >>> for strength in (1e-4, 1):
    ...     image = romlab.range_derivative(exp.copy(strength=strength).image())
    ...     print(round(romlab.quality.ghost_level(image, plate), 1))  # as a share of the plate's own level
    0.1
    0.3
    """

    region = Setting(Region(), _instance_of(Region))
    """The rectangle that is imaged and the size of its pixels, as a `Region`.

    The default is ``Region()``, with pixels of 1/8 wavelength. A span that the region leaves open is filled in, and
    `extent` tells the result. Across, it is then the waveguide's width, or in a half space the aperture but at least 4
    wavelengths. In depth, it is from 1 to 0.4 × `duration`, but starts at 0.1 × `duration` if that is less than 1. The
    region must lie between a waveguide's walls. Time and memory grow with the number of pixels, and nothing shows
    deeper than the echoes came from.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> exp.region = romlab.Region(x=(-2, 2), z=(2, 4), pixel=0.25)
    >>> dict(exp.image("rtm").sizes)
    {'z': 9, 'x': 17}
    """

    mesh = Setting(1 / 16, _mesh)
    """The side of the wave solver's square cells, in wavelengths.

    The default is 1/16, and the greatest is 1/4. On a coarse mesh short waves travel too slowly, which distorts the
    pulse. Halving the mesh makes a simulation about eight times the work. For a `bandwidth` over 0.25, romlab shrinks
    the cells further by itself. Measured data need no simulation, and ignore the mesh.

    >>> import romlab
    >>> fine = romlab.Experiment.preset("ghost", mesh=1 / 12).image("rtm")
    >>> coarse = romlab.Experiment.preset("ghost", mesh=1 / 4).image("rtm")
    >>> round(romlab.quality.correlation(coarse, fine), 1)
    0.9
    """

    precision = Setting("float32", partial(checks.one_of, choices=("float32", "float64")))
    """The type of the numbers in the solver and the reduced model, either "float32" or "float64".

    The default, "float32", is enough for images. "float64" is slower and takes more memory, and serves to check the
    paper's identities to rounding. Results are returned as float64 in both cases.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> difference = exp.copy(precision="float64").data - exp.data
    >>> bool(abs(difference).max() < 1e-5 * abs(exp.data).max())
    True
    """

    scale = Setting[Scale | None](None, _scale)
    """The size of a wavelength in metres and of a period in seconds, or None.

    The default is None. `from_model` and `Recording.experiment` set the scale, which has the attributes ``wavelength``,
    ``period`` and ``speed`` (in m/s). It changes no number in any result. It lets `in_si` convert results, and lets
    pictures have axes in physical units.

    >>> import numpy as np
    >>> import romlab
    >>> water = np.full((50, 100), 1500.0)  # m/s
    >>> romlab.Experiment.from_model(water, spacing=10, frequency=20).scale
    Scale(wavelength=75.0, period=0.05)
    """

    measurement = Setting[Measurement | None](None, _measurement)
    """The measured echoes that take the place of a simulation, or None.

    The default is None, and only `Recording.experiment` makes another value. With a measurement, `aperture` chooses the
    middle elements of the real array, `m` groups them into sensors, `tau` resamples the traces, and `bandwidth` can
    narrow the pulse. Values that the recording cannot give raise a ValueError. The true medium is unknown, so a result
    that needs it raises one too.

    >>> import romlab
    >>> print(romlab.Experiment.preset("ghost").measurement)  # these data are simulated
    None
    """

    given = Setting[GivenData | None](None, _given)
    """The data matrices of your own that take the place of a simulation, or None.

    The default is None, and only `with_data` makes another value. Set it to None to simulate again.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> silent = exp.with_data(exp.reference_data)  # data without echoes
    >>> silent.data.equals(exp.data)
    False
    >>> silent.given = None
    >>> silent.data.equals(exp.data)
    True
    """

    _saved: GivenData | None = None
    """A loaded file's data. They take the place of a simulation for as long as the traits that made them stand."""

    def __init__(self, **traits: Any) -> None:
        """Start from the defaults, and set the `traits` that are given by name. They are checked together."""
        super().__init__()
        self.trait_values()  # fills in the defaults, so that observers are told the old value of a first change
        self.update(**traits)

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and not hasattr(type(self), name):
            self.check_name(name)
        super().__setattr__(name, value)

    def check_name(self, name: str) -> None:
        """Check that a name is a trait's.

        Parameters
        ----------
        name
            The name to check, such as "tau".

        Raises
        ------
        ValueError
            If there is no such trait. The message suggests the nearest name.
        """
        if not self.has_trait(name):
            close = difflib.get_close_matches(name, self.trait_names(), n=1, cutoff=0.5)
            hint = f"Did you mean {close[0]!r}?" if close else f"The traits are {', '.join(self.trait_names())}."
            raise SettingError(f"An experiment has no trait {name!r}. {hint}")

    def update(self, **changes: Any) -> None:
        """Change several traits at once. They are checked together, and either all change or none.

        Use it where one change alone is not allowed, such as a narrower waveguide that needs a shorter array.

        Parameters
        ----------
        **changes
            The new values by name, such as ``aperture=8, m=13``.

        Raises
        ------
        ValueError
            If a name is no trait's, or the values are not allowed together.

        Examples
        --------
        >>> import romlab
        >>> exp = romlab.Experiment(aperture=10)
        >>> exp.update(medium=romlab.Medium(width=8), aperture=6)
        >>> exp.medium.width, exp.aperture
        (8.0, 6.0)
        """
        for name in changes:
            self.check_name(name)
        with self.hold_trait_notifications():
            for name, value in changes.items():
                setattr(self, name, value)

    def copy(self, **changes: Any) -> Self:
        """Make an independent experiment with the same traits, but for the changes.

        Parameters
        ----------
        **changes
            The traits that differ in the copy, such as ``m=9``.

        Returns
        -------
        Experiment
            The copy. It shares the cached results, so what the changes leave alone is not computed again.

        Raises
        ------
        ValueError
            If a name is no trait's, or the values are not allowed together.

        Examples
        --------
        >>> import romlab
        >>> exp = romlab.Experiment.preset("ghost")
        >>> sparse = exp.copy(m=5)
        >>> exp.m, sparse.m
        (19, 5)
        """
        twin = type(self)(**self.trait_values() | changes)
        twin._saved = self._saved
        return twin

    def _saved_for(self, traits: Traits) -> GivenData | None:
        """The data of the file that this experiment was loaded from, if `traits` still match them, and else None."""
        if self._saved and all(traits[name] == value for name, value in self._saved.fixed):
            return self._saved
        return None

    @property
    def n(self) -> int:
        """The number n of snapshots, which is `duration` / (2 × `tau`), rounded.

        A snapshot is the wave in the medium at one instant jτ. The data at 2n instants tell of the snapshots at the
        first n. If `given` data end a sample too early for that, n is rounded down.

        >>> import romlab
        >>> romlab.Experiment(duration=16, tau=0.2).n
        40
        """
        return count_of(self.trait_values())

    @property
    def extent(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The spans ((left, right), (top, bottom)) of the `region` in wavelengths, with its defaults filled in.

        >>> import romlab
        >>> romlab.Experiment(aperture=10, duration=20).extent
        ((-5.0, 5.0), (1.0, 8.0))
        """
        region = region_of(self.trait_values())
        assert region.x and region.z
        return region.x, region.z

    @validate(
        "medium", "reference", "aperture", "m", "tau", "duration", "region", "measurement", "bandwidth", "mesh", "given"
    )
    def _check_together(self, proposal: Any) -> Any:
        """Return a trait's proposed value, or raise `SettingError` if it does not suit the other traits."""
        values = self.trait_values() | {proposal.trait.name: proposal.value}
        try:
            _check_sampling(values["tau"], values["duration"])
            if values["measurement"]:
                _check_recorded(values["measurement"], values)
            if values["given"]:
                check_given(values["given"], values)
            _check_geometry(values["medium"], values["reference"], values["aperture"])
            region_of(values)
        except ValueError as error:
            raise SettingError(str(error)) from None
        return proposal.value


def _check_sampling(tau: float, duration: float) -> None:
    """Raise ValueError if the duration is under 2 periods, or gives under two snapshots or too many to count.

    The number of snapshots is duration / (2 × tau), rounded.
    """
    if duration < _SHORTEST_DURATION:
        raise ValueError(f"duration = {duration:g} is shorter than the pulse. Record for at least 2 periods.")
    count = duration / (2 * tau)
    if count < 1.5:  # n is this count, rounded
        raise ValueError(
            f"tau = {tau:g} and duration = {duration:g} give under two snapshots, and the reduced model needs two. "
            "Their number is duration / (2 × tau), so reduce tau or raise the duration."
        )
    if count >= _MOST_SNAPSHOTS:
        raise ValueError(
            f"tau = {tau:g} and duration = {duration:g} give too many snapshots to count. "
            "Their number is duration / (2 × tau), so raise tau or reduce the duration."
        )


def _check_recorded(measurement: Measurement, values: dict[str, Any]) -> None:
    """Raise ValueError if the traits in `values` ask for what a recording cannot give.

    That is a medium or a reference of their own, or an aperture, m, duration, bandwidth or depth beyond its limits.
    """
    elements, aperture, m, region = measurement.elements, values["aperture"], values["m"], values["region"]
    if values["medium"] != Medium() or values["reference"] not in (None, Medium()):
        raise ValueError(
            "The traits medium and reference cannot be set for measured data: the true medium is unknown, and the "
            "reference is the half space of the recording's speed. For another speed, make another Recording. "
            "To simulate instead, set measurement=None."
        )
    if not elements.pitch / 2 < aperture < elements.aperture + elements.pitch / 2:
        raise ValueError(
            f"The recording cannot give aperture = {aperture:g}. "
            f"Keep it from {elements.pitch:.4g} to {elements.aperture:.4g} wavelengths."
        )
    count = elements.within(aperture)
    if m > count:
        raise ValueError(
            f"The recording cannot give m = {m} sensors in an aperture of {aperture:g}. Keep m from 1 to {count}; "
            "update(aperture=..., m=...) changes both at once."
        )
    if values["duration"] > measurement.duration + _ROUNDING:
        raise ValueError(
            f"The recording cannot give duration = {values['duration']:g}. "
            f"Keep it from 2 to {math.floor(10 * measurement.duration) / 10:g} periods."
        )
    if values["bandwidth"] > measurement.bandwidth + _ROUNDING:
        raise ValueError(
            f"The recording cannot give bandwidth = {values['bandwidth']:g}. "
            f"Keep it from {BANDWIDTHS[0]} to {measurement.bandwidth:g}."
        )
    if region.z and region.z[1] > measurement.depth + _ROUNDING:
        raise ValueError(
            f"The recording cannot give the ranges z = {region.z}, because it ends before their echoes return. "
            f"Keep the region's z from 0 to {math.floor(10 * measurement.depth) / 10:g} wavelengths."
        )


def _check_geometry(medium: Medium, reference: Medium | None, aperture: float) -> None:
    """Raise ValueError if a waveguide is too narrow for the waves or the array, or the reference's width differs.

    It is also raised if either medium's speed under the array's centre is far from 1.
    """
    if medium.width is not None and medium.width <= _CUTOFF_WIDTH:
        raise ValueError(
            f"No wave travels down a waveguide of width {medium.width:g}. "
            f"The width is in wavelengths, and must be over {_CUTOFF_WIDTH:g}."
        )
    if medium.width is not None and aperture >= medium.width:
        raise ValueError(
            f"The aperture {aperture:g} does not fit between the walls of a waveguide of width {medium.width:g}. "
            "Reduce the aperture or widen the medium; update(medium=..., aperture=...) changes both at once."
        )
    if reference is not None and reference.width != medium.width:
        raise ValueError(
            f"The reference has width {reference.width} and the medium has width {medium.width}. Give them the same "
            "width; update(medium=..., reference=...) changes both at once."
        )
    limits = ("medium", medium, _MEDIUM_SPEED_RATIO), ("reference", reference, _REFERENCE_SPEED_RATIO)
    for name, checked, greatest_ratio in limits:
        if checked is None:
            continue
        speed = checked.background(np.zeros(1), np.zeros(1)).item()
        if not 1 / greatest_ratio <= speed <= greatest_ratio:
            raise ValueError(
                f"The {name}'s speed at the array is {speed:g}, but speeds are relative to the one there, so it should "
                f"be about 1. Divide them all by {speed:g}, or use Experiment.from_model for speeds in m/s."
            )


def is_simulated(exp: Settings) -> bool:
    """Whether an experiment's data are simulated, so that the waves inside its true medium can be shown."""
    return knows_truth(exp.trait_values())
