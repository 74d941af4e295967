"""Two ways to make the mass matrix positive definite, and how strongly to apply them.

Even clean data give a mass matrix that is singular to rounding, and noise makes it indefinite. The reference must be
regularised exactly as the data are, or its orthonormal snapshots no longer match theirs.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import DTypeLike, NDArray

from romlab.rom.band import band_model
from romlab.rom.lapack import eigenpairs
from romlab.rom.matrices import mass_matrix
from romlab.rom.mirror import MirroredModel, mirror_bases
from romlab.rom.model import DenseModel, IndefiniteError, Windowed, factorise
from romlab.rom.recurrence import TridiagonalModel, tridiagonal_model
from romlab.rom.spectrum import ITERATIONS, extreme_eigenvalues, greatest_eigenvalue
from romlab.runtime.progress import report
from romlab.runtime.threads import threaded_blas

LEAST_STRENGTH = 1e-4
"""The least strength that is ever chosen, which clean data get. The internal wave's image I(y) looks much the same with
less, but backprojection then has a smear."""

_LEAST_SINGLE_STRENGTH = 0.5 * LEAST_STRENGTH
"""The floor may work in float32 only above this strength, since that places the eigenvalues to about 1e-6 of the
greatest."""

_GROWTH = 3
"""The factor by which a strength that falls short is raised. It is a round choice: a smaller factor needs more
attempts, and a larger one overshoots, which lets ghosts back in."""


def shifted_model(data: NDArray, level: float, dtype: DTypeLike = float) -> TridiagonalModel:
    """Build the model with `level` added to the diagonal of the mass matrix M, and twice that in its first block.

    The data have the shape (2n, m, m), and `dtype` is the type of the factor R. The shift is made by adding 2·level to
    the diagonal of the first data matrix D_0. The result is the mass matrix of other data, with a faint white spectrum
    added, and the stiffness matrix changes to match. So the propagator stays block tridiagonal with its spectrum in
    [-1, 1], which backprojection needs, and the fast recurrence applies. Raises `IndefiniteError` if the level is too
    low to make M positive definite.
    """
    return tridiagonal_model(shifted(data, level), dtype)


def shifted(data: NDArray, level: float) -> NDArray:
    """Return a copy of the data, shape (2n, m, m), with 2·level added to the diagonal of the first matrix, D_0.

    Each diagonal block of the mass matrix holds half of D_0, or in the first all of it, and so gains at least `level`.
    """
    result = data.copy()
    result[0] += 2 * level * np.eye(data.shape[1])
    return result


def floored_model(data: NDArray, level: float, dtype: DTypeLike = float) -> DenseModel:
    """Build the model with the eigenvalues of the mass matrix M raised to at least `level`.

    The data have the shape (2n, m, m), and `dtype` is the type of the factor R. The stiffness matrix S is left alone,
    as in the paper. This costs 10 (nm)³ operations.
    """
    precision = np.dtype(dtype if level > _LEAST_SINGLE_STRENGTH * greatest_eigenvalue(data) else float)
    with threaded_blas():
        report("Diagonalising the mass matrix")
        values, vectors = eigenpairs(mass_matrix(data.astype(precision)))
        report("Building the reduced model")
        low = int(np.searchsorted(values, level))
        lift = vectors[:, :low] * np.sqrt(level - values[:low]).astype(precision)
        del vectors
        mass = mass_matrix(data.astype(precision))
        mass += lift @ lift.T
        return DenseModel(factorise(mass, data.shape[1]).astype(dtype, copy=False), data)


REGULARISATIONS: dict[str, Callable[..., Windowed]] = {"shift": shifted_model, "floor": floored_model}

_MARGINS = {"shift": 1.5, "floor": 0.5}
"""The level that the data choose, as a multiple of the size of their most negative eigenvalue. The shift must exceed
that size to make the matrix definite, and half as much again allows for the estimate's error. The floor makes it
definite at any positive level, and a lower one keeps more of the echoes."""


def chosen_strength(data: NDArray, kind: str, scale: float, iterations: int = ITERATIONS) -> float:
    """Return the strength of the regularisation `kind` ("shift" or "floor") that symmetric data (2n, m, m) call for.

    It is a multiple of the size of the mass matrix's most negative eigenvalue, as estimated by some `iterations` of
    Lanczos's method, but never under `LEAST_STRENGTH`. Its unit is `scale`, the greatest eigenvalue of the reference's
    mass matrix.
    """
    return max(-_MARGINS[kind] * extreme_eigenvalues(data, iterations)[0] / scale, LEAST_STRENGTH)


def regularised_model(
    data: NDArray,
    kind: str,
    strength: float,
    scale: float,
    dtype: DTypeLike = float,
    *,
    increase: bool = False,
    windows: Sequence[range] = (),
) -> tuple[Windowed, float]:
    """Build the model of symmetric data, regularised at the level ``strength * scale``.

    Parameters
    ----------
    data
        Shape (2n, m, m).
    kind
        "shift" adds the level to the mass matrix's diagonal, and "floor" raises its eigenvalues to the level.
    strength, scale
        The level as a pure number, and its unit: the greatest eigenvalue of the reference's mass matrix.
    dtype
        The type of the factor R.
    increase
        Whether to triple the strength until the mass matrix is positive definite, as an estimate can fall short.
    windows
        Ranges of snapshots. If any are given, the model is only the band along R's diagonal that holds them. Only the
        shift allows that, so it is then used whatever the `kind`.

    Returns
    -------
    model, strength
        The model, and the strength with which it was built in the end.

    Raises
    ------
    IndefiniteError
        If the mass matrix is still not positive definite.
    """

    def build(part: NDArray) -> Windowed:
        if windows:
            return band_model(shifted(part, strength * scale), windows, dtype)
        return REGULARISATIONS[kind](part, strength * scale, dtype)

    bases = mirror_bases(data)
    while True:
        try:
            if not bases:
                return build(data), strength
            halves = tuple(build(basis.T @ data @ basis) for basis in bases)
            return MirroredModel(bases, halves), strength
        except IndefiniteError:
            if not (increase and np.isfinite(strength)):
                raise IndefiniteError(
                    f"With strength = {strength:g} the mass matrix is still not positive definite. "
                    "Raise the strength, or set it to None so that the data choose it."
                ) from None
            strength *= _GROWTH
