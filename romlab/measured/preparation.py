"""From raw traces to data matrices that a reduced model can be built from."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from romlab.measured import cleaning, pulses
from romlab.rom.matrices import symmetrised
from romlab.rom.regularisation import chosen_strength
from romlab.rom.spectrum import extreme_eigenvalues, greatest_eigenvalue
from romlab.waves.closed_form import half_space_data

_GREATEST_MISFIT = 0.3
"""Of the direct arrival, for it to count as intact."""

_UNCALIBRATED_STRENGTH = 0.05


@dataclass(frozen=True)
class Choices:
    """What the preparation decides. None leaves a choice to the data. Units are wavelengths and periods.

    Attributes
    ----------
    dead
        The elements to leave out, counted from 0 in order of position.
    calibrate
        Whether to take the pulse, its gain and its delay from the direct arrival. Only then can ghosts be removed.
    mute
        The time before which the traces are not used.
    spacing
        Neighbouring elements are averaged into sensors about this far apart.
    tau
        The data's sampling interval.
    gain
        The factor α in D = D_o + α·echoes. It is 1 if calibrated. Else the true one is unknown, and α is as large as is
        sure to keep the regularised mass matrix positive, for traces scaled to a peak of 1.
    strength
        The regularisation's, as in an `Experiment`.
    """

    dead: tuple[int, ...] | None = None
    calibrate: bool | None = None
    mute: float | None = None
    spacing: float = 0.7
    tau: float = 0.25
    gain: float | None = None
    strength: float | None = None


@dataclass(frozen=True)
class Prepared:
    """Data and reference data of shape (2n, sensors, sensors), and how they were made."""

    choices: Choices
    misfit: float
    echoes: NDArray = field(repr=False)
    reference: NDArray = field(repr=False)
    scale: float = field(repr=False)  # the unit of the strength
    x: NDArray = field(repr=False)  # the live elements
    groups: NDArray = field(repr=False)
    spectrum: NDArray = field(repr=False)  # of the pulse that the data now have, at `pulses.FREQUENCIES`

    def root_spectrum(self, omega: NDArray) -> NDArray:
        return np.sqrt(np.interp(omega, pulses.FREQUENCIES, self.spectrum))


def prepare(raw: NDArray, times: NDArray, x: NDArray, top: float, duration: float, asked: Choices) -> Prepared:
    """Prepare traces of shape (time, receiver, source) for images below the range `top`, from `duration` of them."""
    used, peak = times < duration + 24, max(abs(float(raw.max())), abs(float(raw.min()))) or 1.0
    raw, times = raw[used], times[used]
    clipped = cleaning.clipped_until(raw, times)
    traces = cleaning.remove_offset((raw / peak).astype(np.float32))
    dead = cleaning.dead_elements(traces) if asked.dead is None else asked.dead
    live = np.setdiff1d(np.arange(len(x)), dead)
    if len(live) < 2:
        raise ValueError("Fewer than two elements have a signal. Check the traces, or name the dead ones with dead=.")
    traces, x = cleaning.fill_by_reciprocity(traces[:, live[:, None], live]), x[live]
    offsets, groups = abs(x[:, None] - x), cleaning.grouping(x, asked.spacing)

    pulse, misfit = pulses.pulse_from_direct_arrival(traces, times, x)
    intact = clipped is None and misfit < _GREATEST_MISFIT and bool(traces.any(axis=0).all())
    calibrate = intact if asked.calibrate is None else asked.calibrate
    if calibrate and not pulse.any():
        raise ValueError("There is no direct arrival to calibrate on. Leave calibrate unset, or set it to False.")
    if calibrate:
        mute = 2.0 if asked.mute is None else asked.mute
        duration = min(duration, times[-1] - 3)  # the filter would spread the cut at the end
    else:
        mute = max(2 * top - 6, (clipped or 0) + 1, times[0], 2) if asked.mute is None else asked.mute
        traces *= cleaning.ramp(times[:, None, None], np.maximum(mute, offsets + 2), 2).astype(np.float32)
        traces *= cleaning.ramp(-times, -times[-1], 1)[:, None, None].astype(np.float32)
        if not traces.any():
            raise ValueError("The traces hold no signal after the mute. Check the depth, the speed and the times.")
        pulse = pulses.pulse_from_echoes(traces, times)

    instants = asked.tau * np.arange(2 * max(int(duration / (2 * asked.tau)), 2))
    shaping = pulses.shaping_filter(pulse)
    spectrum = (shaping * pulse).real
    mixed = groups.astype(np.float32)
    echoes = symmetrised(pulses.filter_and_sample(mixed @ traces @ mixed.T, times, shaping, instants))
    limit = pulses.FREQUENCIES[-1]
    reference = half_space_data(lambda omega: np.interp(omega, pulses.FREQUENCIES, spectrum), instants, offsets, limit)
    reference = groups @ reference @ groups.T
    scale = greatest_eigenvalue(reference)

    if calibrate:
        echoes = (echoes - reference) * cleaning.ramp(instants, mute, 1.5)[:, None, None]
        strength, gain = asked.strength, asked.gain or 1.0
    else:
        strength = asked.strength or _UNCALIBRATED_STRENGTH
        gain = asked.gain or strength * scale / (1.5 * max(map(abs, extreme_eigenvalues(echoes))))
    if asked.strength is None and (calibrate or asked.gain):
        strength = chosen_strength(reference + gain * echoes, "shift", scale)
    choices = Choices(tuple(dead), calibrate, float(mute), asked.spacing, asked.tau, gain, strength)
    return Prepared(choices, misfit, gain * echoes, reference, scale, x, groups, spectrum)
