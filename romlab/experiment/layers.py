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
    """The reduction of data that hold the echoes of known `layers`."""

    layers: Source

    def of_layers(self, least_strength: float) -> Reduction:
        """The reduction of the layers' echoes alone. Unless the user set a strength, it has at least the given one."""
        search = replace(self.search, least=least_strength)
        return Reduction(self.data.exchanged(self.layers), self.regularisation, self.strength, search, self.windows)

    def first_strength(self) -> float:
        """The strength of regularisation to try first: the data's estimate, raised if the layers' model needs more.

        The image of the layers alone is subtracted from that of the data, so both must be regularised alike.
        """
        return self.of_layers(self.estimated_strength()).strength_used()


@dataclass(frozen=True)
class WithoutLayers(Step):
    """The images of `whole`, whose reduction is a `LayeredReduction`, with the layers counted to the reference."""

    whole: Imaging

    @property
    def region(self) -> Region | Pixels:
        """The pixels that are imaged."""
        return self.whole.region

    def image(self, method: Method, gate: bool = False) -> NDArray:
        """A method's image, shape (z, x).

        The layers' image is subtracted here only if the method has no baseline. A method that has one keeps the layers
        until the caller subtracts `baseline`.
        """
        image = self.whole.image(method, gate)
        return image if method.baseline else image - self.baseline(method, gate)

    def baseline(self, method: Method, gate: bool = False) -> NDArray:
        """The image that a method gives of the layers alone, at the data's strength; shape (z, x)."""
        reduction = self.whole.reduction
        assert isinstance(reduction, LayeredReduction)
        strength = self.reduction_for(method, gate).strength_used() if method.needs_model else reduction.search.least
        return replace(self.whole, reduction=reduction.of_layers(strength)).image(method, gate)

    def reduction_for(self, method: Method, gate: bool) -> Reduction:
        """The reduction whose models a method's image rests on, as in `Imaging`."""
        return self.whole.reduction_for(method, gate)

    def band(self, whole_wave: bool) -> Reduction:
        """The part of the reduction that images need, as in `Imaging`."""
        return self.whole.band(whole_wave)
