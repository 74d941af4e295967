"""The region to image, and the pixels that cover it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from romlab.scene import checks


@dataclass(frozen=True, init=False)
class Region:
    """A rectangle of square pixels, whose centres are the multiples of `pixel` inside it.

    Parameters
    ----------
    x, z
        The spans (from, to) across the array and in depth, in wavelengths. None leaves the choice to the experiment.
    pixel
        The side of a pixel, in wavelengths. The default resolves the images.

    Raises
    ------
    ValueError
        If a span does not increase or holds under two pixels, if z starts above the boundary z = 0, or if `pixel` is
        not positive.

    Examples
    --------
    >>> Region(x=(-1, 1), z=(2, 3), pixel=0.5).axes
    (array([-1. , -0.5,  0. ,  0.5,  1. ]), array([2. , 2.5, 3. ]))
    """

    x: tuple[float, float] | None
    z: tuple[float, float] | None
    pixel: float

    def __init__(
        self, x: Sequence[float] | None = None, z: Sequence[float] | None = None, pixel: float = 1 / 8
    ) -> None:
        object.__setattr__(self, "pixel", checks.positive("pixel", pixel))
        for name, given in (("x", x), ("z", z)):
            span = None if given is None else checks.interval(f"The region's {name}", given)
            if span and self._count(span) < 2:
                raise ValueError(f"The region's {name} = {span} holds under two pixels. Widen it, or reduce pixel.")
            object.__setattr__(self, name, span)
        if self.z and self.z[0] < 0:
            raise ValueError(f"The region starts at z = {self.z[0]:g}, above the boundary. Start it at z ≥ 0.")

    def _indices(self, span: tuple[float, float] | None) -> range:
        """The whole numbers k for which k × pixel lies within a span, up to rounding."""
        assert span is not None, "an experiment fills in both spans before the pixels are needed"
        return range(math.ceil(span[0] / self.pixel - 1e-9), math.floor(span[1] / self.pixel + 1e-9) + 1)

    def _count(self, span: tuple[float, float] | None) -> int:
        """The number of pixels within a span."""
        indices = self._indices(span)
        return indices.stop - indices.start

    @property
    def shape(self) -> tuple[int, int]:
        """The number of pixels in z and in x."""
        return self._count(self.z), self._count(self.x)

    @property
    def axes(self) -> tuple[NDArray, NDArray]:
        """The pixels' centres in x and in z, in wavelengths."""
        x, z = (np.round(np.array(self._indices(span)) * self.pixel, 12) for span in (self.x, self.z))
        return x, z


@dataclass(frozen=True)
class Pixels:
    """The centres, in wavelengths, of pixels that need not be square. `shape` and `axes` are as in `Region`."""

    x: tuple[float, ...]
    z: tuple[float, ...]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.z), len(self.x)

    @property
    def axes(self) -> tuple[NDArray, NDArray]:
        return np.array(self.x), np.array(self.z)
