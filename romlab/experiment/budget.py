"""Estimate the memory that a job takes from its sizes alone, and raise `TooLargeError` if it would not fit.

The bytes for each item below are round allowances, and no exact counts. One that is too small lets a job start and
run out of memory. One that is too large refuses a job that would have fitted.
"""

import math
from dataclasses import dataclass

from romlab.experiment.pipeline import Pipeline
from romlab.imaging.delay_and_sum import RAYS
from romlab.rom.band import KEPT_BYTES, band_bytes
from romlab.runtime.memory import require
from romlab.runtime.threads import thread_count
from romlab.scene.grid import Grid
from romlab.scene.measurement import Measurement
from romlab.scene.medium import Medium
from romlab.scene.pulse import Pulse
from romlab.scene.region import Region
from romlab.waves.scheme import Scheme, unit_step

_DATA_BYTES = 160
"""Bytes for each of n × m × m numbers: ten float64 arrays of the data's size, which has 2n instants."""

_FILTER_BYTES = 600
"""Bytes that the noise filter takes for each of those n × m × m numbers."""

_PIXEL_BYTES = 64
"""Bytes for each pixel beyond the snapshots and the frames: eight float64 images."""

_NODE_BYTES = 40
"""Bytes for each node of the solver's grid beyond the waves themselves: five float64 fields."""

_MODEL_MATRICES = 5
"""How many nm × nm matrices the two reduced models and their products hold, in the solver's precision."""

_FLOOR_BYTES = 40
"""Further bytes for each entry of the mass matrix while the floor finds its eigenvectors: five float64 matrices."""

_MODES_PER_WAVELENGTH = 6
"""The sine or cosine modes that the paper's pulse excites, for each wavelength of the grid's width or depth.

Its band reaches to 2.7 times the central frequency, and each multiple of that frequency adds two modes.
"""

_BORN_BYTES = 300
"""Bytes that the Born echoes take for each of the n × m × m numbers in a propagator's diagonal blocks.

They hold two models' blocks, and the waves that those step.
"""


def _frame_bytes(word: int) -> int:
    """Bytes for a pixel of a film: the computed value of `word` bytes, and its float64 copy in the result."""
    return word + 8


def _travel_time_bytes(pixels: float, m: float) -> float:
    """Bytes for the float32 travel times from m sensors to a batch of pixels, which delay-and-sum holds."""
    return 4 * min(pixels * m, RAYS)


def _entry_bytes(model: bool, matrices: int, word: int, regularisation: str) -> int:
    """Bytes that a job takes for each entry of the nm × nm mass matrix (n snapshots, m sensors).

    They cover a number of float64 `matrices` of that size and, if `model` is true, the reduced models, whose numbers
    take `word` bytes each. The `regularisation` "floor" adds to the models' share.
    """
    total = 8 * matrices
    if model:
        total += _MODEL_MATRICES * word
        if regularisation == "floor":
            total += _FLOOR_BYTES
    return total


def _require_all(parts: dict[str, float]) -> None:
    """Raise `TooLargeError` unless all the parts of a job fit in memory together.

    `parts` maps the advice that would shrink a part to that part's bytes. The error gives the largest part's advice.
    """
    advice_for_largest = max(parts, key=parts.__getitem__)
    require(sum(parts.values()), "This job", advice_for_largest)


@dataclass(frozen=True)
class Budget:
    """The sizes of an experiment without a measurement, from which the memory of its jobs is estimated.

    It has m sensors and n snapshots. The `aperture` is in wavelengths, and the `duration` in periods.
    """

    medium: Medium
    reference: Medium
    aperture: float
    m: int
    n: int
    duration: float
    scheme: Scheme
    region: Region
    regularisation: str

    def check(
        self,
        *,
        model: bool = False,
        born: bool = False,
        pixels: bool = False,
        true_snapshots: bool = False,
        frames: int = 1,
        matrices: int = 0,
    ) -> None:
        """Raise `TooLargeError` if a job would not fit in memory. A job simulates the data, and the keywords add to it.

        Parameters
        ----------
        model, born, pixels, true_snapshots
            Whether it builds the reduced models, makes the Born echoes, fills the region's pixels, and holds the true
            medium's snapshots there.
        frames
            How many pictures of the region it returns.
        matrices
            How many nm × nm matrices in float64 (n snapshots, m sensors) it holds, besides the model's own.
        """
        parts = self._waves(pixels)
        size = float(self.n) * self.m
        word = self.scheme.dtype.itemsize
        if born:
            parts["Reduce m or duration, or raise tau."] = _BORN_BYTES * size * self.m
        if model or matrices:
            each = _entry_bytes(model, matrices, word, self.regularisation)
            parts[f"Reduce m or duration, or raise tau: the model has nm = {size:,.0f} unknowns."] = each * size * size
        if pixels:
            rows, columns = self.region.shape
            stepped = 0 if self.reference.uniform_speed else 1  # media whose snapshots are held at every pixel
            if true_snapshots:
                stepped += 1
            remedy = f"Shrink the region or enlarge its pixels ({columns:,} × {rows:,}), or reduce m or duration."
            parts[remedy] = float(rows) * columns * (word * stepped * size + _frame_bytes(word) * frames + _PIXEL_BYTES)
            parts[remedy] += _travel_time_bytes(float(rows) * columns, self.m)
        _require_all(parts)

    def _waves(self, pixels: bool) -> dict[str, float]:
        """The bytes for each part of the simulation, keyed by the advice that would shrink that part.

        `pixels` says whether the waves are also needed at the region's pixels, and not only at the sensors.
        """
        assert self.region.x and self.region.z
        across = max(self.aperture / 2, *map(abs, self.region.x)) if pixels else self.aperture / 2
        time = self.duration + self.scheme.tail
        word = self.scheme.dtype.itemsize
        threads = thread_count()
        grid = Grid.enclosing(self.medium, self.scheme.mesh, across, self.region.z[1] if pixels else 0, time)
        rows, columns = map(float, grid.shape)
        fastest = max(1.0, self.medium.fastest(grid.spacing * grid.half_columns, grid.spacing * grid.rows))
        steps = time * fastest / unit_step(grid.spacing)
        slowest = self.reference.uniform_speed or 1.0
        band = _MODES_PER_WAVELENGTH * max(self.scheme.pulse.band_limit(1e-5) / Pulse().band_limit(1e-5), 1)
        modes_across, modes_down = (min(count, band * count * grid.spacing / slowest) for count in (columns, rows))
        m, n = float(self.m), float(self.n)
        fields = rows * columns * (_NODE_BYTES + word * 2 * threads)  # each thread steps a wave at two instants
        modes = 16 * (columns * modes_across + rows * modes_down)
        waves_in_modes = 16 * n * modes_across * (modes_down + m)
        data = _DATA_BYTES * n * m * m
        responses = steps * ((8 + word) * m * m + 120 * n)  # the traces at every time step, and weights to sample them
        parts = {
            f"Use a coarser mesh, or a smaller width, duration or region: the grid has {columns:,.0f} × {rows:,.0f} "
            "nodes.": fields + modes,
            "Reduce duration or width, or raise tau.": waves_in_modes,
            f"Reduce m or duration, or raise tau: the data have {2 * n:,.0f} × {m:,.0f} × {m:,.0f} samples.": data,
            f"Reduce m, duration or the greatest speed, or use a coarser mesh: the simulation takes {steps:,.0f} "
            "time steps.": responses,
        }
        if pixels:
            lines, points = self.region.shape
            per_line = (threads + 1) * modes_across * (modes_across + 600) + modes_across * points
            parts["Shrink the region or enlarge its pixels, or reduce the width."] = word * lines * per_line
        return parts


def check_measured(
    pipeline: Pipeline,
    measurement: Measurement,
    *,
    model: bool = False,
    born: bool = False,
    pixels: bool = False,
    frames: int = 1,
    matrices: int = 0,
    whole_wave: bool | None = None,
) -> None:
    """Raise `TooLargeError` if a job on a measurement would not fit in memory.

    The keywords are those of `Budget.check`, and `whole_wave`. That is None if the job needs the whole reduced model.
    If it needs only the submatrices for its slabs (runs of rows of pixels), `whole_wave` says whether the internal wave
    is used without the gate, which would keep only its first arrival.
    """
    waves = pipeline.reference
    m, n = float(len(waves.array)), float(waves.n)
    word = waves.scheme.dtype.itemsize
    samples = n * (_DATA_BYTES * m * m + 16 * len(waves.array.elements) ** 2) + 4 * m * len(measurement.echoes) * m
    if born:
        samples += _BORN_BYTES * n * m * m
    if pipeline.data.denoise:
        samples += _FILTER_BYTES * n * m * m + 160 * n * n + 700 * n * waves.duration
    parts = {f"Use fewer sensors or less depth, or raise tau: the data have {2 * n:,.0f} samples.": samples}
    if pixels:
        count = float(math.prod(pipeline.region.shape))
        images = count * (_frame_bytes(word) * frames + _PIXEL_BYTES)
        parts["Shrink the region or enlarge its pixels."] = images + _travel_time_bytes(count, m)
    _require_all(parts)
    if model or matrices:
        planned = () if whole_wave is None else pipeline.imaging.band(whole_wave).windows
        windows = planned or [pipeline.reduction.steps]
        size = m * max(map(len, windows))
        band = band_bytes(windows, int(m), waves.scheme.dtype)
        each = _entry_bytes(model, matrices, word, pipeline.reduction.regularisation)
        needed = each * size * size
        if planned:
            needed += 2 * (band if band <= KEPT_BYTES else word * size * size)
        remedy = "Use gate=True, fewer sensors" if whole_wave else "Use fewer sensors"
        parts[f"{remedy} or less depth, or raise tau: the model has {size:,.0f} unknowns at a time."] = needed
        _require_all(parts)
