"""A recording's known layers, whose own image is subtracted.

To the model the layers are reflectors like any other, so that it can remove the multiples that they cause. The steps
are then run a second time on the layers' echoes alone. The two images cancel only if both have the same strength.
"""

from dataclasses import dataclass, replace

from numpy.typing import NDArray

from romlab.experiment.data import Source
from romlab.experiment.graph import Step
from romlab.experiment.imaging import Imaging
from romlab.experiment.reduction import Reduction
from romlab.imaging import Method
from romlab.scene.region import Pixels, Region


@dataclass(frozen=True, kw_only=True)
class LayeredReduction(Reduction):
    """The `Reduction` of data that hold the echoes of known flat layers. `layers` gives the data of those alone."""

    layers: Source

    def of_layers(self, least_strength: float) -> Reduction:
        """The `Reduction` of the layers' echoes alone.

        Its strength of regularisation is the user's if one is set, and else at least `least_strength`.
        """
        search = replace(self.search, least=least_strength)
        return Reduction(self.data.with_source(self.layers), self.regularisation, self.strength, search, self.windows)

    def first_strength(self) -> float:
        """The strength of regularisation to try first: the data's estimate, raised if the layers' model needs more.

        The image of the layers alone is subtracted from that of the data, so both must be regularised alike.
        """
        return self.of_layers(self.estimated_strength()).strength_used()


@dataclass(frozen=True)
class WithoutLayers(Step):
    """The images of a recording with its known layers treated as part of the reference medium, and so subtracted.

    `whole` makes the images that still show the layers. Its reduction is a `LayeredReduction`.
    """

    whole: Imaging

    @property
    def region(self) -> Region | Pixels:
        """The pixels that are imaged."""
        return self.whole.region

    def image(self, method: Method, gate: bool = False) -> NDArray:
        """A method's image, shape (z, x). `gate` keeps only the internal wave's first arrival.

        The layers' image is subtracted here only if `method.baseline` is None. Any other method's image keeps the
        layers until the caller subtracts this object's `baseline`.
        """
        image = self.whole.image(method, gate)
        return image if method.baseline else image - self.baseline(method, gate)

    def baseline(self, method: Method, gate: bool = False) -> NDArray:
        """The image that a method gives of the layers alone, regularised as strongly as the data; shape (z, x)."""
        reduction = self.whole.reduction
        assert isinstance(reduction, LayeredReduction)
        strength = self.reduction_for(method, gate).strength_used() if method.needs_model else reduction.search.least
        return replace(self.whole, reduction=reduction.of_layers(strength)).image(method, gate)

    def reduction_for(self, method: Method, gate: bool) -> Reduction:
        """The `Reduction` whose models a method's image is made from: see `Imaging.reduction_for`."""
        return self.whole.reduction_for(method, gate)

    def band(self, whole_wave: bool) -> Reduction:
        """The `Reduction` that keeps as much of the models as images need: see `Imaging.band`."""
        return self.whole.band(whole_wave)
