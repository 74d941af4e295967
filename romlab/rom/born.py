"""The Data-to-Born transform: the echoes that the medium would return if each wave were scattered only once.

The idea is that of Borcea, Druskin, Mamonov and Zaslavsky (arXiv:1704.08375 and arXiv:1805.03747). The data depend on
the reflectors in a very nonlinear way, because of the multiples, but the reduced model depends on them almost linearly.
So the data are linearised through the model. Those papers linearise in a factor of the propagator. Here it is done in
the propagator P itself, which is simpler: the Born echoes are the derivative, at ε = 0, of the data that the propagator
P_o + ε(P - P_o) would give.

The model's wave obeys u_{j+1} = 2P u_j - u_{j-1}, and gives the data D_j = u_0ᵀu_j. So the reference's wave u and its
derivative s, the wave that is scattered once, obey

    u_{j+1} = 2 P_o u_j - u_{j-1},                      u_1 = P_o u_0,
    s_{j+1} = 2 P_o s_j - s_{j-1} + 2 (P - P_o) u_j,    s_1 = (P - P_o) u_0,    s_0 = 0,

and the Born echoes are u_0ᵀs_j. No wave is ever stepped with P, so nothing is scattered twice.

The pitfall is at the edges of the spectrum, where a small change of P is a large change of the wave. There the
derivative rings on long after the echo has passed. That happens at the frequencies 0 and π/τ, where the eigenvalues of
P = cos(τ√A) end, and for waves that run along the array or alternate from sensor to sensor. Images hardly show it, but
traces do. So `without_ringing` keeps the plain echoes at those edges.
"""

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike, NDArray

from romlab.rom.matrices import symmetrised
from romlab.rom.model import Banded
from romlab.runtime.progress import report
from romlab.scene.pulse import CARRIER
from romlab.scene.signals import ramp

_NOTCH = 0.35 * CARRIER
"""The width, in radians per period, of the notches at the frequencies 0 and π/τ, where the plain echoes are kept.
Narrower ones leave ringing, and wider ones cut into the band at a long τ."""

_FULLY_CLEANED = 0.75
"""Multiples are removed in full up to this share of the greatest wavenumber across the array, which is the lesser of
what a wave can have (the sine of 49°) and what the sensors can sample. Beyond it the removal fades out. A higher share
leaves ringing, and a lower one leaves oblique multiples."""

_PADDING = 40.0
"""Periods of zeros after the multiples, so that the notches do not wrap their end around to their start."""


def born_echoes(model: Banded, reference: Banded, dtype: DTypeLike = float) -> NDArray:
    """Return the Born echoes, shape (2n, m, m): those that would be heard if each wave were scattered only once.

    `model` is the reduced model of the data, and `reference` that of the reference medium. Both propagators must be
    block tridiagonal. Of the factors R, only the reference's first diagonal block is read, which is the first snapshot
    u_0. The result is symmetric in receiver and source.
    """
    first = reference.window(range(1)).factor.astype(float)
    plain = _block_rows(reference.blocks)  # P_o
    change = _block_rows(model.blocks) - plain  # P - P_o
    plain, change = plain.astype(dtype), change.astype(dtype)
    n, m = len(plain), len(first)

    # A state has n blocks of m rows, with a block of zeros above and below them.
    wave, earlier_wave, scattered, earlier_scattered = np.zeros((4, n + 2, m, m), dtype)
    wave[1] = first
    echoes = np.zeros((2 * n, m, m), dtype)
    for j in range(1, 2 * n):
        report("Removing the multiples", j / (2 * n))
        # A wave moves one block a step. Deeper blocks have not been reached, or cannot be heard before the end.
        depth = min(j + 1, 2 * n - j, n)
        live = slice(1, depth + 1)
        weight = 1 if j == 1 else 2
        source = _product(change, wave, depth)
        earlier_scattered[live] = weight * (_product(plain, scattered, depth) + source) - earlier_scattered[live]
        earlier_wave[live] = weight * _product(plain, wave, depth) - earlier_wave[live]
        wave, earlier_wave = earlier_wave, wave
        scattered, earlier_scattered = earlier_scattered, scattered
        echoes[j] = first.T @ scattered[1]
    return symmetrised(echoes)


def without_ringing(born: NDArray, echoes: NDArray, tau: float, spacing: float) -> NDArray:
    """Return the Born echoes with the plain `echoes`, D - D_o, put back at the edges of the spectrum.

    The Born echoes ring on at those edges, which are the frequencies near 0 and π/τ and the greatest wavenumbers across
    the array. Both arrays have the shape (time, receiver, source). Samples are `tau` periods apart, and sensors
    `spacing` wavelengths.
    """
    m = born.shape[1]
    size = scipy.fft.next_fast_len(len(born) + int(_PADDING / tau), real=True)
    omega = 2 * np.pi * scipy.fft.rfftfreq(size, tau)[:, None]
    wavenumbers = np.pi / spacing * np.arange(m) / m  # of the cosines across the array
    greatest = np.clip(omega, 1e-9, np.pi / spacing)
    in_time = ramp(omega, 0, _NOTCH) * ramp(np.pi / tau - omega, 0, _NOTCH)
    across = 1 - ramp(wavenumbers / greatest, _FULLY_CLEANED, 1 - _FULLY_CLEANED)

    multiples = scipy.fft.dctn((echoes - born).astype(born.dtype), axes=(1, 2))
    spectra = scipy.fft.rfft(multiples, size, axis=0)
    spectra *= (in_time * across)[:, :, None]
    spectra *= across[:, None, :]
    return echoes - scipy.fft.idctn(scipy.fft.irfft(spectra, size, axis=0)[: len(born)], axes=(1, 2))


def _block_rows(blocks: NDArray) -> NDArray:
    """Rearrange a block tridiagonal matrix into block rows of three blocks side by side, shape (n, m, 3m).

    `blocks` holds the blocks above, on and below the diagonal in each block column, shape (3, n, m, m).
    """
    above, diagonal, below = blocks
    zero = np.zeros_like(diagonal[:1])
    return np.concatenate([np.concatenate([zero, below[:-1]]), diagonal, np.concatenate([above[1:], zero])], axis=2)


def _product(rows: NDArray, state: NDArray, depth: int) -> NDArray:
    """Return the first `depth` blocks of the product of a matrix from `_block_rows` with a wave; shape (depth, m, m).

    The wave `state` has the shape (n + 2, m, m): n blocks, with a block of zeros before and after them.
    """
    m = state.shape[1]
    neighbours = np.lib.stride_tricks.sliding_window_view(state.reshape(-1, m), (3 * m, m))[::m, 0]
    return rows[:depth] @ neighbours[:depth]
