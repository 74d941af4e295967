"""The delays that an instrument can plausibly have. The delay is when the pulse's centre leaves an element."""

from romlab.measured.repair.burst import Burst

_EARLIEST, _LATEST = -1.0, 7.0
"""The range of delays, in periods, if nothing else is known. A clock may start a little after the pulse's centre, and
few pulses peak later than this."""

_AFTER_HALF = 1.0
"""Periods by which the pulse's centre may follow the moment when the burst has fallen to half, as it does when brief
cross-talk is louder than the pulse."""

_DOUBT = 0.7
"""Periods by which the echoes' delay may differ from that of a wave along the array."""


def plausible_delays(burst: Burst | None = None, heard: float | None = None) -> tuple[float, float]:
    """The least and the greatest plausible delay, in periods.

    The range is narrow if a wave along the array has been `heard` with some delay. Otherwise the pulse was sent during
    the burst with which the traces start, if there is one.
    """
    if heard is not None:
        return heard - _DOUBT, heard + _DOUBT
    if burst:
        return burst.onset + _EARLIEST, burst.half + _AFTER_HALF
    return _EARLIEST, _LATEST
