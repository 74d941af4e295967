"""The response between all the patterns across a waveguide's surface. It gives that of any array by two products."""

import numpy as np
from numpy.typing import NDArray

from romlab.runtime.threads import parallel_map, spans
from romlab.scene.array import SensorArray
from romlab.scene.grid import Grid
from romlab.scene.medium import Medium
from romlab.waves.modes import Modes
from romlab.waves.scheme import Scheme
from romlab.waves.solver import Listener, Solver

LEAST_WORK = 2e9
"""Nodes × steps × sources of a simulation that is long enough to be worth saving."""

_CLEAR = 1.5
"""Wavelengths under the surface that must be uniform, so that the patterns left out die away before they scatter."""


class Guide:
    """A medium between walls, on the grid that all arrays share. Its patterns are the sines in the pulse's band."""

    def __init__(self, medium: Medium, grid: Grid, duration: float, scheme: Scheme) -> None:
        self._nodes, self._spacing = grid.x[1:-1], grid.spacing
        self._solver = Solver(medium, SensorArray(tuple(self._nodes.tolist())), grid, scheme)
        self._steps = np.arange(self._solver.steps_until(duration + scheme.tail))
        speed, pulse = float(self._solver.speed[0, 1]), scheme.pulse
        self._clear = bool((self._solver.speed[grid.z <= _CLEAR * speed, 1:-1] == speed).all())
        self._modes = Modes(speed, grid, scheme)
        heard = pulse.spectrum(np.maximum(self._modes.frequencies[:, 0], pulse.carrier))
        self._count = int((heard > scheme.tolerance * heard[0]).sum())

    def repays(self, m: int, room: float) -> bool:
        """Whether its responses are exact, fit in some bytes, and take only a few times as long as m sensors' do."""
        exact = self._clear and self._solver.scheme.precision == "float32"
        fits = 4 * len(self._steps) * self._count**2 <= room
        return exact and fits and self._count <= 4 * m and self._solver.speed.size * len(self._steps) * m >= LEAST_WORK

    @property
    def nbytes(self) -> int:
        return self._solver.nbytes + self._modes.frequencies.nbytes

    def patterns(self, x: NDArray) -> NDArray:
        """Shape (x, pattern)."""
        return self._modes.across(x)[:, : self._count].astype(np.float32)

    def impulses(self) -> NDArray:
        """Shape (step, pattern, pattern)."""
        solver, weights = self._solver, np.float32(self._spacing) * self.patterns(self._nodes)
        listener, reading = Listener(solver, self._nodes, np.zeros(1)), weights / solver.speed[0, 1]
        heard = np.empty((len(self._steps), self._count, self._count), np.float32)

        def fire(pattern: int) -> None:
            for span, frames in solver.run(weights[None, :, pattern], listener, self._steps):
                heard[span, pattern] = frames[:, 0] @ reading

        parallel_map(fire, range(self._count), "Simulating the recording for all arrays")
        return heard


class GuideResponse:
    worth = 4.0
    """To the cache, against others of its size: it takes long to make, and serves every array."""

    def __init__(self, guide: Guide) -> None:
        self._guide, self._impulses = guide, guide.impulses()
        self.nbytes = self._impulses.nbytes

    def between(self, array: SensorArray) -> NDArray:
        """The array's impulse responses within the pulse's band, shape (step, receiver, source)."""
        patterns, parts = self._guide.patterns(array.x), spans(len(self._impulses), 64)
        return np.concatenate(parallel_map(lambda part: patterns @ self._impulses[part] @ patterns.T, parts))
