"""The whole method on a line: one sensor on a rigid top, above one layer.

Lengths are in wavelengths and times in periods, so the host's speed is 1. The line is cut into cells of size h, with
centres at z = (i + ½) h. With L the matrix of −d²/dz² and C = diag(c), the wave operator is A = C L C. The snapshots
of the wave are u_j = cos(jτ√A) u_0, and the first is u_0 = √f̂(√A) δ, where f̂ is the pulse's spectrum.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, eigh_tridiagonal, solve_triangular

from romlab.runtime.threads import serial_blas
from romlab.scene.pulse import Pulse

CELL = 1 / 40
"""The size h of a cell. A layer of speed 0.4 still has 16 cells in a wavelength."""

DURATION = 10.0
"""The time that the snapshots span. The data span twice as much."""

IMAGE_RANGE = (1.25, 8.5)
"""The depths that an image is good for. The rigid top is a reflector too, and its own mark fills a pulse's length
under it. The other end is a pulse's length above the depth that the last snapshot reaches."""

_BOTTOM = 13.0
"""The depth at which the line ends. Its echo returns after the last datum."""

_SHIFT = 1e-6
"""What is added to the diagonal of M, as a share of D_0. Without it, M is singular to rounding for a short τ."""

_TRACE_STEPS = 6
"""The points that the smooth trace has for each datum."""

DEPTHS = (np.arange(round(_BOTTOM / CELL)) + 0.5) * CELL


@dataclass(frozen=True)
class Shot:
    """The waves, the data and the reduced model that one pulse gives in one medium, for n snapshots.

    Waves are rows, with one column for each cell of the line.
    """

    speed: NDArray
    snapshots: NDArray  # u_0 to u_{n-1}
    data: NDArray  # D_k = ⟨u_0, u_k⟩, for k from 0 to 2n − 2
    trace: tuple[NDArray, NDArray]  # k and D_k, also between the whole numbers k
    mass: NDArray  # M, made from the data alone
    factor: NDArray  # the upper triangular R whose RᵀR is the shifted M
    orthonormal: NDArray  # the columns of U R⁻¹, where U has the snapshots as its columns


@dataclass(frozen=True)
class Chain:
    """The result of each step from a layer to its two images, which have a value for each cell of the line.

    `true` is the `Shot` of the medium with the layer, and `empty` that of the reference, with no layer. `image` is the
    depth derivative of the internal wave's energy I, less the reference's I_o.
    """

    true: Shot
    empty: Shot
    image: NDArray  # d/dz (I − I_o)
    migration: NDArray


def inner_product(first: NDArray, second: NDArray) -> float:
    """The integral over depth of the product of two waves, each given by its value in every cell of the line."""
    return CELL * float(first @ second)


def layer_speeds(top: float, thickness: float, speed: float) -> NDArray:
    """The speed in each cell of the line: `speed` within a layer, and 1 elsewhere.

    The depth of the layer's `top` and its `thickness` are in wavelengths.
    """
    return np.where((top < DEPTHS) & (top + thickness > DEPTHS), speed, 1.0)


def snapshot_count(tau: float) -> int:
    """The number n of snapshots that span `DURATION` when they are `tau` periods apart."""
    return round(DURATION / tau)


def shoot(speed: NDArray, tau: float) -> Shot:
    """Simulate the wave on a line, record it at the top, and build the mass matrix M and its factor R from that.

    `speed` has a value for each cell, and `tau` is the time between snapshots, in periods.
    """
    second_difference = np.full(len(speed), 2.0)
    second_difference[[0, -1]] = 1  # both ends are rigid
    eigenvalues, modes = eigh_tridiagonal(second_difference * speed**2 / CELL**2, -speed[:-1] * speed[1:] / CELL**2)
    frequencies = np.sqrt(eigenvalues.clip(0))
    amplitudes = Pulse().root_spectrum(frequencies) * modes[0] / CELL  # of u_0 in each mode; δ is 1/h in the top cell

    n = snapshot_count(tau)
    snapshots = (np.cos(tau * np.outer(np.arange(n), frequencies)) * amplitudes) @ modes.T
    steps = np.arange((2 * n - 2) * _TRACE_STEPS + 1) / _TRACE_STEPS
    trace = CELL * np.cos(tau * np.outer(steps, frequencies)) @ amplitudes**2
    data = trace[::_TRACE_STEPS]

    shifted = data.copy()
    shifted[0] *= 1 + 2 * _SHIFT  # half of D_0 stands on the diagonal of M
    factor = cholesky(_mass_matrix(shifted))
    orthonormal = solve_triangular(factor, snapshots, trans="T")
    return Shot(speed, snapshots, data, (steps, trace), _mass_matrix(data), factor, orthonormal)


def _mass_matrix(data: NDArray) -> NDArray:
    """The n × n mass matrix of one sensor's 2n − 1 samples D: M_jl = (D_{j+l} + D_{|j−l|}) / 2."""
    n = (len(data) + 1) // 2
    row, column = np.indices((n, n))
    return (data[row + column] + data[abs(row - column)]) / 2


@cache
def _empty_shot(tau: float) -> Shot:
    """The `Shot` of the line without a layer, at the time step `tau` in periods. It is kept for later calls."""
    return shoot(np.ones(len(DEPTHS)), tau)


def chain(top: float = 3.0, thickness: float = 0.125, speed: float = 0.45, tau: float = 0.25) -> Chain:
    """Image a layer from its echoes, with the reduced order model and by migration.

    The layer's `top` and `thickness` are in wavelengths, its `speed` is relative to the host's, and the snapshots are
    `tau` periods apart. The internal wave is the orthonormal snapshots of the empty medium, which has no layer,
    combined by the factor R of the data's mass matrix. The image I is its energy at each depth. Migration correlates
    the echoes with the echo that a point at each depth would send back, which is the empty medium's wave at that depth
    convolved with itself.
    """
    with serial_blas():  # the matrices are so small that threads would only wait for each other
        true, empty = shoot(layer_speeds(top, thickness, speed), tau), _empty_shot(tau)
        internal = true.factor.T @ empty.orthonormal
        energy, empty_energy = (internal**2).sum(axis=0), (empty.snapshots**2).sum(axis=0)
        row, column = np.indices(true.mass.shape)
        echoes = (true.data - empty.data)[row + column]
        migration = (empty.snapshots * (echoes @ empty.snapshots)).sum(axis=0)
    return Chain(true, empty, np.gradient(energy - empty_energy, CELL), migration)
