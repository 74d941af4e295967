"""The textbook way: a sparse matrix, time stepping from the sensor functions, dense float64 algebra.

It shares the grid and the cell averages with romlab, and nothing of its solvers.
"""

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.polynomial import chebyshev
from scipy.special import erfc

from romlab.waves.closed_form import half_space_data
from romlab.waves.scheme import frequency


class Textbook:
    """A = -cΔ(c·) on the nodes inside the walls. Fields are columns."""

    def __init__(self, medium, grid, pulse):
        self.grid, self.pulse, h = grid, pulse, grid.spacing
        rows, columns = self.shape = grid.rows, grid.shape[1] - 2
        down = sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], (rows, rows)).tolil()
        down[0, 1] = 2
        across = sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], (columns, columns))
        self.speed = medium.sample(grid.x, grid.z, h)[:, 1:-1].ravel()
        self.operator = (-sp.diags(self.speed) @ sp.kronsum(across, down) @ sp.diags(self.speed) / h**2).tocsr()
        self.area = np.repeat(np.where(np.arange(rows) == 0, 0.5, 1) * h**2, columns)[:, None]

    def reader(self, x, z):
        """The matrix from a field to its values on the axes z and x."""
        across, down = self.grid.weights_across(np.atleast_1d(x))[:, 1:-1], self.grid.weights_down(np.atleast_1d(z))
        return sp.kron(sp.csr_array(down), sp.csr_array(across), "csr")

    def deltas(self, x):
        return self.reader(x, 0.0).T.toarray() / self.area

    def inner(self, first, second):
        return first.T @ (self.area * second)

    def apply(self, function, fields):
        """function(√A)·fields, by Chebyshev interpolation over the whole spectrum."""
        return self.evolve(fields, 0, 1, function)[0]

    def evolve(self, fields, tau, count, function=lambda omega: erfc(omega - 27) / 2):
        """function(√A) cos(jτ√A)·fields for j < count. The default is 1 in the pulse's band."""
        top = 8 * self.speed.max() ** 2 / self.grid.spacing**2

        def values(y):
            omega = frequency(np.sqrt(top * (1 - y) / 2), self.grid.spacing)[:, None]
            return function(omega) * np.cos(omega * tau * np.arange(count))

        weights = chebyshev.chebinterpolate(values, int((tau * count + 24) * np.sqrt(top) / 2))
        previous, current = fields, fields - 2 / top * (self.operator @ fields)
        total = np.zeros((count, *fields.shape))
        for group in np.array_split(weights, 10):
            terms = []
            for _ in group:
                terms.append(previous)
                previous, current = current, 2 * current - 4 / top * (self.operator @ current) - previous
            total += np.tensordot(group.T, terms, 1)
        return list(total)

    def snapshots(self, x, tau, count):
        return self.evolve(self.deltas(x), tau, count, self.pulse.root_spectrum)

    def leapfrog(self, step, sources, signals):
        """Yield w at each step of w'' + Aw = sources·signals, from rest."""
        previous = current = np.zeros(len(self.speed))
        for signal in signals:
            yield current
            previous, current = current, 2 * current - previous + step**2 * (sources @ signal - self.operator @ current)


def mass(data):
    n = len(data) // 2
    return np.block([[(data[j + k] + data[abs(j - k)]) / 2 for k in range(n)] for j in range(n)])


def block_cholesky(matrix, m):
    rest, factor = matrix.copy(), np.zeros_like(matrix)
    for start in range(0, len(matrix), m):
        block, after = slice(start, start + m), slice(start, None)
        factor[block, after] = np.linalg.solve(scipy.linalg.sqrtm(rest[block, block]).real, rest[block, after])
        rest[after, after] -= factor[block, after].T @ factor[block, after]
    return factor


def shifted(data, level):
    return np.concatenate([data[:1] + 2 * level * np.eye(data.shape[1]), data[1:]])


def error(found, expected):
    """The greatest difference, relative to the greatest expected value."""
    found, expected = np.asarray(found), np.asarray(expected)
    assert found.shape == expected.shape
    return abs(found - expected).max() / abs(expected).max()


def five_lines(exp):
    U_o = exp.snapshots(reference=True).values
    R = exp.reduced_model().factor.values
    R_o = exp.reduced_model(reference=True).factor.values
    g = np.linalg.solve(R_o, R).T @ U_o.reshape(len(R), -1)
    return (g**2).sum(axis=0).reshape(U_o.shape[2:])


def uniform_data(x, times, pulse, width=None):
    """Return the data, shape (time, receiver, source), of sensors at the cross-ranges x.

    With a `width`, sound-soft walls stand at ±width/2. They add mirror images of the sources, with alternating signs.
    """
    mirrors = 0 if width is None else int((times.max() + pulse.tail(1e-12)) / width) + 1
    images = (((-1) ** order, order * (width or 0)) for order in range(-mirrors, mirrors + 1))
    terms = [sign * half_space_data(pulse.spectrum, times, x[:, None] - sign * x - shift) for sign, shift in images]
    return np.sum(terms, axis=0)
