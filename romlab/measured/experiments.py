"""The `Experiment` that does the work for a prepared recording. Depths are in wavelengths."""

import math
from typing import Any

import numpy as np

from romlab.experiment.core import Experiment
from romlab.measured.preparation.stages import USUAL_DURATION, Outcome
from romlab.scene.measurement import Measurement
from romlab.waves.half_space import lead


def experiment_on(outcome: Outcome, duration: float, **traits: Any) -> Experiment:
    """Make an `Experiment` on the prepared recording `outcome`, with all its elements.

    It uses the data up to `duration`, in periods. `traits` are further keywords of `Experiment`.
    """
    measurement, choices = outcome.measurement, outcome.choices
    array = {"aperture": measurement.elements.aperture, "m": measurement.elements.m, "bandwidth": measurement.bandwidth}
    return Experiment(
        measurement=measurement, tau=choices.tau, strength=choices.strength, duration=duration, **array, **traits
    )


def duration_for(bottom: float, measurement: Measurement) -> float:
    """The duration, in periods, that an image down to `bottom`, in wavelengths, needs, cut to what was recorded.

    That is twice the time until a wave from that depth, under one end of the array, has passed the other end.
    """
    travel_time = measurement.strata.rays(
        np.array(measurement.elements.aperture), measurement.placed(np.array(bottom))
    )[0]
    heard = float(travel_time) + lead(measurement.pulse)
    return min(float(math.ceil(2 * heard)), measurement.duration)


def usual_duration_for(bottom: float, measurement: Measurement) -> float:
    """The duration, in periods, that images down to `bottom`, in wavelengths, use by default.

    It is the whole of a recording of up to `USUAL_DURATION`, so that the reduced model does not depend on the depths. A
    longer recording is cut in a few places only: at `USUAL_DURATION` times the least of 1, 2, 4, ... that covers
    `duration_for`.
    """
    doublings = max(math.ceil(math.log2(duration_for(bottom, measurement) / USUAL_DURATION)), 0)
    return min(USUAL_DURATION * 2**doublings, measurement.duration)
