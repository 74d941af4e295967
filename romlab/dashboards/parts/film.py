"""A film that the browser plays by itself, so that the kernel stays free."""

import anywidget
import numpy as np
import traitlets

from romlab.dashboards.parts.bitmaps import palette, quantised
from romlab.dashboards.parts.page import script
from romlab.figures.reel import Reel


class Film(anywidget.AnyWidget):
    _esm = script("film.js")
    frames = traitlets.Bytes().tag(sync=True)
    film: traitlets.Dict = traitlets.Dict().tag(sync=True)

    def __init__(self) -> None:
        super().__init__(_dom_classes=["romlab-film"])

    def show(self, reel: Reel) -> None:
        picture, (low, high) = reel.wave, reel.wave.limits
        left, right, _, bottom = picture.extent
        with self.hold_sync():
            self.frames = quantised((picture.field.values - low) / (high - low)).tobytes()
            self.film = {
                "times": picture.field["time"].values.round(3).tolist(),
                "shape": picture.field.shape[:0:-1],
                "extent": (left, right, bottom),
                "palette": np.insert(palette(picture.colours), 3, 255, axis=1).tolist(),
                "boundary": picture.boundary,
                "outlines": picture.outlines,
                "sensors": picture.sensors,
                "firing": picture.firing,
                "trace": reel.trace.round(3).tolist(),
                "echoes": reel.echoes,
                "captions": reel.captions,
            }
