"""The two settings of the paper's appendix, where the snapshots are known in closed form."""

from romlab.scene.pulse import Pulse
from romlab.theory.layered import Layers
from romlab.theory.waveguide import Waveguide

__all__ = ["Layers", "Pulse", "Waveguide"]
