"""The medium: a host, and what is hidden in it."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from romlab.scene import checks
from romlab.scene.reflector import Reflector
from romlab.scene.speed import Speed, as_speed

SENSOR_SUPPORT = 1.5
"""The radius, in wavelengths, of the initial wave around a sensor: beyond it that wave is under 1% of its peak."""


_LATTICE = 65
"""Points along each axis at which `Medium.fastest` looks. It is a round choice between detail and time."""


@dataclass(frozen=True, init=False)
class Medium:
    """The medium under the array: its side walls, its wave speed, and the reflectors hidden in it.

    The array lies on the boundary z = 0, and the depth z grows downward. That boundary is *sound-hard*: it reflects a
    wave without changing its sign. Below it is either a *half space*, which has no other boundary, or a *waveguide*
    between two side walls. Those walls are *sound-soft*: the wave is zero on them.

    Lengths are in wavelengths, and speeds are relative to the speed at the array. For a model in metres, use
    `Experiment.from_model`. A medium cannot be changed, so make a new one for each variant.

    Parameters
    ----------
    width
        The distance between a waveguide's walls, which stand at x = ±width/2. The default, None, is the half space.
    reflectors
        A list of `Reflector` objects, by default none. They are drawn over the speed, later ones over earlier ones.
    host
        The smooth speed that imaging takes as known, by default 1. It is a number, a function of the arrays (x, z), a
        DataArray with coordinates z and x, or a plain array of shape (z, x). An array's edge values continue beyond it.
    speed
        The true speed, in the same forms, if it differs from the host's. Beyond an array it is the host's.
    spacing
        The distance between the samples of a plain array, which starts at z = 0 and is centred on x = 0. By default the
        array spans the waveguide's width.

    Raises
    ------
    ValueError
        If a length or a speed is not positive, if a plain array in a half space has no spacing, or if a reflector lies
        outside the medium or reaches within 1.5 wavelengths of the array.

    Warns
    -----
    UserWarning
        If an array's coordinates do not seem to be in wavelengths, or its speeds do not seem to be relative.

    Examples
    --------
    A waveguide whose speed grows with depth, with a slow plate at z = 3:

    >>> import romlab
    >>> plate = romlab.Reflector([(-3, 3), (3, 3)], speed=0.6)
    >>> medium = romlab.Medium(width=12, reflectors=[plate], host=lambda x, z: 1 + 0.05 * z)
    >>> romlab.Experiment(medium=medium).speed().sel(x=0, z=[2, 3, 4]).values.round(2).tolist()
    [1.1, 0.6, 1.2]
    """

    width: float | None
    reflectors: tuple[Reflector, ...]
    host: Speed
    speed: Speed | None

    def __init__(
        self,
        width: float | None = None,
        reflectors: Iterable[Reflector] = (),
        *,
        host: Any = 1.0,
        speed: Any = None,
        spacing: float | None = None,
    ) -> None:
        width = None if width is None else checks.positive("width", width)
        spacing = None if spacing is None else checks.positive("spacing", spacing)
        drawn = tuple(reflectors) if isinstance(reflectors, Iterable) else (reflectors,)
        for number, reflector in enumerate(drawn, start=1):
            _check_placement(reflector, number, width)
        object.__setattr__(self, "width", width)
        object.__setattr__(self, "reflectors", drawn)
        object.__setattr__(self, "host", as_speed("host", host, width, spacing))
        object.__setattr__(self, "speed", None if speed is None else as_speed("speed", speed, width, spacing))

    def __repr__(self) -> str:
        given = {"width": self.width, "reflectors": list(self.reflectors), "host": self.host, "speed": self.speed}
        defaults: dict[str, Any] = {"width": None, "reflectors": [], "host": 1.0, "speed": None}
        return f"Medium({', '.join(f'{name}={value!r}' for name, value in given.items() if value != defaults[name])})"

    @property
    def reference(self) -> "Medium":
        """The medium as imaging knows it, with the same walls and host but no reflectors and no true ``speed``.

        >>> import romlab
        >>> romlab.Medium(width=12, reflectors=[romlab.Reflector([(-3, 3), (3, 3)])]).reference
        Medium(width=12.0)
        """
        return Medium(self.width, host=self.host)

    @property
    def uniform_speed(self) -> float | None:
        """The speed if it was given as one number and there are no reflectors, and else None.

        >>> import romlab
        >>> romlab.Medium(host=1.1).uniform_speed
        1.1
        >>> print(romlab.Medium(reflectors=[romlab.Reflector([(0, 3)])]).uniform_speed)
        None
        """
        speed = self.host if self.speed is None else self.speed
        return speed if isinstance(speed, float) and not self.reflectors else None

    def background(self, x: NDArray, z: NDArray) -> NDArray:
        """Evaluate the true speed, without the reflectors, on a grid of points.

        Parameters
        ----------
        x, z
            The grid's axes, as one-dimensional arrays in wavelengths.

        Returns
        -------
        numpy.ndarray
            The speeds, relative to that at the array, shape (z, x).

        Raises
        ------
        ValueError
            If a function of speeds gives a value that is not finite and positive.

        Examples
        --------
        >>> import numpy as np
        >>> import romlab
        >>> medium = romlab.Medium(host=lambda x, z: 1 + 0.05 * z)
        >>> medium.background(x=np.array([-1, 1]), z=np.array([0, 10])).tolist()
        [[1.0, 1.0], [1.5, 1.5]]
        """
        speeds = None
        for layer in (self.host, self.speed):
            if isinstance(layer, float):
                speeds = np.full((len(z), len(x)), layer)
            elif layer is not None:
                speeds = layer.sample(x, z, outside=speeds)
        assert speeds is not None
        return speeds

    def fastest(self, half_width: float, depth: float) -> float:
        """Estimate the greatest speed in a rectangle under the array, from a coarse lattice of points.

        Parameters
        ----------
        half_width, depth
            The rectangle reaches from x = -half_width to half_width, and from z = 0 to depth, in wavelengths.

        Returns
        -------
        float
            The speed, relative to that at the array. Every reflector counts, even one outside the rectangle.

        Examples
        --------
        >>> import romlab
        >>> romlab.Medium(host=lambda x, z: 1 + 0.05 * z).fastest(half_width=5, depth=10)
        1.5
        """
        speeds = self.background(np.linspace(-half_width, half_width, _LATTICE), np.linspace(0, depth, _LATTICE))
        return max([float(speeds.max()), *(reflector.speed for reflector in self.reflectors)])

    def sample(self, x: NDArray, z: NDArray, cell: float) -> NDArray:
        """Average the true speed c, with the reflectors, over the square cells of a grid.

        What is averaged over a cell is 1/c², the coefficient of the wave equation. A reflector thinner than a cell then
        scatters as much as it should, wherever it lies.

        Parameters
        ----------
        x, z
            The axes of the cells' centres, as one-dimensional arrays in wavelengths.
        cell
            The side of a cell, in wavelengths.

        Returns
        -------
        numpy.ndarray
            The speeds, relative to that at the array, shape (z, x).

        Raises
        ------
        ValueError
            If a function of speeds gives a value that is not finite and positive.

        Examples
        --------
        The plate fills half of the middle cell, where 1/c² is therefore (1 + 4) / 2.

        >>> import numpy as np
        >>> import romlab
        >>> medium = romlab.Medium(reflectors=[romlab.Reflector([(-3, 3), (3, 3)], speed=0.5, thickness=0.25)])
        >>> speeds = medium.sample(x=np.array([0]), z=np.array([2.5, 3, 3.5]), cell=0.5)
        >>> (1 / speeds**2).round(2).tolist()
        [[1.0], [2.5], [1.0]]
        """
        varying = [layer for layer in (self.host, self.speed) if layer is not None and not isinstance(layer, float)]
        count = max((layer.samples_per_cell(cell) for layer in varying), default=1)
        offsets = (np.arange(count) - (count - 1) / 2) * cell / count
        wall = np.inf if self.width is None else self.width / 2
        squared_slowness = np.zeros((len(z), len(x)))
        for across, down in product(offsets, repeat=2):
            squared_slowness += self.background(np.clip(x + across, -wall, wall), abs(z + down)) ** -2
        squared_slowness /= count**2
        for reflector in self.reflectors:
            cells, share = reflector.coverage(x, z, cell)
            squared_slowness[cells] += share * (reflector.speed**-2 - squared_slowness[cells])
        return 1 / np.sqrt(squared_slowness)


def _check_placement(reflector: Reflector, number: int, width: float | None) -> None:
    """Raise a ValueError unless a reflector lies inside the medium, and at least `SENSOR_SUPPORT` below the array.

    `number` counts the reflectors from 1, for the message. `width` is the waveguide's, in wavelengths, or None in a
    half space.
    """
    if not isinstance(reflector, Reflector):
        raise ValueError(f"reflectors must be a list of Reflector(points), but item {number} is {reflector!r}.")
    for x, z in reflector.points:
        if z < 0 or (width is not None and abs(x) > width / 2):
            inside = "z > 0" if width is None else f"z > 0 and |x| ≤ {width / 2:g}"
            raise ValueError(
                f"Reflector {number} has the point ({x:g}, {z:g}) outside the medium. Keep it to {inside}."
            )
    top = reflector.bounds[2]
    if top < SENSOR_SUPPORT:
        raise ValueError(
            f"Reflector {number} reaches up to z = {top:g}, inside the sensors' support: the strip under the array "
            f"in which the pulse starts, and where the medium must be known. Move the reflector below "
            f"z = {SENSOR_SUPPORT:g}."
        )
