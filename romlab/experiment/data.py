"""Step 1: the data matrices D_j. They are simulated, measured or given, and then made ready for the reduction."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from numpy.typing import NDArray

from romlab.denoising import Denoiser, noise_deviation
from romlab.experiment.graph import Step, stage
from romlab.experiment.known import KnownWaves
from romlab.imaging.primaries import primaries
from romlab.rom.matrices import symmetrised
from romlab.scene.given import GivenData
from romlab.scene.measurement import Measurement
from romlab.scene.noise import Noise

_ROUNDING = 1e-6
"""The share of the direct arrival under which a failure of reciprocity is rounding, and no noise.

Reciprocity says that the data are symmetric in source and receiver. float32 keeps that to about seven digits.
"""


class Source(Step, ABC):
    """The origin of the data matrices: a simulation, a measurement, or matrices that were given."""

    @abstractmethod
    def matrices(self) -> NDArray:
        """The data matrices D_j, shape (time, receiver, source) = (2n, m, m)."""

    def own_noise(self) -> float:
        """The standard deviation of a recording's own noise, or 0 if the data come from no recording.

        It cannot be estimated from `matrices`, since a recording's echoes were made symmetric in source and receiver.
        """
        return 0.0


@dataclass(frozen=True)
class Simulated(Source):
    """Data from solving the wave equation in the true medium, whose waves are `truth`."""

    truth: KnownWaves

    def matrices(self) -> NDArray:
        """The data matrices D_j of the simulation in the true medium, without noise; shape (2n, m, m)."""
        return self.truth.data()


@dataclass(frozen=True)
class Measured(Source):
    """Data that are a real array's echoes, added to the waves of the half space without reflectors, `empty`."""

    measurement: Measurement
    empty: KnownWaves

    def matrices(self) -> NDArray:
        """The empty half space's data plus the measured echoes, at the same sensors and instants; shape (2n, m, m)."""
        empty = self.empty
        return empty.data() + self.measurement.sample(empty.array, empty.tau, 2 * empty.n, empty.scheme.pulse)

    def own_noise(self) -> float:
        """The standard deviation, in each sample of `matrices`, of white noise as strong as the recording's own."""
        return self.measurement.deviation(self.empty.array, self.empty.tau)


@dataclass(frozen=True)
class Given(Source):
    """Data matrices from the user or from a saved file.

    `empty`, the waves of the medium without its reflectors, only says which sensors and instants to pick out.
    """

    given: GivenData
    empty: KnownWaves
    deviation: float = 0.0  # of the noise in the measurement that they were made from

    def matrices(self) -> NDArray:
        """The given matrices at the experiment's sensors and time step, shape (2n, m, m)."""
        return self.given.sample(self.empty.array, self.empty.tau, 2 * self.empty.n)

    def own_noise(self) -> float:
        """The standard deviation of the noise in the measurement behind these matrices, or 0 if none is known."""
        return self.deviation


@dataclass(frozen=True)
class Data(Step):
    """The step that gives the data matrices D, from a `source` of data and with any `noise` added.

    The `reference` medium, which imaging assumes, gives the data D_o. `denoise` says whether the noise is filtered.
    """

    source: Source
    reference: KnownWaves
    host: KnownWaves  # the true medium without its reflectors, against which "the strongest echo" is measured
    noise: Noise | None = None
    denoise: bool = False

    @stage("source", "host", "noise")
    def recorded(self) -> NDArray:
        """The data matrices D with any `noise` added and none filtered; shape (time, receiver, source)."""
        clean = self.source.matrices()
        if not self.noise:
            return clean
        if self.noise.scale == "peak":  # the direct arrival. The data are even in time, so D_0 holds it twice
            return clean + self.noise.sample(clean.shape, abs(clean).max() / 2)
        return clean + self.noise.sample(clean.shape, abs(clean - self.host.data()).max())

    @stage("source", "reference", shared=True)
    def echo_share(self) -> float:
        """The strongest echo as a share of the direct arrival, before any noise is added."""
        clean = self.source.matrices()
        return float(2 * abs(clean - self.reference.data()).max() / abs(clean).max())

    @stage()
    def prepared(self) -> NDArray:
        """The data matrices D, made symmetric in source and receiver for the reduced model; shape (2n, m, m).

        If `denoise` is set and they hold more noise than rounding, that noise is filtered too.
        """
        data = self.recorded()
        deviation = math.hypot(noise_deviation(data), self.source.own_noise()) if self.denoise else 0.0
        if deviation <= _ROUNDING * abs(data[0]).max():
            return symmetrised(data)
        echoes = data - self.reference.symmetric_data()
        return self.reference.symmetric_data() + self.denoiser()(echoes, deviation)

    @stage("reference.survey")
    def denoiser(self) -> Denoiser:
        """The noise filter for the reference's medium, array and sampling."""
        return Denoiser(self.reference.survey)

    @stage()
    def primaries(self) -> NDArray:
        """The echoes D - D_o (data less reference data) without the multiples that bounced at the surface.

        The shape is (time, receiver, source).
        """
        return primaries(self.prepared() - self.reference.symmetric_data(), self.reference.survey)

    def with_source(self, source: Source) -> "Data":
        """A copy of this step that takes its data from another `Source`, with no noise added or filtered."""
        return replace(self, source=source, noise=None, denoise=False)
