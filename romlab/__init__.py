"""A laboratory for imaging with waves and reduced order models.

The method is that of Borcea, Garnier, Mamonov and Zimmerling, "Reduced order model approach for imaging with waves",
arXiv:2108.01609, which the docstrings call "the paper".

Start with `Experiment` for simulated data, or with `read_recording` for measured data. `show` draws their results.
"""

import importlib
from types import ModuleType

from romlab import quality
from romlab.experiment.core import Experiment
from romlab.experiment.labels import range_derivative
from romlab.experiment.si import in_si
from romlab.figures import show
from romlab.measured.reading.files import read_recording
from romlab.measured.recording import Recording
from romlab.scene.medium import Medium
from romlab.scene.reflector import Reflector
from romlab.scene.region import Region
from romlab.sliders import live
from romlab.storage.speed_maps import read_speed_map
from romlab.studies.sweep import sweep

__version__ = "0.1.0"
__all__ = [
    "Experiment",
    "Medium",
    "Recording",
    "Reflector",
    "Region",
    "in_si",
    "live",
    "quality",
    "range_derivative",
    "read_recording",
    "read_speed_map",
    "show",
    "sweep",
]

_LOADED_ON_USE = ("course", "dashboards", "theory")
"""Subpackages that `import romlab` leaves out, since most programs do not need them and the widgets load slowly."""


def __getattr__(name: str) -> ModuleType:
    """Import a subpackage when it is first named, so that ``romlab.dashboards.inside()`` needs no import of its own."""
    if name in _LOADED_ON_USE:
        return importlib.import_module(f"romlab.{name}")
    raise AttributeError(f"module 'romlab' has no attribute {name!r}")
