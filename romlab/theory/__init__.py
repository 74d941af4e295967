"""The two settings of the paper's appendix, where the snapshots are known in closed form.

A snapshot is the wave inside the medium at one instant. `Layers` is a stack of flat layers, `Waveguide` is a uniform
medium between two walls, and `Pulse` is the signal that a source sends. Lengths are in wavelengths and times in periods
of the pulse's carrier, which is its centre frequency.
"""

from romlab.scene.pulse import Pulse
from romlab.theory.layered import Layers
from romlab.theory.waveguide import Waveguide

__all__ = ["Layers", "Pulse", "Waveguide"]
