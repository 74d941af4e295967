"""The dashboards' logic, without a browser."""

import gc
import threading
import weakref

import numpy as np
import pytest
from ipywidgets.widgets.widget import _instances as open_widgets
from recordings import point_echoes

from romlab import Experiment, Medium, Recording, Region, dashboards, range_derivative
from romlab.dashboards import DASHBOARDS, lifetime
from romlab.dashboards.base import _descendants
from romlab.dashboards.status import Status
from romlab.dashboards.worker import Worker
from romlab.figures.recordings import decibel_picture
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
    dashboard = board()
    assert "undersample" not in dashboard.status.note.value
    tiny.update(tau=0.5, m=3)
    note = settled(dashboard).status.note
    assert "τ undersamples" in note.value
    assert "sensors undersample" in note.value


def test_switching_scenes_keeps_the_users_own(tiny, board):
    own, dashboard = tiny.trait_values(), board()
    control(dashboard, "scene").value = "classroom"
    assert tiny.trait_values() == Experiment.preset("classroom").trait_values()
    control(dashboard, "scene").value = "own"
    assert tiny.trait_values() == own


def test_quick_work_is_silent_until_it_ends(monkeypatch):
    monkeypatch.setattr("romlab.dashboards.status._TICK", 3600)
    said, status = [], Status(cancel=lambda: None, fade=lambda: said.append("faded"))
    status.message.observe(lambda change: said.append(change.new), "value")
    for _ in range(2):
        status.working("Testing", 0.5)
        status.finished(0.1)
    assert ["Ready in 0.10 s" in text for text in said] == [True, True]


def test_long_work_shows_its_progress_though_it_makes_no_more_reports(monkeypatch):
    monkeypatch.setattr("romlab.dashboards.status._TICK", 0.001)
    faded, shown = threading.Event(), threading.Event()
    status = Status(cancel=lambda: None, fade=faded.set)
    status.message.observe(lambda change: "Testing…" in change.new and shown.set(), "value")
    status.annotate("a note")
    status.working("Testing", 0.5)
    assert shown.wait(60)
    assert (faded.is_set(), status.bar.value, status.note.value) == (True, 0.5, "a note")
    status.finished(1)
    assert "Ready" in status.message.value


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
        if thread.name in ("romlab-worker", "romlab-status"):
            thread.join(10)
            assert not thread.is_alive()


def press(dashboard, label):
    next(w for w in _descendants(dashboard) if getattr(w, "description", "") == label).click()
    return settled(dashboard)


def test_a_pinned_image_stays(tiny, board):
    dashboard = board()
    before = dashboard.image.view.field
    dashboard.pin.value = True
    tiny.m = 6
    assert settled(dashboard).pinned.view.field.equals(before)
    assert not dashboard.image.view.field.equals(before)


def test_each_study_holds_what_the_paper_holds(board):
    exp = Experiment.preset("classroom", mesh=1 / 8)
    aperture = press(board("aperture", exp), "40% aperture")
    assert (exp.aperture, exp.m) == (3.75, 7)
    x, correlation = aperture.curve.view.lines["image's correlation"]
    assert (x[-1], correlation[-1], aperture.curve.view.cursor) == (10, pytest.approx(1), 3.75)
    control(aperture, "aperture").value = 10
    aperture.close()
    press(board("tau", exp), "τ × 3").close()
    assert (exp.tau, exp.duration) == (0.6, 16)
    press(board("m", exp), "m = 7").close()
    assert (exp.aperture, exp.m) == (10, 7)
    press(board("noise", exp), "20%, plain")
    assert (exp.noise_level, exp.tau, exp.regularisation, exp.denoise) == (0.2, 0.335, "floor", False)


def test_a_studys_curve_fills_in_as_the_sweep_runs(tiny, board):
    dashboard, counts = board("tau"), []
    dashboard.curve.lines[0].observe(lambda change: counts.append(len(change.new)), "x")
    tiny.m = 5
    settled(dashboard)
    assert counts == list(range(1, 10))


def test_the_methods_zoom_together_around_the_point(board):
    dashboard = board("methods")
    dashboard.choose((1.0, 2.0))
    control(dashboard, "zoom").value = 4
    ((left, right, top, bottom),) = {panel.view.frame for panel in settled(dashboard).images}
    assert ((left + right) / 2, (top + bottom) / 2) == pytest.approx((1, 2))
    assert dashboard.profile.view.x_limits == (top, bottom)
    assert list(dashboard.profile.view.lines) == ["I", "BP", "PS", "RTM"]


def test_the_editor_adds_drags_deletes_and_undoes(tiny, board):
    dashboard, original = board("editor"), tiny.medium
    press(dashboard, "Add")
    control(dashboard, "speed").value = 1.5
    assert [reflector.speed for reflector in tiny.medium.reflectors] == [0.6, 1.5]
    dashboard.drag(0, (-2, 3))
    assert tiny.medium.reflectors[0].points == ((-2, 3), (0.5, 2.4))
    dashboard.drag(2, (99, 0))  # the middle handle, dragged out of the picture
    assert tiny.medium.reflectors[0].points[1] == pytest.approx((2.5, 1.63), abs=0.02)
    for _ in range(3):
        press(dashboard, "Delete")
    assert not tiny.medium.reflectors
    for _ in range(6):
        press(dashboard, "Undo")
    assert tiny.medium == original
    control(dashboard, "reference").value = 1.1
    assert tiny.reference == Medium(5, host=1.1)


@pytest.mark.parametrize("make", [dashboards.layers, dashboards.modes])
def test_the_theory_dashboards_show_working_code_and_export(make):
    dashboard, scope = settled(make()), {}
    exec(dashboard.code(dashboard.state()), scope)
    dashboard.export()
    dashboard.close()
    assert {"error", "coupling"} & set(scope)
    assert "data:image/png" in dashboard.drawer.value


def test_a_recording_is_picked_completed_and_reproduced(tmp_path, monkeypatch):
    traces, settings = point_echoes([(0, 6)], m=6, pitch=0.5, end=20)
    np.savez(tmp_path / "scan.npz", traces=traces, **{k: v for k, v in settings.items() if k != "speed"})
    monkeypatch.chdir(tmp_path)
    dashboard = settled(Recording.simulated().dashboard())
    assert "Simulated" in dashboard.status.note.value
    dashboard.source.label = "scan.npz"
    assert "missing these fields: speed" in settled(dashboard, "error").status.message.value
    dashboard._code_button.value = True
    control(dashboard, "speed").value = "5900,0"
    assert "speed=5900.0" in dashboard.drawer.value  # at once, without waiting for the file to be read
    scope = {}
    exec(settled(dashboard).code(dashboard.state()), scope)
    dashboard.close()
    assert dashboard.images["rtm"].view.field.equals(decibel_picture(scope["recording"], scope["rtm"]).field)
    assert "ghosts stay" in dashboard.status.note.value
