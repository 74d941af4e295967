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
    """The least and the greatest plausible delay of the instrument, in periods.

    `heard` is the delay that a wave along the array gives. If there is one, the range is narrow around it. Otherwise
    the pulse was sent during the `burst`, the traces' loud start. With neither, the range is from -1 to 7.
    """
    if heard is not None:
        return heard - _DOUBT, heard + _DOUBT
    if burst:
        return burst.onset + _EARLIEST, burst.half + _AFTER_HALF
    return _EARLIEST, _LATEST
