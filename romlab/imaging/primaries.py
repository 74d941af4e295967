"""Surface-related multiple elimination, the seismologist's way to remove ghosts, followed by migration."""

import numpy as np
from numpy.typing import NDArray

from romlab.imaging.evidence import Evidence
from romlab.imaging.migration import migrate
from romlab.imaging.pixel_scan import inverse_pulse
from romlab.scene.signals import ramp
from romlab.waves.snapshots import Snapshots, Survey
from romlab.waves.surface import LONGEST_LAG, Surface

_FILTER_REACH = 5
"""Multiples of `Pulse.length` that the filter which undoes the pulse reaches to each side, up to `LONGEST_LAG`. A
shorter filter undoes the pulse less well, and so leaves more of the multiples."""


def migration_of_primaries(evidence: Evidence, snapshots: Snapshots) -> NDArray:
    """Return the reverse-time migration, shape (z, x), of the echoes without their surface multiples.

    Multiples between reflectors, which do not touch the surface, stay in the image.
    """
    return migrate(evidence.primaries(), evidence, snapshots)


def primaries(echoes: NDArray, survey: Survey) -> NDArray:
    """Return the echoes D - D_o, shape (time, receiver, source), without their surface multiples.

    `echoes` is the data minus the reference medium's, and `survey` gives the array, the pulse and the time step. The
    medium is taken as uniform at the array, with no walls.
    """
    reach = max(int(min(_FILTER_REACH * survey.scheme.pulse.length, LONGEST_LAG) / survey.tau), 1)
    lags = np.arange(-reach, reach + 1)
    response = np.fft.irfft(inverse_pulse(survey, 8 * reach))
    surface = Surface(echoes, survey.tau, survey.array)
    taps = response[lags] / 2 * ramp(-abs(lags), -reach, reach / 2)
    removed = surface.echoes - surface.primaries(surface.advances(survey.tau * lags) @ taps)
    multiples = np.empty(echoes.shape)
    receivers, sources = surface.pairs
    multiples[:, receivers, sources] = multiples[:, sources, receivers] = surface.traces(removed[:, receivers, sources])
    return echoes - multiples
