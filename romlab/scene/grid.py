"""The finite-difference grid: how large it must be, and how to read a field between its nodes."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from romlab.scene.medium import Medium

_LATTICE = 65
"""Points along each axis of the coarse lattice on which `_earshot` bounds the speed.

It is a round choice. More points would catch thinner fast layers, and take longer.
"""

_MOST_GROWTHS = 30
"""How often the lattice of `_earshot` may grow before the waves are taken to escape to infinity.

Each growth may double its size, so this allows a billion times the first guess.
"""

_SHORTFALL = 1.02
"""The lattice of `_earshot` is large enough once the time to simulate is under this many times its edge's echo time.

The lattice may approach its size from below without ever reaching it, so the last 2% are waived.
"""

_TAPS = 8
"""The number of nodes, along one axis, from which a value between nodes is interpolated.

It is a round choice. Fewer nodes are less accurate on a coarse mesh, and more take longer.
"""


_SPARE_NODES = _TAPS
"""The least half width of a grid, and the rows added under it, so that interpolation finds all its nodes."""


@dataclass(frozen=True)
class Grid:
    """Square cells around the nodes x = -half_columns·h … half_columns·h and z = 0 … (rows - 1)·h.

    The `spacing` h is in wavelengths. The first and last columns are sound-soft walls, and so is the row after the
    last. The first row lies on the sound-hard boundary, so only half of each of its cells is in the medium.
    """

    spacing: float
    half_columns: int
    rows: int

    @classmethod
    def enclosing(cls, medium: Medium, mesh: float, across: float, down: float, time: float) -> "Grid":
        """A grid just large enough that no echo of its artificial walls reaches a listener within `time` periods.

        Sources are at z = 0, listeners (the points where the wave is read) at z ≤ `down`, and both at |x| ≤ `across`.
        The spacing is `mesh`, which in a waveguide is refined as little as puts the real walls on nodes. Lengths are in
        wavelengths.
        """
        half_width, depth = _earshot(medium, across, down, time)
        half_columns = max(math.ceil(half_width / mesh - 1e-9), _SPARE_NODES)
        spacing = mesh if medium.width is None else half_width / half_columns
        return cls(spacing, half_columns, math.ceil(depth / spacing) + _SPARE_NODES)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of nodes in z and in x."""
        return self.rows, 2 * self.half_columns + 1

    @property
    def x(self) -> NDArray:
        """The x coordinates of the columns of nodes, in wavelengths."""
        return np.arange(-self.half_columns, self.half_columns + 1) * self.spacing

    @property
    def z(self) -> NDArray:
        """The depths of the rows of nodes, in wavelengths."""
        return np.arange(self.rows) * self.spacing

    def weights_across(self, x: NDArray) -> NDArray:
        """The matrix, shape (len(x), columns), that interpolates a row of nodes to the places x, in wavelengths.

        A field is odd about the side walls, so a node beyond one counts as minus its mirror image.
        """
        last = 2 * self.half_columns
        nodes, weights = _lagrange(x / self.spacing + self.half_columns)
        weights *= np.sign(nodes) * np.sign(last - nodes)
        return _scatter(last - abs(last - abs(nodes)), weights, last + 1)

    def weights_down(self, z: NDArray) -> NDArray:
        """The matrix, shape (len(z), rows), that interpolates a column of nodes to the depths z, in wavelengths.

        A field is even about z = 0, so a node above the boundary counts as its mirror image.
        """
        nodes, weights = _lagrange(z / self.spacing)
        return _scatter(abs(nodes), weights, self.rows)


def _lagrange(positions: NDArray) -> tuple[NDArray, NDArray]:
    """The indices of the nodes around each position, and their weights for Lagrange interpolation.

    `positions` are fractional node indices. Both results have the shape (position, _TAPS).
    """
    positions = np.round(positions, 10)
    taps = np.arange(_TAPS) - _TAPS // 2 + 1
    nodes = np.floor(positions).astype(int)[:, None] + taps
    others = ~np.eye(_TAPS, dtype=bool)
    above = np.where(others, (positions[:, None] - nodes)[:, None, :], 1).prod(axis=2)
    return nodes, above / np.where(others, taps[:, None] - taps, 1).prod(axis=1)


def _scatter(nodes: NDArray, weights: NDArray, size: int) -> NDArray:
    """A matrix with `size` columns whose row i has weights[i] in the columns nodes[i]. Repeated nodes add up."""
    matrix = np.zeros((len(nodes), size))
    np.add.at(matrix, (np.arange(len(nodes))[:, None], nodes), weights)
    return matrix


@lru_cache(maxsize=16)
def _earshot(medium: Medium, across: float, down: float, time: float) -> tuple[float, float]:
    """The half width and the depth, in wavelengths, from beyond which no echo returns within `time` periods.

    `across` and `down` are as in `Grid.enclosing`, and a waveguide keeps its own half width. A wave crosses a row or a
    column no faster than the greatest speed in it. That bound is taken on a coarse lattice, which grows until it is
    large enough, or else a ValueError is raised. Fast reflectors, which the lattice omits, add a margin.
    """
    half_width = across + time / 2 if medium.width is None else medium.width / 2
    depth = max((time + down) / 2, down)
    for _ in range(_MOST_GROWTHS):
        x, z = np.linspace(-half_width, half_width, _LATTICE), np.linspace(0, depth, _LATTICE)
        slowness = 1 / medium.background(x, z)
        # The factors by which the lattice is too small. An echo crosses the rows below the listeners twice.
        short_down = time / np.trapezoid(slowness.min(axis=1) * np.where(z < down, 1, 2), z)
        short_across = 0
        if medium.width is None:
            sides = slowness.min(axis=0)
            quickest_side = min(sides[x <= -across].mean(), sides[x >= across].mean())
            short_across = time / (2 * (half_width - across) * quickest_side)
        if max(short_down, short_across) < _SHORTFALL:
            break
        depth *= min(max(short_down, 1), 2)
        half_width += (half_width - across) * (min(max(short_across, 1), 2) - 1)
    else:
        raise ValueError(
            "The medium's speed grows so fast with distance that waves escape to infinity, and no grid can hold them. "
            "Give the speed an upper limit, for example with np.minimum."
        )
    for reflector in medium.reflectors:
        left, right, top, bottom = reflector.bounds
        saving = max(1 - 1 / (slowness.max() * reflector.speed), 0)
        depth += saving * min(bottom - top, time * reflector.speed)
        if medium.width is None:
            half_width += saving * min(right - left, time * reflector.speed)
    return half_width, depth
