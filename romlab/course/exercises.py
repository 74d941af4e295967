"""The judges of the course's exercises, one function for each.

Each takes a student's answer, works out the truth from the exercise's own experiment, and returns `Feedback`. The last
argument of `judge` is the relative tolerance. For a number it allows for reading a plot or for rounding, and for a
function only for the order of the arithmetic. It must stay well below the distance to any of the listed mistakes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from romlab import quality
from romlab.course.feedback import Feedback, judge, judge_function
from romlab.experiment.core import Experiment
from romlab.experiment.labels import range_derivative
from romlab.rom import block_cholesky, mass_matrix, stiffness_matrix
from romlab.rom.matrices import hankel_matrix, symmetrised
from romlab.scene import checks
from romlab.scene.medium import Medium
from romlab.scene.pulse import CARRIER, Pulse
from romlab.scene.reflector import Reflector


def _classroom(**traits: Any) -> Experiment:
    """The preset experiment "classroom", with any changes of its traits."""
    return Experiment.preset("classroom", **traits)


def _small_data(**traits: Any) -> NDArray:
    """Symmetric data matrices of the classroom scene with m = 4 sensors and any other `traits`, shape (2n, m, m).

    They are so few and far apart that, without noise, their mass matrix needs no regularisation.
    """
    return symmetrised(_classroom(m=4, tau=0.45, **traits).data.values)


def _peak(image: Any, x: float, top: float) -> float:
    """The depth of the peak of an image's envelope below `top`, on the vertical through `x`, all in wavelengths."""
    return float(quality.envelope(image).sel(x=x, z=slice(top, None)).idxmax())


def echo_time(answer: Any) -> Feedback:
    """Judge the time, in periods, at which the echo of the classroom scene's first reflector returns."""
    z = _classroom().medium.reflectors[0].points[0][1]
    mistakes = [(z, "That is when the pulse reaches the reflector. It still has to come back.")]
    return judge(answer, 2 * z, mistakes, "The speed is 1, so a time equals a path's length.", "Down and back.", 0.06)


def matrix_size(answer: Any) -> Feedback:
    """Judge the number of rows of the mass matrix, for 10 sensors, a duration of 24 periods and a time step of 0.25."""
    exp = _classroom(m=10, duration=24, tau=0.25)
    mistakes = [
        (2 * exp.n * exp.m, "There are 2n data matrices, but only n snapshots."),
        (exp.n, "That is n. Each snapshot has one column for each sensor."),
        (2 * exp.n, "That is the number of data matrices, 2n. M has n × n blocks of size m."),
    ]
    return judge(answer, exp.n * exp.m, mistakes, "First find n from duration = 2nτ.", "M is nm × nm.", 0)


def ghost_range(answer: Any) -> Feedback:
    """Judge the depth, in wavelengths, at which migration draws the false copy of a flat reflector at the depth 3."""
    exp = _classroom(medium=Medium(12, [Reflector([(-4, 3), (4, 3)], 0.45, 0.13)]), duration=20)
    mistakes = [
        (12, "That is the time of the second echo. Migration halves a time to get a range."),
        (3, "That is the reflector itself."),
    ]
    hint = "Follow the echo that bounces off the top boundary and visits the reflector again."
    return judge(
        answer, _peak(exp.image("rtm"), 0, 4.5), mistakes, hint, "Two round trips look like one, twice as deep.", 0.06
    )


def wrong_speed(answer: Any) -> Feedback:
    """Judge the depth, in wavelengths, at which the classroom's first reflector appears for a speed of 1.2, not 1."""
    z = _classroom().medium.reflectors[0].points[0][1]
    mistakes = [
        (z / 1.2, "The data fix the echo's time. Does a faster wave go more or less far in that time?"),
        (z, "The data do not change, but the conversion from time to range does."),
    ]
    return judge(
        answer, 1.2 * z, mistakes, "Range is speed times half the echo's time.", "All ranges stretch alike.", 0.04
    )


def nyquist(answer: Any) -> Feedback:
    """Judge the longest time step, in periods, that samples the frequency ωc + 2B twice in its period.

    ωc is the pulse's central angular frequency, and B its bandwidth.
    """
    highest = CARRIER + 2 * Pulse().bandwidth
    mistakes = [
        (np.pi / CARRIER, "That samples the carrier, but the pulse holds higher frequencies too."),
        (2 * np.pi / highest, "That is one sample for each period. Two are needed."),
    ]
    hint = "Find the period of the frequency ωc + 2B, in carrier periods."
    return judge(answer, np.pi / highest, mistakes, hint, "Three samples for each carrier period.", 0.03)


def worst_change(answer: Any) -> Feedback:
    """Judge which of "halve tau", "double tau", "halve m" and "double m" alters the classroom scene's image most."""
    changes: dict[str, dict[str, Any]] = {
        "halve tau": {"tau": 0.1},
        "double m": {"m": 34},
        "halve m": {"m": 9},
        "double tau": {"tau": 0.4},
    }
    choice = answer.strip().lower() if isinstance(answer, str) else ""
    if choice not in changes:
        return Feedback(False, f"Answer with one of {', '.join(map(repr, changes))}.")
    usual = range_derivative(_classroom().image())
    alike = {name: quality.correlation(range_derivative(_classroom(**c).image()), usual) for name, c in changes.items()}
    measured = f"That image correlates with the usual one at {alike[choice]:.2f}"
    if alike[choice] == min(alike.values()):
        return Feedback(True, f"{measured}, the least of the four.")
    return Feedback(False, f"{measured}, and another does worse. Which one undersamples the waves going straight down?")


def mass(answer: Any) -> Feedback:
    """Judge a function that builds the mass matrix M, shape (nm, nm), from data matrices of shape (2n, m, m)."""
    data = _small_data()
    truth = mass_matrix(data)
    n, m = len(data) // 2, data.shape[1]
    wrapped = np.block([[(data[j + k] + data[j - k]) / 2 for k in range(n)] for j in range(n)])
    mistakes = [
        (2 * truth, "Twice too large: cos a cos b is half of a sum."),
        (wrapped, "A negative index counts from the end in Python. The data are even in time, so use |j - l|."),
        (hankel_matrix(data), "The term D[|j - l|] is missing."),
        (hankel_matrix(data) / 2, "The term D[|j - l|] is missing."),
        (truth.reshape(n, m, n, m).transpose(1, 0, 3, 2).reshape(n * m, -1), "Order the rows by time, then by sensor."),
    ]
    hint = "There are n × n blocks, with n = len(data) // 2. Try np.block."
    praise = "You never needed the snapshots."
    return judge_function(answer, [data], lambda found: judge(found, truth, mistakes, hint, praise, 1e-5))


def propagator(answer: Any) -> Feedback:
    """Judge a function of (R, S) that returns the propagator P = R⁻ᵀ S R⁻¹.

    R is the mass matrix's Cholesky factor, and S the stiffness matrix. All three have the shape (nm, nm).
    """
    data = _small_data()
    factor = block_cholesky(mass_matrix(data), data.shape[1])
    stiffness = stiffness_matrix(data)
    inverse = np.linalg.inv(factor)
    mistakes = [
        (inverse @ stiffness @ inverse.T, "The transpose is on the wrong side. Start from V = UR⁻¹."),
        (inverse @ stiffness @ inverse, "P is symmetric, so one of the two factors must be transposed."),
        (factor.T @ stiffness @ factor, "U = VR, so going from U to V takes the inverse of R."),
        (inverse.T * stiffness * inverse, "* multiplies entry by entry. The matrix product is @."),
    ]
    truth = inverse.T @ stiffness @ inverse
    hint = "S holds ⟨u_j, P u_l⟩. You want ⟨v_j, P v_l⟩, where V = UR⁻¹."
    return judge_function(
        answer, [factor, stiffness], lambda found: judge(found, truth, mistakes, hint, "It is block tridiagonal.", 1e-5)
    )


def internal_wave(answer: Any) -> Feedback:
    """Judge a function of (U_o, R_o, R) that returns the internal wave at a point, shape (time, sensor).

    U_o holds the reference medium's snapshots at that point, in the same shape. R_o and R are the Cholesky factors of
    the mass matrices of the reference and of the data.
    """
    point = (-1, 4)
    exp = _classroom(m=4, tau=0.45)
    factor, reference_factor = (e.reduced_model().factor.values for e in (exp, exp.copy(medium=exp.medium.reference)))
    snapshots = exp.internal_wave(point, "reference").values
    truth = exp.internal_wave(point).values
    row = snapshots.ravel()
    inverse = np.linalg.inv(reference_factor)
    mistakes = [
        (snapshots, "That is the wave of the reference medium. The data enter through R."),
        ((row @ factor).reshape(truth.shape), "Make the reference snapshots orthonormal first: V_o = U_o R_o⁻¹."),
        ((row @ factor @ inverse).reshape(truth.shape), "The order matters: first R_o⁻¹, then R."),
        (truth.ravel(), "The numbers are right. Now give them the shape (n, m)."),
    ]
    hint = "Flatten the snapshots to a row U_o(y), and form U_o R_o⁻¹ R."
    praise = "That wave crossed a medium you never saw."
    return judge_function(
        answer, [snapshots, reference_factor, factor], lambda found: judge(found, truth, mistakes, hint, praise, 1e-3)
    )


def pixel(answer: Any) -> Feedback:
    """Judge a function that computes one pixel of the ROM image from the internal wave there, shape (time, sensor)."""
    exp = _classroom()
    wave = exp.internal_wave((-1, 4)).values
    truth = float(exp.image().sel(x=-1, z=4))
    mistakes = [
        (np.sqrt(truth), "That is the norm. I is its square."),
        (truth / wave.size, "That is the mean. I is the sum."),
        (wave.sum() ** 2, "Square first, then sum."),
    ]
    hint = "Add up the energy over all times and receivers."
    return judge_function(
        answer, [wave], lambda found: judge(found, truth, mistakes, hint, "That is one pixel of I.", 1e-3)
    )


def shift(answer: Any) -> Feedback:
    """Judge a function that finds the least shift of a noisy mass matrix's diagonal that leaves no eigenvalue < 0."""
    matrix = mass_matrix(_small_data(noise_level=0.5))
    values = np.linalg.eigvalsh(matrix)
    mistakes = [
        (values[0], "Mind the sign: the shift is added, and must cancel that eigenvalue."),
        (abs(values).min(), "The eigenvalue nearest to zero is not the trouble. The most negative one is."),
        (values[-1], "That is the greatest eigenvalue. np.linalg.eigvalsh sorts upwards."),
    ]
    hint = "Adding s to the diagonal adds s to every eigenvalue."
    praise = "romlab adds half as much again, for safety."
    return judge_function(answer, [matrix], lambda found: judge(found, -values[0], mistakes, hint, praise, 1e-3))


EXERCISES: dict[str, Callable[[Any], Feedback]] = {
    exercise.__name__: exercise
    for exercise in (
        echo_time,
        matrix_size,
        ghost_range,
        wrong_speed,
        nyquist,
        worst_change,
        mass,
        propagator,
        internal_wave,
        pixel,
        shift,
    )
}


def check(exercise: str, answer: Any) -> Feedback:
    """Judge the answer to one of the course's exercises, and give a hint if it is wrong.

    The notebook of exercises poses the questions. Typical mistakes are recognised, and get a hint of their own.

    Parameters
    ----------
    exercise : str
        The exercise's name. "echo_time", "matrix_size", "ghost_range", "wrong_speed" and "nyquist" ask for a number.
        "worst_change" asks for a string. "mass", "propagator", "internal_wave", "pixel" and "shift" ask for a function.
    answer : float, str or callable
        What the exercise asks for. Pass a function itself, without calling it. An error that the function raises is
        reported in the verdict.

    Returns
    -------
    Feedback
        The verdict, which a notebook shows as a message. It counts as True if the answer is right. Its attribute
        ``right`` is that bool, and ``message`` is the praise or the hint.

    Raises
    ------
    ValueError
        If no exercise has that name.

    Examples
    --------
    When does the echo of a reflector at the depth 2.5 return, if the wave speed is 1?

    >>> from romlab.course import check
    >>> check("echo_time", 2.5)
    Not yet. That is when the pulse reaches the reflector. It still has to come back.
    >>> check("echo_time", 5)
    Right. Down and back.
    """
    verdict = EXERCISES[checks.one_of("exercise", exercise, EXERCISES)]
    if answer is ... or answer is None:
        return Feedback(False, "Put your answer in place of the dots.")
    return verdict(answer)
