"""Views of recordings, in their own units."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.figures import views
from romlab.figures.views import Curves, Picture
from romlab.measured.recording import Recording
from romlab.quality import envelope

_GATHER_QUANTILE = 0.98
"""A gather saturates at this quantile of its magnitudes, so that the echoes show beside the direct arrival."""

_MEGAHERTZ_FROM = 3e5
"""The carrier frequency, in Hz, above which a spectrum is labelled in MHz. It lies between the frequencies used on
concrete and those used on metals."""

_SPECTRUM_END = 2.5
"""A spectrum is drawn up to this multiple of the carrier frequency. A pulse's band ends below that."""


def _centred(traces: NDArray) -> NDArray:
    """Traces, with time along the first axis, less the median of each."""
    return traces - np.median(traces, axis=0)


def image_picture(recording: Recording, image: xr.DataArray, reach: float | None = 30) -> Picture:
    """A picture of a recording's image, with the array's elements and a line at the top of each layer.

    It shows the envelope over a range of `reach` decibels, or the signed image if that is None. The title of an image
    made with ``balance`` says so, and gives the envelope's peak if the image is calibrated too.
    """
    title = image.attrs["long_name"]
    if image.attrs.get("balance"):
        title = f"{views.title_of(image)}, balanced"
        if image.attrs["calibrate"]:  # the colours are relative, so the title gives the scale
            title += f" (peak {float(envelope(image).max()):.2g})"
    picture = views.image_picture(image, title, reach, sensors=recording.positions.tolist())
    (left, right, _, bottom) = picture.extent
    return replace(picture, outlines=[[(left, top), (right, top)] for top, _ in recording.layers if top < bottom])


def gather_picture(recording: Recording, source: int) -> Picture:
    """A picture, over (time, receiver), of what all elements hear when the element with the index `source` sends.

    Each trace has its median subtracted, and is averaged with its reciprocal, in which source and receiver are swapped,
    where both were recorded. The colours saturate, so that the echoes show beside the direct arrival.
    """
    pair = np.stack([recording.traces[:, :, source], recording.traces[:, source]], axis=2).astype(float)
    present = pair.any(axis=0)
    traces = _centred(pair).sum(axis=2) / np.maximum(present.sum(axis=1), 1)
    axes = {
        "time": ("time", recording.time, {"units": "s"}),
        "receiver": ("receiver", recording.positions, {"units": "m"}),
    }
    peak = float(np.quantile(abs(traces), _GATHER_QUANTILE)) or 1.0
    return Picture(xr.DataArray(traces, axes), f"Gather of element {source}", (-peak, peak))


def focus_curves(speeds: NDArray, focus: NDArray, present: float) -> Curves:
    """The curve of how well an image is focused against the wave speed that it assumes.

    `focus` is the energy of the delay-and-sum image at each of the `speeds`, as a share of the greatest. A cursor marks
    `present`, the speed now in use. Speeds are in m/s.
    """
    lines = {"energy of delay-and-sum": (speeds, focus)}
    return Curves("Focus", "speed (m/s)", "share of the best", lines, cursor=present)


def spectrum_curves(recording: Recording) -> Curves:
    """The curve of the mean power spectrum of a few sources' traces, in decibels, with the carrier marked."""
    traces = _centred(recording.traces[:, :, :: max(len(recording.positions) // 4, 1)].astype(float))
    power = (abs(np.fft.rfft(traces, axis=0)) ** 2).mean(axis=(1, 2))
    frequencies = np.fft.rfftfreq(len(traces), recording.time[1] - recording.time[0])
    unit, name = (1e6, "MHz") if recording.frequency > _MEGAHERTZ_FROM else (1.0, "Hz")
    shown = frequencies < _SPECTRUM_END * recording.frequency
    level = 10 * np.log10(np.maximum(power[shown] / (power[shown].max() or 1), 1e-6))
    lines = {"traces": (frequencies[shown] / unit, level)}
    return Curves("Spectrum, and the carrier", f"frequency ({name})", "dB", lines, cursor=recording.frequency / unit)
