"""The way from an experiment's traits to its images, in the paper's three steps.

1. `data`: the matrices D_j, which are simulated, measured or given.
2. `reduction`: the factor R and the propagator P of the data, and R_o and P_o of the reference medium.
3. `imaging`: a form in the reference's snapshots, such as I(y) = ‖U_o(y) R_o⁻¹R‖².

Beside the images, `interior` gives the waves inside the medium that the same reduction estimates.

What differs between the kinds of data is chosen here, once. The steps hold plain values, and know of no traits. Their
methods that are marked `@stage` are cached: see `graph`.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from romlab.experiment.data import Data, Given, Measured, Simulated, Source
from romlab.experiment.derived import array_of, count_of, knows_truth, scheme_of
from romlab.experiment.imaging import Imaging
from romlab.experiment.interior import Interior
from romlab.experiment.known import KnownWaves
from romlab.experiment.layers import LayeredReduction, WithoutLayers
from romlab.experiment.reduction import Reduction, Search
from romlab.experiment.slabs import SlabImaging
from romlab.scene.given import GivenData
from romlab.scene.noise import Noise
from romlab.scene.region import Pixels, Region

_ITERATIONS_FOR_NOISE = 50
"""The iterations of Lanczos's method in the search for the mass matrix's most negative eigenvalue, for noisy data.

Noise makes many eigenvalues negative, so the method soon finds one. The count is a round choice: more iterations take
longer, and with too few the strength falls short and the model must be built again.
"""

_ITERATIONS_FOR_CALIBRATION = 120
"""The same count for a recording. A calibration's errors make only a few eigenvalues negative, so it takes longer."""


@dataclass(frozen=True)
class Pipeline:
    """The steps from data to images, for one set of values of an experiment's traits. Making them computes nothing."""

    data: Data
    reduction: Reduction
    imaging: Imaging | WithoutLayers
    interior: Interior

    @classmethod
    def of(cls, traits: dict[str, Any], region: Region | Pixels, saved: GivenData | None = None) -> "Pipeline":
        """Make the steps for an experiment's traits, given by name, and for the `region` to image.

        `saved` data are those of a loaded file. They take the place of a simulation, and hold their noise already.
        """
        medium, measurement = traits["medium"], traits["measurement"]
        waves_of = partial(
            KnownWaves,
            array=array_of(traits),
            tau=traits["tau"],
            n=count_of(traits),
            duration=traits["duration"],
            scheme=scheme_of(traits),
        )
        if measurement:
            waves_of = partial(waves_of, strata=measurement.strata, lift=measurement.lift)
        true = waves_of(medium)
        host = waves_of(medium.reference)  # the true medium without its reflectors
        reference = waves_of(traits["reference"] or medium.reference)  # what imaging assumes; usually the host
        truth = true if knows_truth(traits) else None

        # 1. Where the data come from.
        source: Source = Measured(measurement, host) if measurement else Simulated(true)
        given = saved or traits["given"]
        if given:
            source = Given(given, host, source.own_noise())
        noise = Noise(traits["noise_level"], traits["noise_scale"], traits["seed"]) if traits["noise_level"] else None
        # A saved file's traits tell whether it is noisy. Of the user's own matrices, nothing does.
        may_be_noisy = bool(noise or traits["given"] or source.own_noise())
        data = Data(source, reference, host, None if saved else noise, traits["denoise"] and may_be_noisy)

        # 2. How they are reduced.
        if measurement:
            search = Search(_ITERATIONS_FOR_CALIBRATION, measurement.least_strength)
        elif noise or given:
            search = Search(_ITERATIONS_FOR_NOISE)
        else:
            search = Search()
        choices = data, traits["regularisation"], traits["strength"], search
        if measurement and measurement.known is not None:  # the echoes of flat layers that the user has named
            alone = Measured(replace(measurement, echoes=measurement.known, known=None), host)
            reduction: Reduction = LayeredReduction(*choices, layers=alone)
        else:
            reduction = Reduction(*choices)

        # 3. How they are imaged. A recording is too deep for the whole of R, so it is imaged in slabs. That needs the
        # usual regularisation, which shifts M's diagonal: the other one works on the eigenvalues of all of M.
        kind = SlabImaging if measurement and traits["regularisation"] == "shift" else Imaging
        whole = kind(reduction, region, truth)
        imaging = WithoutLayers(whole) if isinstance(reduction, LayeredReduction) else whole
        return cls(data, reduction, imaging, Interior(reduction, region, truth))

    @property
    def reference(self) -> KnownWaves:
        """The waves of the reference medium."""
        return self.data.reference

    @property
    def region(self) -> Region | Pixels:
        """The pixels that are imaged."""
        return self.imaging.region
