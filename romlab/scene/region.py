"""The region to image, and the pixels that cover it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from romlab.scene import checks


@dataclass(frozen=True, init=False)
class Region:
    """The rectangle that an experiment images, and the size of its square pixels.

    The pixels' centres are the multiples of ``pixel`` that lie inside the rectangle. So two regions with the same
    ``pixel`` have the same pixels where they overlap.

    Parameters
    ----------
    x, z
        The spans (from, to) along the array and in depth, in wavelengths. The default, None, leaves the choice to the
        experiment: see `Experiment.region`.
    pixel
        The side of a pixel, in wavelengths. An image oscillates about twice in a wavelength of depth, and the default,
        1/8, resolves that.

    Raises
    ------
    ValueError
        If a span does not increase or holds under two pixels, if z starts above the boundary z = 0, or if ``pixel`` is
        not positive.

    Examples
    --------
    >>> import romlab
    >>> exp = romlab.Experiment(aperture=10, region=romlab.Region(z=(2, 5)))
    >>> exp.extent  # the span in x is the array's
    ((-5.0, 5.0), (2.0, 5.0))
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
        """The whole numbers k for which k × pixel lies within a span, up to rounding. Raises a ValueError for None."""
        if span is None:
            raise ValueError(
                "This region has no pixels yet, because it leaves x or z to the experiment. Give both spans, "
                "as in Region(*exp.extent)."
            )
        return range(math.ceil(span[0] / self.pixel - 1e-9), math.floor(span[1] / self.pixel + 1e-9) + 1)

    def _count(self, span: tuple[float, float] | None) -> int:
        """The number of pixels within a span."""
        indices = self._indices(span)
        return indices.stop - indices.start

    @property
    def shape(self) -> tuple[int, int]:
        """The number of pixels in z and in x, which is the shape of an image.

        It raises a ValueError unless both spans were given.

        >>> import romlab
        >>> romlab.Region(x=(-1, 1), z=(2, 3), pixel=0.5).shape
        (3, 5)
        """
        return self._count(self.z), self._count(self.x)

    @property
    def axes(self) -> tuple[NDArray, NDArray]:
        """The pixels' centres in x and in z, as two arrays in wavelengths.

        It raises a ValueError unless both spans were given.

        >>> import romlab
        >>> x, z = romlab.Region(x=(-1, 1), z=(1.8, 3), pixel=0.5).axes
        >>> x.tolist(), z.tolist()
        ([-1.0, -0.5, 0.0, 0.5, 1.0], [2.0, 2.5, 3.0])
        """
        x, z = (np.round(np.array(self._indices(span)) * self.pixel, 12) for span in (self.x, self.z))
        return x, z


@dataclass(frozen=True)
class Pixels:
    """The centres, in wavelengths, of pixels that need not be square. `shape` and `axes` are as in `Region`."""

    x: tuple[float, ...]
    z: tuple[float, ...]

    @property
    def shape(self) -> tuple[int, int]:
        """The number of pixels in z and in x."""
        return len(self.z), len(self.x)

    @property
    def axes(self) -> tuple[NDArray, NDArray]:
        """The pixels' centres in x and in z."""
        return np.array(self.x), np.array(self.z)
