"""What the page of each dashboard has unless the teacher chooses: its sliders, and the line that says what to try."""

from typing import NamedTuple

from romlab.dashboards.aperture import ApertureStudy
from romlab.dashboards.ghost import Ghost
from romlab.dashboards.inside_line import Inside
from romlab.dashboards.layer_theory import LayerTheory
from romlab.dashboards.lesson.choice import Slider, with_default_steps
from romlab.dashboards.lesson.knobs import knobs_of
from romlab.dashboards.lesson.twin import Twin
from romlab.dashboards.methods import Methods
from romlab.dashboards.mode_theory import ModeTheory
from romlab.dashboards.multiples import Multiples
from romlab.dashboards.noise import NoiseStudy
from romlab.dashboards.recordings import Recordings
from romlab.dashboards.sensors import SensorStudy
from romlab.dashboards.tau import TauStudy
from romlab.dashboards.waves import Waves
from romlab.studies.ghosts import plate_of


class Lesson(NamedTuple):
    """The default sliders of a kind of dashboard, and what its page suggests."""

    counts: dict[str, int | None]
    """The number of steps of each slider. None stands for the values of a study's curve, or of a checkbox."""

    needs: tuple[str, ...] = ()
    """The sliders that the suggestion speaks of. A page without them gets a plain one."""

    suggestion: str = ""
    """The page's line "Try", if the dashboard's own asks for something that a page cannot do, such as dragging."""


_LESSONS: dict[type, Lesson] = {
    Ghost: Lesson({"depth": 8, "strength": 4}, ("depth",)),
    ApertureStudy: Lesson({"aperture": None}, ("aperture",)),
    TauStudy: Lesson({"tau": None, "subtract": None}, ("tau", "subtract")),
    SensorStudy: Lesson({"m": None}, ("m",)),
    NoiseStudy: Lesson({"noise_level": None, "denoise": None}, ("noise_level", "denoise")),
    Methods: Lesson({"aperture": 4, "noise_level": 3}),
    Multiples: Lesson({"aperture": 4, "source": 3}, ("aperture",)),
    Waves: Lesson(
        {"focusing": 7, "snapshot": 7},
        ("focusing",),
        "step through the upper film with the slider “focusing”. Which signal focuses best?",
    ),
    Recordings: Lesson({"speed": 7}, ("speed",), "change the speed. At which one are the marks sharpest?"),
    Inside: Lesson({"top": 7, "tau": 4}, ("top",), "move the layer, and follow its echo from panel to panel."),
    LayerTheory: Lesson({"top": 6, "impedance": 3}, ("top",), "move the layer, and watch the curves."),
    ModeTheory: Lesson({"aperture": 8, "mode": 5}, ("aperture",)),
}

_OTHER = Lesson({"aperture": 4, "tau": 3})
"""For the explorer, the editor, `romlab.live`, and a ghost lesson that has no plate to move."""


def _lesson_of(twin: Twin) -> Lesson:
    """The default sliders and the suggestion for the kind of dashboard of which `twin` is an unseen copy.

    A kind with no entry in `_LESSONS` gets `_OTHER`, and so does `Ghost` if it has given data or no reflector.
    """
    dashboard = twin.dashboard
    if isinstance(dashboard, Ghost) and (twin.traits["given"] or not plate_of(twin.traits["medium"])):
        return _OTHER
    return next((lesson for kind, lesson in _LESSONS.items() if isinstance(dashboard, kind)), _OTHER)


def sliders_of(twin: Twin) -> list[Slider]:
    """Make the default sliders for the page of a dashboard, of which `twin` is an unseen copy.

    Those that can do nothing are left out: any with a single step, or disabled, as "subtract" is for a user's method.
    """
    knobs = knobs_of(twin)
    counts = _lesson_of(twin).counts
    names = [name for name in counts if name in knobs and not knobs[name].widget.disabled]
    sliders = [with_default_steps(knobs[name], counts[name]) for name in names]
    return [slider for slider in sliders if len(slider.steps) > 1]


def suggestion_for(twin: Twin, sliders: list[Slider]) -> str:
    """The text of the page's line "Try", which asks only for what its `sliders` can do.

    That is the suggestion for the dashboard that `twin` copies, if the sliders that it speaks of can move. Otherwise it
    is a general one, or an empty string if no slider can move.
    """
    lesson = _lesson_of(twin)
    movable = {slider.knob.name: slider.knob.label for slider in sliders if len(slider.steps) > 1}
    if lesson.needs and movable.keys() >= set(lesson.needs):
        return lesson.suggestion or twin.dashboard.suggestion
    if not movable:
        return ""
    labels = " or ".join(f"“{label}”" for label in movable.values())
    return f"predict what a change of {labels} will do, and then make it."
