"""The dashboards' logic, without a browser."""

import gc
import threading
import weakref

import pytest
from ipywidgets.widgets.widget import _instances as open_widgets

from romlab import Experiment, Medium, Region, range_derivative
from romlab.dashboards import DASHBOARDS, lifetime
from romlab.dashboards.base import _descendants
from romlab.dashboards.worker import Worker
from romlab.figures.views import Picture
from romlab.runtime.progress import report


@pytest.fixture
def board(tiny):
    opened = []

    def open_(name="explorer", exp=tiny):
        opened.append(exp.dashboard(name))
        return settled(opened[-1])

    yield open_
    for dashboard in opened:
        dashboard.close()
        dashboard.wait()


def settled(dashboard, state="ready"):
    assert dashboard.wait(120)
    assert dashboard.status.state == state, dashboard.status.message.value
    return dashboard


def control(dashboard, name):
    return next(w for w in _descendants(dashboard) if f"romlab-{name}" in getattr(w, "_dom_classes", ()))


@pytest.mark.parametrize(
    ("name", "moved", "beyond_the_end"),
    [("aperture", 2.5, 4.9), ("m", 7, 40), ("tau", 0.25, 0.9), ("noise_level", 0.1, 2)],
)
def test_sliders_and_traits_follow_each_other(tiny, board, name, moved, beyond_the_end):
    dashboard = board()
    control(dashboard, name).value = moved
    assert getattr(tiny, name) == moved
    setattr(tiny, name, beyond_the_end)
    assert control(dashboard, name).value == getattr(tiny, name) == beyond_the_end
    assert settled(dashboard).image.view.field.equals(range_derivative(tiny.image()))


def test_a_refused_value_springs_back_and_is_explained(tiny, board):
    tiny.update(tau=0.2, duration=2)
    dashboard = board()
    control(dashboard, "tau").value = 0.7
    assert control(dashboard, "tau").value == tiny.tau == 0.2
    assert "under two snapshots" in settled(dashboard, "error").status.message.value


def test_an_error_is_shown_and_the_next_move_recovers(tiny, board):
    dashboard = board()
    tiny.region = Region(pixel=1e-5)
    assert "GB of memory" in settled(dashboard, "error").status.message.value
    assert "romlab-stale" in dashboard.image._dom_classes
    tiny.region = Region()
    assert "romlab-stale" not in settled(dashboard).image._dom_classes


def test_text_stays_text(board):
    dashboard = board()
    dashboard.status.failed(ValueError("<b>x</b>"))
    dashboard.image.show(Picture(dashboard.image.view.field, "<b>x</b>", (0, 1)))
    for html in (dashboard.status.message.value, dashboard.image.heading.value):
        assert "&lt;b&gt;x" in html


def test_hints_on_undersampling(tiny, board):
    tiny.update(m=9)
    note = board().status.note
    assert "undersample" not in note.value
    tiny.update(tau=0.5, m=3)
    assert "τ undersamples" in note.value
    assert "sensors undersample" in note.value


def test_switching_scenes_keeps_the_users_own(tiny, board):
    own, dashboard = tiny.trait_values(), board()
    control(dashboard, "scene").value = "classroom"
    assert tiny.trait_values() == Experiment.preset("classroom").trait_values()
    control(dashboard, "scene").value = "own"
    assert tiny.trait_values() == own


class Log(list):
    def __getattr__(self, name):
        return lambda *_: self.append(name) if name != "working" else None


def test_the_newest_request_wins_and_work_can_be_cancelled():
    log, painted, started, release = Log(), [], threading.Event(), threading.Event()
    worker = Worker(log)

    def job(number):
        def run():
            started.set()
            release.wait()
            report("Testing")
            yield lambda newest: painted.append((number, newest, threading.current_thread().name))

        return run

    worker.submit(job(0))
    started.wait()
    for number in range(1, 50):
        worker.submit(job(number))
    release.set()
    worker.wait()
    assert [entry for entry in painted if entry[0] or entry[1]] == [(49, True, "romlab-worker")]

    release.clear()
    worker.submit(job(50))
    worker.cancel()
    release.set()
    worker.wait()
    assert (painted[-1][0], log) == (49, ["finished", "cancelled"])


@pytest.mark.parametrize("name", DASHBOARDS)
def test_the_python_shown_reproduces_the_panels_and_the_figure_exports(tiny, board, name):
    tiny.update(noise_level=0.02, medium=Medium(5, tiny.medium.reflectors, host=lambda x, z: 1 + 0.01 * z))
    dashboard, scope = board(name), {"exp": tiny}
    exec(dashboard.code(dashboard.state()), scope)
    assert scope["exp"] is not tiny
    assert scope["exp"].trait_values() == tiny.trait_values()
    results = [value for value in scope.values() if hasattr(value, "dims")]
    shown = [panel.view.field for panel in dashboard.panels if isinstance(panel.view, Picture)]
    assert any(field.equals(result) for field in shown for result in results)
    dashboard.export()
    assert "data:application/pdf;base64,JVBER" in dashboard.drawer.value


@pytest.mark.parametrize("name", DASHBOARDS)
def test_running_a_cell_again_leaks_nothing(tiny, monkeypatch, name):
    counts, experiments = [], []
    for run in range(3):
        monkeypatch.setattr(lifetime, "_current_cell", lambda run=run: ("cell", str(run)))
        exp = tiny.copy()
        dashboard = settled(exp.dashboard(name))
        assert exp.dashboard(name) is dashboard
        experiments.append(weakref.ref(exp))
        counts.append(len(open_widgets))
    dashboard.close()
    gc.collect()
    assert len(set(counts)) == 1
    assert [reference() for reference in experiments] == [None, None, exp]
    assert not any(handlers for kinds in exp._trait_notifiers.values() for handlers in kinds.values())
    for thread in threading.enumerate():
        if thread.name == "romlab-worker":
            thread.join(10)
            assert not thread.is_alive()
