"""The `Experiment` that does the work for a prepared recording. Depths are in wavelengths."""

import math
from typing import Any

import numpy as np

from romlab.experiment.core import Experiment
from romlab.measured.preparation.stages import USUAL_DURATION, Outcome
from romlab.scene.measurement import Measurement
from romlab.waves.half_space import lead


def experiment_on(outcome: Outcome, duration: float, **traits: Any) -> Experiment:
    """The experiment on a prepared recording, with all its elements."""
    measurement, choices = outcome.measurement, outcome.choices
    array = {"aperture": measurement.elements.aperture, "m": measurement.elements.m, "bandwidth": measurement.bandwidth}
    return Experiment(
        measurement=measurement, tau=choices.tau, strength=choices.strength, duration=duration, **array, **traits
    )


def duration_for(bottom: float, measurement: Measurement) -> float:
    """The duration that a depth needs: until the wave from a depth has passed the far end of the array, twice over.

    It is cut to what was recorded.
    """
    far = measurement.strata.rays(np.array(measurement.elements.aperture), measurement.placed(np.array(bottom)))[0]
    heard = float(far) + lead(measurement.pulse)
    return min(float(math.ceil(2 * heard)), measurement.duration)


def usual_duration_for(bottom: float, measurement: Measurement) -> float:
    """The whole of a usual recording, so that nothing depends on the depths. A long one is cut in a few places only."""
    doublings = max(math.ceil(math.log2(duration_for(bottom, measurement) / USUAL_DURATION)), 0)
    return min(USUAL_DURATION * 2**doublings, measurement.duration)
