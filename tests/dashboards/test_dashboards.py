"""The dashboards' logic, without a browser."""

import gc
import json
import os
import threading
import weakref
from pathlib import Path

import numpy as np
import pytest
from controls import control, rom_image, settled
from ipywidgets.widgets.widget import _instances as open_widgets
from needs import slow
from PIL import Image
from recordings import WAVELENGTH, digitised, layered, point_echoes, with_traces

from romlab import Experiment, Medium, Recording, Region, dashboards
from romlab.dashboards import DASHBOARDS
from romlab.dashboards.application import App
from romlab.dashboards.parts import lifetime
from romlab.dashboards.parts.base import _descendants
from romlab.dashboards.parts.panels import CurvePanel
from romlab.dashboards.parts.status import Status
from romlab.dashboards.parts.worker import Worker
from romlab.dashboards.recordings import Recordings
from romlab.figures.recordings import image_picture
from romlab.figures.views import Curves, Picture
from romlab.quality.levels import decibels
from romlab.quality.marks import Marks
from romlab.runtime.progress import report
from romlab.studies.ghosts import ghost_of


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
    assert settled(dashboard).image.view.field.equals(decibels(rom_image(tiny)))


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
    dashboard.finding.show("<b>x</b>")
    for html in (dashboard.status.message.value, dashboard.image.heading.value, dashboard.finding.value):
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
    monkeypatch.setattr("romlab.dashboards.parts.status._TICK", 3600)
    said, status = [], Status(cancel=lambda: None, fade=lambda: said.append("faded"))
    status.message.observe(lambda change: said.append(change.new), "value")
    for _ in range(2):
        status.working("Testing", 0.5)
        status.finished(0.1)
    assert ["Ready in 0.10 s" in text for text in said] == [True, True]


def test_long_work_shows_its_progress_though_it_makes_no_more_reports(monkeypatch):
    monkeypatch.setattr("romlab.dashboards.parts.status._TICK", 0.001)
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
    results += [decibels(result) for result in results if getattr(result, "name", "") == "image"]
    shown = [panel.view.field for panel in dashboard.panels if isinstance(panel.view, Picture)]
    assert any(field.equals(result) for field in shown for result in results)
    dashboard.export()
    assert "data:application/pdf;base64,JVBER" in dashboard.drawer.value


@pytest.mark.parametrize("name", DASHBOARDS)
@slow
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
    assert dashboard.pinned.view.title.startswith("Pinned: ROM image, a 3.3, m 4")


def test_each_study_holds_what_the_paper_holds(board):
    exp = Experiment.preset("classroom", mesh=1 / 8)
    aperture = press(board("aperture", exp), "40% aperture")
    assert (exp.aperture, exp.m) == (3.75, 7)
    x, correlation = aperture.curve.view.lines["the image"]
    slider = control(aperture, "aperture")
    assert (x[0], x[-1], correlation[-1], aperture.curve.view.cursor) == (
        slider.min,
        slider.max,
        pytest.approx(1),
        3.75,
    )
    assert [panel.view.field.aperture for panel in aperture.papers] == [3.75, 6.25, 10]
    along, width = aperture.widths.view.rule.place
    assert width * along == pytest.approx(4)
    control(aperture, "aperture").value = 10
    aperture.close()
    press(board("tau", exp), "τ × 3").close()
    assert (exp.tau, exp.duration) == (0.6, 16)
    exp.tau = 0.2
    sensors = press(board("m", exp), "m = 7")
    x, correlation = sensors.curve.view.lines["the image"]
    assert (exp.aperture, exp.m, x[0], x[-1], sensors.curve.view.rule.place) == (10, 7, 1, 33, 21)
    assert (np.diff(correlation[1:]) > 0).all()
    sensors.close()
    exp.m, before = 17, exp.copy(m=17).trait_values()
    noise = press(board("noise", exp), "20%, plain")
    assert (exp.noise_level, exp.tau, exp.regularisation, exp.denoise) == (0.2, 0.335, "floor", False)
    press(noise, "clean")
    assert exp.trait_values() == before


def test_a_studys_curve_fills_in_as_the_sweep_runs(tiny, board):
    dashboard, counts = board("tau"), []
    dashboard.curve.lines[0].observe(lambda change: counts.append(len(change.new)), "x")
    tiny.m = 5
    settled(dashboard)
    assert counts == list(range(1, 11))


def test_the_methods_zoom_together_around_the_point(board):
    dashboard = board("methods")
    dashboard.choose((1.0, 2.0))
    control(dashboard, "zoom").value = 4
    ((left, right, top, bottom),) = {panel.view.frame for panel in settled(dashboard).images}
    assert ((left + right) / 2, (top + bottom) / 2) == pytest.approx((1, 2))
    assert dashboard.profile.view.x_limits == (top, bottom)
    assert list(dashboard.profile.view.lines) == ["ROM", "backprojection", "scanning", "migration"]


def test_the_editor_adds_drags_deletes_and_undoes(tiny, board):
    dashboard, original = board("editor"), tiny.medium
    press(dashboard, "Add")
    control(dashboard, "speed").value = 1.5
    assert [reflector.speed for reflector in tiny.medium.reflectors] == [0.6, 1.5]
    dashboard.drag((-1.5, 2), (-2, 3))
    assert tiny.medium.reflectors[0].points == ((-2, 3), (0.5, 2.4))
    dashboard.drag((-0.75, 2.7), (99, 0))  # the middle handle, dragged out of the picture
    assert tiny.medium.reflectors[0].points[1] == pytest.approx((2.5, 1.63), abs=0.02)
    dashboard.drag((-2.4, 1.7), (-2.4, 2.2))
    assert tiny.medium.reflectors[2].points == ((-2.4, 1.7), (-2.4, 2.2))
    for _ in range(4):
        press(dashboard, "Delete")
    assert not tiny.medium.reflectors
    for _ in range(8):
        press(dashboard, "Undo")
    assert tiny.medium == original
    control(dashboard, "reference").value = 1.1
    assert tiny.reference == Medium(5, host=1.1)


def test_undo_passes_over_an_edit_that_changed_nothing(tiny, board):
    dashboard, original = board("editor"), tiny.medium
    dashboard.drag((-1.5, 2), (-2, 3))
    edited = tiny.medium
    dashboard.drag((-2, 3), (-2, 3))
    assert tiny.medium == edited != original
    press(dashboard, "Undo")
    assert tiny.medium == original


@pytest.mark.parametrize("make", [dashboards.layers, dashboards.modes])
def test_the_theory_dashboards_show_working_code_and_export(make):
    dashboard, scope = settled(make()), {}
    exec(dashboard.code(dashboard.state()), scope)
    dashboard.export()
    dashboard.close()
    assert {"error", "coupling"} & set(scope)
    assert "data:image/png" in dashboard.drawer.value


@pytest.mark.filterwarnings("ignore:Not calibrated")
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
    assert dashboard.images["rtm"].view.field.equals(image_picture(scope["recording"], scope["rtm"]).field)
    assert "ghosts stay" in dashboard.finding.value


def test_the_ghost_scene_teaches_its_lesson(board):
    exp = Experiment.preset("ghost")
    plate, crack = exp.medium.reflectors
    usual, own = (Marks(image, exp.medium) for image in (exp.image("rtm"), rom_image(exp)))
    ghost, rest = (marks.along(ghost_of(plate)).mark.level for marks in (usual, own))
    assert ghost > -11
    assert rest < -25
    assert own.on(crack).level > own.false().level + 6
    assert usual.on(crack).level < ghost + 3

    dashboard = board("ghost", exp)
    assert "it is gone" in dashboard.finding.value
    times, trace = np.transpose(dashboard.film.film["trace"])
    for echo in dashboard.film.film["echoes"]:
        near = abs(times - echo["time"]) < 2
        assert times[near][np.argmax(abs(trace[near]))] == pytest.approx(echo["time"], abs=0.5)
    control(dashboard, "depth").value = 2.4
    _, z, text = settled(dashboard).migration.view.labels[0]  # the third bounce's ghost has a label too
    column = dashboard.migration.view.field.sel(x=-1, z=slice(4, 5.5))
    assert (z, text[:5]) == (pytest.approx(float(column.idxmax()), abs=0.25), "ghost")
    control(dashboard, "strength").value = 0.85
    assert float(settled(dashboard).migration.view.field.sel(x=-1, z=slice(4, 5.5)).max()) > column.max() + 1


def test_a_shot_is_the_snapshots_continued(tiny):
    shot, snapshots = tiny.shot(1), tiny.copy(tau=0.2).snapshots(1)
    assert (shot.z[0], shot.time[-1]) == (0, pytest.approx(8.8))
    assert abs(shot - snapshots).max() < 1e-4 * abs(snapshots).max()


def test_the_waves_open_where_the_rom_helps_and_say_where_it_does_not(board):
    dashboard = board("waves", Experiment.preset("classroom"))
    assert "% better" in dashboard.finding.value
    assert dashboard.empty.view.firing == dashboard.plain.view.firing < 0
    assert len(dashboard.plain.view.boundary) == 3
    dashboard.choose((-1, 4))
    assert "does not help:" in settled(dashboard).finding.value


@pytest.mark.parametrize("name", DASHBOARDS)
def test_each_has_a_finding_tooltips_and_a_reset(tiny, board, name):
    tiny.duration = 13  # deep enough for the ghost
    dashboard, before = board(name), tiny.trait_values()
    finding, options = dashboard.finding.value, vars(dashboard.state()) | {"exp": None}
    assert finding.endswith(".")
    assert all(
        w.tooltip for w in _descendants(dashboard) if isinstance(getattr(w, "description", 0), str) and w.description
    )
    tiny.update(m=6, tau=0.45, noise_level=0.05)
    control(dashboard, "outline").value = False
    dashboard.choose((1, 3))
    assert settled(dashboard).finding.value != finding
    assert ("Noise is on" in dashboard.status.note.value) == (name in ("aperture", "tau", "m"))
    assert press(dashboard, "Reset").finding.value == finding
    assert (tiny.trait_values(), vars(dashboard.state()) | {"exp": None}) == (before, options)


@pytest.mark.parametrize("name", DASHBOARDS)
@pytest.mark.parametrize("changes", [{"medium": Medium()}, {"m": 1, "aperture": 1}], ids=["empty", "one sensor"])
def test_each_bears_a_bare_scene(tiny, board, name, changes):
    assert board(name, tiny.copy(**changes)).finding.value


@pytest.fixture(scope="module")
def recording():
    traces, settings = layered([(4, 0.4)], m=8, end=22)
    return Recording(digitised(traces), **settings)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", DASHBOARDS)
def test_on_measured_data_each_leaves_out_the_truth(recording, board, name):
    exp = recording.experiment((2 * WAVELENGTH, 7 * WAVELENGTH))
    dashboard = board(name, exp)
    assert all(panel.view for panel in dashboard.panels if panel.layout.display != "none")
    assert all(
        np.isfinite(p.view.lines["the image"][1]).all()
        for p in dashboard.panels
        if "the image" in getattr(p.view, "lines", ())
    )
    exec(dashboard.code(dashboard.state()), {"exp": exp})
    if name == "explorer":
        control(dashboard, "aperture").value = 2e3 * WAVELENGTH  # in millimetres
        assert (exp.aperture, exp.m, control(dashboard, "m").max) == (2, 5, 5)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_recording_leads_to_its_studies_and_back(recording):
    faulty = recording.traces * np.where(np.arange(8) == 3, -1, 1)[:, None]
    count = len(open_widgets)
    dashboard = settled(with_traces(recording, faulty).dashboard())
    own = dashboard.children
    assert "polarity of receiver 3" in dashboard.finding.value
    study = settled(press(dashboard, "Noise").study)
    assert (study.exp.noise_level, study.exp.m) == (0.1, 8)
    press(dashboard, "← Back to the recording")
    assert (dashboard.children, study.comm) == (own, None)
    settled(press(dashboard, "Sensors").study)
    dashboard.close()
    assert len(open_widgets) == count


@pytest.fixture
def app(kept):
    opened = []

    def open_(query="", folder=Path()):
        opened.append(App(folder, query))
        settled(opened[-1].board)
        return opened[-1]

    yield open_
    for each in opened:
        kept(each.board)  # only now, since a change of tab replaces the board


def test_the_address_carries_the_tab_and_the_traits(app):
    first = app()
    first.menu.value = "editor"
    first.board.exp.update(
        m=9, noise_scale="echo", denoise=False, region=Region(z=(1, 5)), reference=Medium(12, host=1.1)
    )
    press(first.board, "Add")
    second = app(first.board.page.address + "&voila-theme=dark")
    assert (second.menu.value, second.board.exp.trait_values()) == ("editor", first.board.exp.trait_values())
    assert not second.complaint.value
    first.menu.value = "explorer"
    assert first.board.exp.trait_values() == Experiment.preset("classroom").trait_values()
    control(first.board, "scene").value = "own"
    assert first.board.exp.medium == second.board.exp.medium


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("tab=<b>x", "tab must be one of"),
        ("m=0", "at least 1"),
        ("tau=NaN", "finite number"),
        ("aperture=<i>", "finite number"),
        ("apperture=3", "Did you mean"),
        ("_saved=1&m=5", "no trait"),
        ("scene=moon", "preset must be one of"),
        ("medium=[null,[[1,1],[1,1]]]", "not as the app writes it"),
        ("medium=[null,1,[0.5,0.1,[0,0]]]", "sensors"),
        ("measurement=scan.mat", "recording.experiment"),
        ("seed=" + "[" * 3000, "finite number"),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_address_is_explained_and_not_used(app, query, words):
    page = app(query)
    assert words in page.complaint.value
    assert page.complaint.value.count("<") == 2
    assert page.board.exp.trait_values() == Experiment.preset("ghost").trait_values()


def test_the_app_offers_its_folder_and_nothing_outside(app, tmp_path):
    (folder := tmp_path / "class").mkdir()
    for path in (folder / "own.npz", tmp_path / "secret.npz"):
        path.touch()
    (folder / "link.npz").symlink_to(tmp_path / "secret.npz")
    (folder / "up").symlink_to(tmp_path)
    assert [label for label, _ in app("tab=recordings", folder).board.source.options] == [
        "Simulated recording",
        "own.npz",
    ]


def test_the_editor_images_a_drawing(tiny, board, tmp_path):
    tiny.region = Region(z=(1.5, 3.6))
    dashboard, original = board("editor"), tiny.medium
    stroke = np.full((600, 1200), 255, np.uint8)
    stroke[280:320, 300:900] = 0
    Image.fromarray(stroke).save(tmp_path / "drawing.png")
    dashboard.open_picture(tmp_path / "drawing.png")
    dashboard.ends[0].value = 0.5
    middle = np.mean(tiny.extent[1])
    assert tiny.medium.background(np.array([0, 2]), np.array([middle])) == pytest.approx(np.array([[0.5, 1]]))
    assert abs(settled(dashboard).exp.image("rtm").sel(x=0, method="nearest")).idxmax() == pytest.approx(
        middle, abs=0.4
    )
    press(dashboard, "Undo")
    press(dashboard, "Undo")
    assert tiny.medium == original


def test_a_file_whose_name_is_not_utf_8_is_listed_and_opened(tmp_path):
    traces, settings = point_echoes([(1, 6)], m=6, pitch=0.5, end=20)
    rows = traces.transpose(2, 0, 1).reshape(-1, 6)
    np.savez(path := tmp_path / os.fsdecode(b"d\xe9faut.npz"), traces=rows, **settings)
    dashboard = Recordings(Recording(traces, **settings), tmp_path)
    dashboard.source.value = path
    assert "give axes" in settled(dashboard, "error").status.message.value
    for state in ("error", "ready"):
        for widget in _descendants(settled(dashboard, state)):
            json.dumps(widget.get_state(), ensure_ascii=False, default=repr).encode()
        dashboard.boxes["axes"].value = "source, time, receiver"
    assert "axes=['source', 'time', 'receiver']" in dashboard.code(dashboard.state())
    dashboard.close()


def test_a_failed_autofocus_is_not_tried_again_at_the_next_move(kept, monkeypatch):
    def refuse(*_, **__):
        raise ValueError("No echo is clear enough.")

    monkeypatch.setattr(Recording, "autofocus", refuse)
    dashboard = settled(kept(Recording.simulated().dashboard()))
    dashboard.autofocus()
    dashboard.wait()
    assert "No echo is clear enough" in dashboard.status.message.value
    dashboard.refresh()
    assert settled(dashboard).status.state == "ready"


def test_a_logarithmic_panel_leaves_out_what_is_not_positive_and_says_so():
    panel = CurvePanel("errors", logarithmic=True)
    panel.show(Curves("Errors", "x", "y", {"a": (np.arange(4.0), np.array([0, 1, -3, 10.0]))}, logarithmic=True))
    assert (panel.y.min, panel.y.max, panel.lines[0].x.tolist()) == (0.5, 20, [1, 3])
    assert "not drawn (2)" in panel.heading.value


@pytest.mark.parametrize("value", [0, 3, -1e17, 1e30])
def test_a_constant_curve_lies_inside_its_axis(value):
    panel = CurvePanel("constant")
    panel.show(Curves("Constant", "x", "y", {"a": (np.arange(3.0), np.full(3, float(value)))}))
    assert panel.y.min < value < panel.y.max


def test_the_menu_counts_only_files_and_says_when_it_leaves_some_out(tmp_path, kept, monkeypatch):
    monkeypatch.setattr(Recordings, "_submit", lambda *_: None)
    (tmp_path / "a folder.npz").mkdir()
    (tmp_path / "a loop.npz").symlink_to("a loop.npz")
    names = [f"scan {number:03}.npz" for number in range(200)]
    for name in names:
        (tmp_path / name).touch()
    traces, settings = point_echoes([(1, 6)], m=4, pitch=0.5, end=20)
    dashboard = kept(Recordings(Recording(traces, **settings), tmp_path))
    assert [label for label, _ in dashboard.source.options[1:]] == names
    assert dashboard.unlisted.layout.display == "none"
    (tmp_path / "scan 200.npz").touch()
    dashboard._rescan()
    assert dashboard.unlisted.layout.display is None
    assert "first 200 of the folder's 201 files" in dashboard.unlisted.value
