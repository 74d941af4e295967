"""What the tests of velocity models share about units."""

from romlab.experiment import velocities

FOOT = 0.3048


def in_si(speeds, host=None, spacing=None, unit=None):
    return velocities.read(speeds, host, spacing, unit, {})
