"""Delay-and-sum, which inspectors call the total focusing method."""

import numpy as np
from numpy.typing import NDArray

from romlab.imaging.evidence import Evidence
from romlab.scene.signals import interpolate
from romlab.waves.rays import follow_rays
from romlab.waves.snapshots import Snapshots

_TICK = 1 / 64
"""Periods to which travel times are rounded."""


def delay_and_sum(evidence: Evidence, snapshots: Snapshots) -> NDArray:
    """Σ_r Σ_s (D - D_o)(T_r(y) + T_s(y), x_r, x_s), where T is the reference's travel time. No trace is weighted."""
    survey = evidence.reference_survey
    receivers, sources = np.tril_indices(len(survey.array))
    echoes = (evidence.prepared_data() - evidence.reference_data())[:, receivers, sources].astype(np.float32)
    end = survey.tau * (len(echoes) - 1)

    def tile(ranges: slice) -> NDArray:
        arrivals = np.minimum(snapshots.arrivals(ranges), end)
        first, image = arrivals.min(), np.zeros(len(arrivals), np.float32)
        if 2 * first < end:
            instants = np.arange(2 * first, min(2 * arrivals.max() + _TICK, end), _TICK)
            traces = np.ascontiguousarray(interpolate(echoes, instants / survey.tau).T)
            ticks = np.ascontiguousarray((arrivals.T - first) / _TICK + 0.25, np.float32)
            follow_rays(traces, image, ticks, np.ones_like(ticks), False)
        return image

    return snapshots.over_tiles(tile)
