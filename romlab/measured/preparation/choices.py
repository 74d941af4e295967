"""The choices of the preparation, which the user may make instead."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Choices:
    """The settings of the preparation. None leaves a choice to the data. Units are wavelengths and periods.

    Attributes
    ----------
    dead
        The elements to leave out, counted from 0 in order of position.
    calibrate
        Whether to find the pulse, its gain and its delay. Only then can ghosts be removed. As a keyword it may also
        name the way, "direct" or "multiples".
    mute
        The time before which the traces are not used. By default each offset has its own, and this is that of the
        least offset.
    spacing
        Neighbouring elements are averaged into sensors about this far apart.
    tau
        The data's sampling interval: 0.25, or less for a band wider than the paper's.
    gain
        The factor α in D = D_o + α·echoes, where D_o is the data of the medium without reflectors. It is 1 if the
        recording is calibrated. Else the true one is unknown, and α is as large as is sure to keep the regularised mass
        matrix positive.
    strength
        The strength of the mass matrix's regularisation, as in an `Experiment`.
    """

    dead: tuple[int, ...] | None = None
    calibrate: bool | str | None = None
    mute: float | None = None
    spacing: float = 0.7
    tau: float | None = None
    gain: float | None = None
    strength: float | None = None
