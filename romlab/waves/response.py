"""What the array records: the data matrices D_j = ⟨⟨δ^f, cos(jτ√A) δ^f⟩⟩, for any τ."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from romlab.runtime.threads import parallel_map
from romlab.scene.array import SensorArray
from romlab.scene.grid import Grid
from romlab.scene.medium import Medium
from romlab.waves.half_space import HalfSpaceResponse
from romlab.waves.modes import Modes
from romlab.waves.scheme import Scheme
from romlab.waves.solver import Listener, Solver


class Response(Protocol):
    def sample(self, tau: float, count: int) -> NDArray:
        """D_j for j < count, shape (time, receiver, source), in float64."""


def recording_grid(medium: Medium, array: SensorArray, duration: float, scheme: Scheme) -> Grid:
    return Grid.enclosing(medium, scheme.mesh, abs(array.x).max(), 0, duration + scheme.tail)


def record(medium: Medium, array: SensorArray, duration: float, scheme: Scheme) -> Response:
    """The array's response up to the time `duration`: in closed form, from modes, or by time stepping."""
    if scheme.exact:
        return HalfSpaceResponse(array, scheme.pulse)
    kind = ModalResponse if medium.uniform_speed else SteppedResponse
    return kind(medium, array, duration, scheme)


class SteppedResponse:
    """One simulation for each source. It keeps the impulse responses, so that a new τ needs no new simulation."""

    def __init__(self, medium: Medium, array: SensorArray, duration: float, scheme: Scheme) -> None:
        solver = Solver(medium, array, recording_grid(medium, array, duration, scheme), scheme)
        listener = Listener(solver, array.x, np.zeros(1))
        steps = np.arange(solver.steps_until(duration + scheme.tail))
        impulses = np.empty((len(steps), len(array), len(array)), solver.scheme.dtype)

        def fire(source: int) -> None:
            impulses[:, :, source] = solver.frames(solver.impulse(source), listener, steps)[:, 0]

        parallel_map(fire, range(len(array)), "Simulating the recording")
        self._solver, self._impulses = solver, impulses

    @property
    def nbytes(self) -> int:
        return self._impulses.nbytes + self._solver.nbytes

    def sample(self, tau: float, count: int) -> NDArray:
        spectrum = self._solver.scheme.pulse.spectrum
        weights = self._solver.even_filters(spectrum, tau * np.arange(count), len(self._impulses))
        return np.tensordot(weights, self._impulses, axes=1)

    def causal(self, pulse: Callable[[NDArray], NDArray], times: NDArray) -> NDArray:
        """The wave w itself, not its even part, for any pulse; shape (time, receiver, source)."""
        step = self._solver.step
        return np.tensordot(step * pulse(times[:, None] - step * np.arange(len(self._impulses))), self._impulses, 1)


class ModalResponse:
    """D_j[r, s] = Σ_kl ψ_k(x_r) ψ_k(x_s) χ_l(0)² f̂(ω_kl) cos(jτω_kl)."""

    def __init__(self, medium: Medium, array: SensorArray, duration: float, scheme: Scheme) -> None:
        assert medium.uniform_speed
        self._modes = Modes(medium.uniform_speed, recording_grid(medium, array, duration, scheme), scheme)
        self._sensors = self._modes.across(array.x)
        self._amplitudes = scheme.pulse.spectrum(self._modes.frequencies) * self._modes.down(np.zeros(1))

    @property
    def nbytes(self) -> int:
        return self._sensors.nbytes + 2 * self._amplitudes.nbytes

    def sample(self, tau: float, count: int) -> NDArray:
        traces = self._modes.oscillations(self._amplitudes, tau, count).sum(axis=2)
        return (self._sensors * traces[:, None]) @ self._sensors.T
