"""The states of a page, one for each combination of its sliders' steps, and an estimate of what they all will cost."""

import json
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from statistics import mean
from typing import Any

from romlab.dashboards.lesson import drawing
from romlab.dashboards.lesson.choice import Slider, Step
from romlab.dashboards.lesson.knobs import same, set_knobs
from romlab.dashboards.lesson.twin import Twin
from romlab.experiment import own
from romlab.runtime.notices import tell
from romlab.runtime.progress import part
from romlab.storage.files import printable

_EMPTY_PAGE, _PER_STATE = 20_000, 300
"""The bytes of the script and the style sheet, and those with which a state refers to its parts."""

_FEWEST_STEPS = 3
"""The number of steps below which a slider is not thinned out: its two ends and the present value must stay."""

State = dict[str, Any]
"""What the page shows at one position of the sliders. A state that failed has only an "error"."""

Position = tuple[Step, ...]
"""One step of each slider."""


@dataclass(frozen=True)
class Estimate:
    """The estimated size of a page, and the time that computing all its pictures will take."""

    megabytes: float
    seconds: float

    def __str__(self) -> str:
        units = (("days", 86_400), ("hours", 3600), ("minutes", 60))
        name, length = next((unit for unit in units if self.seconds >= 2 * unit[1]), ("seconds", 1))
        return f"about {_rounded(self.megabytes)} MB and {_rounded(self.seconds / length)} {name}"


def _rounded(value: float) -> str:
    """A number to two significant digits and without an exponent, such as "1,200"."""
    return f"{float(f'{value:.2g}'):,.15g}"


class Grid:
    """Computes a page's states, which are what a dashboard shows at each combination of the `sliders`' steps.

    The work is done on `twin`, an unseen copy of the dashboard.
    """

    def __init__(self, twin: Twin, sliders: list[Slider]) -> None:
        self.twin, self.sliders = twin, sliders
        self._samples: dict[Position, State] = {}
        self._walk: list[State] = []  # each state differs from the one before in the next slider
        self._seconds: list[float] = []  # what a move of each slider takes

    @property
    def count(self) -> int:
        """The number of combinations of the sliders' steps, each of which is one state of the page."""
        return math.prod(len(slider.steps) for slider in self.sliders)

    def in_words(self) -> str:
        """The number of states and its factors, such as "6 states (3 of tau × 2 of m)"."""
        factors = " × ".join(f"{len(slider.steps)} of {slider.knob.name}" for slider in self.sliders)
        return f"{self.count:,} states ({factors})" if self.count > 1 else "1 state"

    def estimate(self) -> Estimate:
        """Estimate the page's size and computing time from a few combinations of the sliders' steps.

        The first call computes those: the opening one, one in the middle, and one move of each slider from there. It
        raises a `ValueError` if the opening one fails. A part of the page is counted once for each combination of only
        those sliders whose move has changed it.
        """
        if not self._walk:
            self._sample()
        counts = [len(slider.steps) for slider in self.sliders]
        walk = [_parts(state) for state in self._walk]
        sampled = [_parts(state) for state in self._samples.values()]
        size = _EMPTY_PAGE + _PER_STATE * float(self.count)
        for place in set().union(*sampled):
            copies = 1.0
            for count, before, after in zip(counts, walk, walk[1:], strict=False):
                if place not in before or before[place] != after.get(place):
                    copies *= count
            size += copies * mean(len(parts[place]) for parts in sampled if place in parts)
        seconds, runs = 0.0, 1.0
        for index in self._slowest_first():
            seconds += runs * (counts[index] - 1) * self._seconds[index]
            runs *= counts[index]
        return Estimate(size / 1e6, seconds)

    def thin_out(self) -> bool:
        """Drop every second step of the slider that has the most, and return whether any was dropped.

        Its two ends and the step on which the page opens stay. A slider with three steps or fewer is left as it is.
        """
        longest = max(self.sliders, key=lambda slider: len(slider.steps), default=None)
        if longest is None or len(longest.steps) <= _FEWEST_STEPS:
            return False
        steps, opening = longest.steps, longest.opening
        kept = {0, len(steps) - 1, *range(opening % 2, len(steps), 2)}
        longest.steps = [steps[index] for index in sorted(kept)]
        return True

    def states(self) -> Iterator[tuple[tuple[int, ...], State]]:
        """Compute and yield (indices, state) for every combination of steps, with one index for each slider.

        A `State` is a dictionary of what the page shows there. One that fails holds only its "error", and a single
        warning at the end reports such failures.
        """
        order = self._slowest_first()
        failures = []
        for done, ordered in enumerate(product(*(range(len(self.sliders[index].steps)) for index in order))):
            indices = tuple(ordered[order.index(index)] for index in range(len(order)))
            position = tuple(slider.steps[index] for slider, index in zip(self.sliders, indices, strict=True))
            with part(f"Computing {self.count:,} states", done, self.count):
                state = self._samples.get(position) or self._computed_or_failed(position)
            if "error" in state:
                failures.append(f"{self._settings(position)}: {state['error']}")
            yield indices, state
        if failures:
            tell(
                f"{len(failures)} of {self.count} states failed, and the page shows their errors in place of "
                f"pictures. The first was {failures[0]}"
            )

    def _slowest_first(self) -> list[int]:
        """The sliders' indices, from the one whose move takes longest to compute to the quickest.

        This is the order of the loops over the sliders, since the outermost moves least often.
        """
        return sorted(range(len(self.sliders)), key=lambda index: -self._seconds[index])

    def _sample(self) -> None:
        """Compute and keep the few states from which `estimate` extrapolates, and time one move of each slider.

        Raises a `ValueError` if the state on which the page would open fails.
        """
        activity, total = "Estimating the page's size", len(self.sliders) + 2
        opening = tuple(slider.steps[slider.opening] for slider in self.sliders)
        try:
            with part(activity, 0, total):
                self._samples[opening] = self._computed(opening)
        except (Exception, SystemExit) as error:
            where = f" ({self._settings(opening)})" if opening else ""
            raise ValueError(
                f"No page was written, because the state on which it would open{where} fails. {_message(error)}"
            ) from error

        typical = [_typical_steps(slider) for slider in self.sliders]
        position = tuple(first for first, _ in typical)
        with part(activity, 1, total):
            self._walk.append(self._sampled(position))
        for index, (_, second) in enumerate(typical):
            position = (*position[:index], second, *position[index + 1 :])
            start = time.perf_counter()
            with part(activity, index + 2, total):
                self._walk.append(self._sampled(position))
            self._seconds.append(time.perf_counter() - start)

    def _sampled(self, position: Position) -> State:
        """What the page shows at `position`, one step of each slider. It is kept, so that it is computed only once."""
        if position not in self._samples:
            self._samples[position] = self._computed_or_failed(position)
        return self._samples[position]

    def _computed_or_failed(self, position: Position) -> State:
        """What the page shows at `position`, one step of each slider, or ``{"error": message}`` if that fails."""
        try:
            return self._computed(position)
        except (Exception, SystemExit) as error:  # the live dashboard shows a user's sys.exit() too
            return {"error": _message(error)}

    def _computed(self, position: Position) -> State:
        """Set the dashboard's unseen copy to `position`, one step of each slider, and return what it then shows.

        Raises a `ValueError` if the steps do not go together, as when one slider changes another's value.
        """
        dashboard = self.twin.dashboard
        steps = {slider.knob: step for slider, step in zip(self.sliders, position, strict=True)}
        set_knobs(self.twin, {knob: step.asked for knob, step in steps.items()})
        for knob, step in steps.items():
            if not same(knob.read(), step.value):
                raise ValueError(
                    f"These settings do not go together: the others make “{knob.label}” {knob.readout(knob.read())}."
                )
        self.twin.paint()
        return {
            "finding": dashboard.finding.value,
            "note": dashboard.status.note.value,
            "settings": " · ".join(dashboard.settings_in_words()),
            "idle": [bool(knob.widget and knob.widget.disabled) for knob in steps],
            "blocks": drawing.blocks_of(dashboard),
        }

    def _settings(self, position: Position) -> str:
        """One step of each slider in words, such as "tau = 0.300, m = 9"."""
        pairs = zip(self.sliders, position, strict=True)
        return ", ".join(f"{slider.knob.name} = {slider.readouts[slider.steps.index(step)]}" for slider, step in pairs)


def _typical_steps(slider: Slider) -> tuple[Step, Step]:
    """Two steps near a slider's middle, between which a typical move is timed.

    The step on which the page opens is avoided, since its results are in the cache. With fewer than three steps it
    comes first, and a slider's only step is returned twice.
    """
    others = [step for index, step in enumerate(slider.steps) if index != slider.opening]
    if len(others) < 2:
        return slider.steps[slider.opening], (others or slider.steps)[0]
    middle = len(others) // 2
    return others[middle], others[middle - 1]


def _parts(state: State) -> dict[Any, str]:
    """Split a `State`, what the page shows at one setting, into the JSON texts from which its size is estimated.

    A key is the name of an entry of the state, or (row, column, name) for an entry of a panel, figure or equation.
    """
    parts: dict[Any, Any] = {name: value for name, value in state.items() if name != "blocks"}
    for row, block in enumerate(state.get("blocks", ())):
        for column, item in enumerate(block.get("panels") or block.get("figures") or [block]):
            parts |= {(row, column, name): value for name, value in item.items() if name != "hidden"}
    return {place: json.dumps(value) for place, value in parts.items()}


def _message(error: BaseException) -> str:
    """The text that the page shows for an error, which is what a live dashboard's status line would show."""
    is_plain = isinstance(error, ValueError | MemoryError | OSError) and str(error) != ""
    return printable(error if is_plain and own.own_traceback(error) is None else own.describe_failure(error))
