"""A film that the browser plays by itself, so that the kernel stays free."""

import anywidget
import numpy as np
import traitlets

from romlab.dashboards.parts.bitmaps import palette, quantised
from romlab.dashboards.parts.page import script
from romlab.figures.reel import Reel


class Film(anywidget.AnyWidget):
    """The widget that plays a wave's frames in the browser, with the script film.js.

    `frames` holds one byte for each pixel of each frame, an index into the palette. `film` holds all else that is
    drawn.
    """

    _esm = script("film.js")
    frames = traitlets.Bytes().tag(sync=True)
    film: traitlets.Dict = traitlets.Dict().tag(sync=True)

    def __init__(self) -> None:
        super().__init__(_dom_classes=["romlab-film"])

    def show(self, reel: Reel) -> None:
        """Send a `Reel` to the browser in one message: a wave's frames, one sensor's trace, and the captions."""
        picture = reel.wave
        low, high = picture.limits
        left, right, _, bottom = picture.extent
        with self.hold_sync():
            self.frames = quantised((picture.field.values - low) / (high - low)).tobytes()
            self.film = {
                "times": picture.field["time"].values.round(3).tolist(),
                "shape": picture.field.shape[:0:-1],  # a frame's columns and rows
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
