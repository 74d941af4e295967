"""What the array records: the data matrices D_j = ⟨⟨δ^f, cos(jτ√A) δ^f⟩⟩, for any time step τ.

⟨⟨·, ·⟩⟩ is the m × m matrix of the inner products between the fields of all the receivers and all the sources.
"""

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
    """A medium's response to the array, from which the data can be sampled at any time step."""

    def sample(self, tau: float, count: int) -> NDArray:
        """Return the data D_j at the times j·tau for j < count, shape (time, receiver, source), in float64.

        `tau` is in periods.
        """


def recording_grid(medium: Medium, array: SensorArray, duration: float, scheme: Scheme) -> Grid:
    """Return a grid so large that the array does not hear its artificial walls within `duration` periods."""
    return Grid.enclosing(medium, scheme.mesh, abs(array.x).max(), 0, duration + scheme.tail)


def record(medium: Medium, array: SensorArray, duration: float, scheme: Scheme) -> Response:
    """Return the medium's response to the array for `duration` periods, from which data can be sampled.

    If ``scheme.exact`` is set, it is the uniform half space's closed form, and `medium` and `duration` are ignored.
    Otherwise it is a sum of modes for a uniform medium, and is simulated by time stepping for any other.
    """
    if scheme.exact:
        return HalfSpaceResponse(array, scheme.pulse)
    kind = ModalResponse if medium.uniform_speed else SteppedResponse
    return kind(medium, array, duration, scheme)


class SteppedResponse:
    """The `Response` of any medium, from one simulation for each source.

    It keeps the impulse responses, so that a new time step τ needs no new simulation.
    """

    def __init__(self, medium: Medium, array: SensorArray, duration: float, scheme: Scheme) -> None:
        """Simulate an impulse from each sensor of the array, for `duration` periods and the tail of the pulse.

        `scheme` gives the mesh, the precision and the pulse.
        """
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
        """The bytes that the impulse responses and the solver take in memory."""
        return self._impulses.nbytes + self._solver.nbytes

    def sample(self, tau: float, count: int) -> NDArray:
        """Return the data D_j at the times j·tau for j < count, shape (time, receiver, source).

        `tau` is in periods. Each matrix is a sum of the stored impulse responses, weighted in time by the pulse.
        """
        spectrum = self._solver.scheme.pulse.spectrum
        weights = self._solver.even_filters(spectrum, tau * np.arange(count), len(self._impulses))
        return np.tensordot(weights, self._impulses, axes=1)

    def causal(self, pulse: Callable[[NDArray], NDArray], times: NDArray) -> NDArray:
        """Return the wave that the sensors record at some `times`, shape (time, receiver, source).

        This is the wave w itself, whereas `sample` adds its reverse in time. `pulse` is the signal that is sent, as any
        function of the time. Times are in periods.
        """
        step = self._solver.step
        return np.tensordot(step * pulse(times[:, None] - step * np.arange(len(self._impulses))), self._impulses, 1)


class ModalResponse:
    """The `Response` of a uniform medium, as a sum over its `Modes`.

    D_j[r, s] = Σ_kl ψ_k(x_r) ψ_k(x_s) χ_l(0)² f̂(ω_kl) cos(jτω_kl), for the receiver r and the source s. The mode
    ψ_k(x) χ_l(z) has the frequency ω_kl, f̂ is the pulse's spectrum, and τ the time step.
    """

    def __init__(self, medium: Medium, array: SensorArray, duration: float, scheme: Scheme) -> None:
        """Find the modes on a grid so large that the array hears no artificial wall within `duration` periods.

        `scheme` gives the mesh and the pulse.
        """
        assert medium.uniform_speed
        self._modes = Modes(medium.uniform_speed, recording_grid(medium, array, duration, scheme), scheme)
        self._sensors = self._modes.across(array.x)
        self._amplitudes = scheme.pulse.spectrum(self._modes.frequencies) * self._modes.down(np.zeros(1))

    @property
    def nbytes(self) -> int:
        """The bytes of the modes' values at the sensors, their amplitudes and their frequencies."""
        return self._sensors.nbytes + 2 * self._amplitudes.nbytes

    def sample(self, tau: float, count: int) -> NDArray:
        """Sum the modes into the data D_j at the times j·tau for j < count, shape (time, receiver, source)."""
        traces = self._modes.oscillations(self._amplitudes, tau, count).sum(axis=2)
        return (self._sensors * traces[:, None]) @ self._sensors.T
