"""Each tuned path against its plain twin, and the work that is drafted, done ahead or shown as a bar."""

import io
import sys
import threading
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from controls import control, rom_image, settled
from hypothesis import given
from hypothesis import strategies as st
from needs import slow
from twin import error

from romlab import Experiment, Medium
from romlab.dashboards import noise
from romlab.dashboards.parts import ahead, drafts, worker
from romlab.dashboards.parts.study import spread_over
from romlab.experiment.cache import CACHE, Cache
from romlab.experiment.request import Request
from romlab.imaging import gate
from romlab.rom import band, mass_matrix, mirror
from romlab.rom.matrices import hankel_matrix
from romlab.rom.recurrence import tridiagonal_model
from romlab.rom.regularisation import regularised_model, shifted
from romlab.runtime import heap, meter, priority, progress
from romlab.scene.array import SensorArray
from romlab.scene.pulse import CARRIER, Pulse
from romlab.waves.closed_form import FAR, distant_wave, radial_wave
from romlab.waves.half_space import HalfSpaceSnapshots
from romlab.waves.scheme import Scheme
from romlab.waves.snapshots import ModalSnapshots, SteppedSnapshots, Survey

SLIDERS = ("aperture", "m", "tau", "noise_level")


@pytest.mark.parametrize("bandwidth", [0.1, 0.25, 0.375])
@pytest.mark.parametrize("nearest", [FAR, 300])
def test_the_distant_wave_is_the_radial_wave(bandwidth, nearest):
    pulse, times, distances = Pulse(bandwidth * CARRIER), nearest + np.arange(-5, 12, 0.23), nearest + np.arange(40) / 7
    quick, plain = (
        f(pulse.root_spectrum, times, distances, pulse.band_limit(1e-4)) for f in (distant_wave, radial_wave)
    )
    assert abs(quick - plain).max() < 3e-4 * abs(plain).max()


def test_the_gate_is_a_quarter_sine():
    rng = np.random.default_rng(0)
    waves, ends, phases = rng.normal(size=(5, 30, 7)), rng.uniform(0, 9, (5, 7)), np.linspace(0, 9, 30)
    plain = waves * np.sin(np.clip(ends[:, None] - phases[:, None], 0, np.pi / 2))
    energy = gate._close(waves, *(gate._with_circle(angles, waves.dtype) for angles in (ends, phases)))
    assert (waves, energy) == (pytest.approx(plain), pytest.approx((plain**2).sum(axis=(1, 2))))


def test_a_regrown_band_is_the_factor(monkeypatch):
    pipeline = Request(Experiment.preset("classroom", m=7, duration=40)).pipeline
    data = shifted(pipeline.data.prepared(), 1e-4 * pipeline.reduction.unit)
    whole, windows = (
        tridiagonal_model(data).factor,
        [range(9), range(5, 20), range(12, 18), range(60, pipeline.reference.n)],
    )
    monkeypatch.setattr(band, "KEPT_BYTES", 0)
    regrown = band.band_model(data, windows)
    assert isinstance(regrown, band.Regrown)
    for steps in windows + windows[::-1]:
        square = slice(7 * steps.start, 7 * steps.stop)
        assert abs(regrown.window(steps).factor - whole[square, square]).max() < 1e-7 * abs(whole).max()


@pytest.mark.parametrize(("m", "mirrored"), [(4, False), (4, True), (5, True), (1, True)])
@pytest.mark.parametrize(("dtype", "strength"), [("float32", 1e-4), ("float32", 1e-7), ("float64", 1e-4)])
def test_the_floor_raises_the_eigenvalues(tiny, monkeypatch, m, mirrored, dtype, strength):
    monkeypatch.setattr(mirror, "LEAST_SIZE", 0)
    pipeline = Request(tiny.copy(m=m, aperture=1.5)).pipeline
    data, level = (
        pipeline.reference.symmetric_data() if mirrored else pipeline.data.prepared(),
        strength * pipeline.reduction.unit,
    )
    values, vectors = np.linalg.eigh(mass_matrix(data))
    factor = regularised_model(data, "floor", level, 1, dtype)[0].factor.astype(float)
    assert (
        abs(factor.T @ factor - vectors * np.maximum(values, level) @ vectors.T).max() < 2e-6 * pipeline.reduction.unit
    )
    assert np.linalg.svd(factor)[1].min() ** 2 == pytest.approx(max(level, values[0]), rel=0.02)


@pytest.mark.parametrize("m", [2, 5, 6])
@pytest.mark.parametrize(("kind", "steps"), [("shift", None), ("floor", None), ("shift", range(3, 11))])
def test_a_mirrored_model_is_the_whole_one(tiny, monkeypatch, m, kind, steps):
    pipeline, rng = Request(tiny.copy(m=m)).pipeline, np.random.default_rng(m)

    def build(data):
        model = regularised_model(data, kind, 1e-3, pipeline.reduction.unit, windows=[steps] if steps else ())[0]
        return model.window(steps or pipeline.reduction.steps)

    whole = build(pipeline.reference.symmetric_data())
    monkeypatch.setattr(mirror, "LEAST_SIZE", 0)
    halved, other = build(pipeline.reference.symmetric_data()), build(pipeline.data.prepared())
    assert [isinstance(model, mirror.MirroredModel) for model in (whole, halved, other)] == [False, True, False]
    inverse, right = np.linalg.inv(whole.factor), rng.normal(size=(len(whole.factor), 3))
    halved.divider.span = 3 * m
    for found, expected in (
        (halved.factor, whole.factor),
        (halved.propagator(), whole.propagator()),
        (halved.divider.solve(right), inverse @ right),
        (halved.divider.solve(right[:, 0]), inverse @ right[:, 0]),
        (halved.divider.solve_row(right[:, 0]), right[:, 0] @ inverse),
        (halved.divider.solve_triangular(other.factor), inverse @ other.factor),
    ):
        assert error(found, expected) < 1e-8


@pytest.mark.parametrize("x", [np.linspace(-2, 2, 9), np.linspace(-2, 2, 8), np.linspace(-1, 2, 7), np.zeros(1)])
def test_modes_gate_and_migrate_as_the_plain_snapshots_do(tiny, x):
    pipeline, z = Request(tiny.copy(precision="float64")).pipeline, np.linspace(1, 3, 11)
    modal, stepped = (kind(pipeline.reference.survey, x, z) for kind in (ModalSnapshots, SteppedSnapshots))
    echoes = pipeline.data.prepared() - pipeline.reference.symmetric_data()
    assert error(modal.correlate(echoes), stepped.form(hankel_matrix(echoes), None)) < 1e-6
    for matrix in (None, pipeline.reduction.transfer()):
        assert error(gate.Gated(modal, modal).energy(matrix), gate.Gated(stepped, modal).energy(matrix)) < 1e-6


def test_a_sensors_wave_is_the_mean_of_its_elements():
    groups, pulse, x, z = [np.array([-1.3, -1, -0.6]), np.array([0.2]), np.array([0.9, 1.2])], Pulse(), 0.7, 3.1
    survey = Survey(Medium(), SensorArray.grouped(groups), 0.25, 30, Scheme(exact=True))
    limit = pulse.band_limit(1e-4)
    plain = [radial_wave(pulse.root_spectrum, survey.times, np.hypot(x - g, z), limit).mean(axis=0) for g in groups]
    found = HalfSpaceSnapshots(survey, np.array([x]), np.array([z])).at(0, 0)
    assert error(found, np.transpose(plain).ravel()) < 3e-3


def test_the_same_traits_give_the_same_bits_whatever_came_before():
    def results(exp):
        return [exp.data.values, *(exp.image(method, gate=True).values for method in ("internal", "rtm", "born"))]

    exp = Experiment.preset("waveguide", aperture=25, m=21, duration=22)
    CACHE.clear()
    for changes in ({"aperture": 28}, {"aperture": 27}, {"m": 22}, {"tau": 0.25}, {"noise_level": 0.1}):
        results(exp.copy(**changes))
    after_others = results(exp)
    CACHE.clear()
    assert all(map(np.array_equal, after_others, results(exp)))


def test_the_cache_keeps_only_the_latest_large_entries():
    cache, sizes = Cache(10**10), {name: SimpleNamespace(nbytes=10**8) for name in range(12)}
    cache.put("small", np.zeros(9))
    for name, value in sizes.items():
        cache.put(name, value)
        cache.get(0)
    assert [name for name in ("small", *sizes) if cache.get(name) is not None] == ["small", 0, *range(6, 12)]
    assert cache.nbytes == pytest.approx(7e8, rel=1e-3)


def nudge(dashboard, name, sign):
    slider = control(dashboard, name)
    place = round((slider.value - slider.min) / slider.step) + sign
    slider.value = round(slider.min + place * slider.step, 10)


@pytest.mark.parametrize("name", SLIDERS)
def test_the_next_step_is_prepared(tiny, board, name):
    CACHE.clear()
    dashboard = board("ghost")
    nudge(dashboard, name, 1)
    settled(dashboard).ahead.wait()
    dashboard.worker.submit = lambda job: None
    nudge(dashboard, name, 1)
    assert drafts.is_image_cached(tiny, "internal", subtract_reference=True, gate=True)
    nudge(dashboard, name, 1)
    assert not drafts.is_image_cached(tiny, "internal", subtract_reference=True, gate=True)


@pytest.mark.parametrize("method", ["internal", "rtm", "time_reversal", "born"])
def test_a_look_into_the_cache_computes_nothing_and_finds_only_the_same_image(tiny, method):
    CACHE.clear()
    assert not drafts.is_image_cached(tiny, method, subtract_reference=False, gate=True)
    assert CACHE.nbytes == 0
    tiny.image(method, gate=True)
    assert drafts.is_image_cached(tiny, method, subtract_reference=False, gate=True)
    assert not drafts.is_image_cached(tiny.copy(m=tiny.m + 1), method, subtract_reference=False, gate=True)
    has_options = method == "internal"  # the other methods have neither a gate nor a reference's image
    assert drafts.is_image_cached(tiny, method, subtract_reference=True, gate=True) != has_options
    assert drafts.is_image_cached(tiny, method, subtract_reference=False, gate=False) != has_options


def test_an_image_in_the_shared_folder_needs_no_draft(tiny, tmp_path, monkeypatch):
    monkeypatch.setenv("ROMLAB_CACHE_DIR", str(tmp_path))
    CACHE.clear()
    rom_image(tiny)
    CACHE.clear()
    assert drafts.is_image_cached(tiny, "internal", subtract_reference=True, gate=True)
    monkeypatch.delenv("ROMLAB_CACHE_DIR")
    assert not drafts.is_image_cached(tiny, "internal", subtract_reference=True, gate=True)


@pytest.mark.parametrize("reason", ["stopped", "request", "cell"])
def test_work_ahead_gives_way(monkeypatch, reason):
    events, begun, resume, done = {}, threading.Event(), threading.Event(), []
    shell = type("Shell", (), {"events": SimpleNamespace(register=events.__setitem__)})()
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setattr(priority, "_waiting", set())
    priority.follow_cells.__wrapped__()

    def task():
        begun.set()
        resume.wait()
        progress.report("Imaging")
        done.append(1)

    (work := ahead.Ahead()).start([task, task])
    assert begun.wait(30)
    urgent = priority.urgent()
    {"stopped": work.stop, "request": urgent.__enter__, "cell": lambda: events["pre_run_cell"](None)}[reason]()
    resume.set()
    work.wait()
    assert not done


def titles_shown(dashboard, monkeypatch):
    titles, show = [], dashboard.image.show
    monkeypatch.setattr(dashboard.image, "show", lambda view: (titles.append(view.title), show(view)))
    return titles


def test_a_draft_comes_first_unless_the_picture_is_known(tiny, board, monkeypatch):
    monkeypatch.setattr(drafts, "LEAST_UNKNOWNS", 0)
    CACHE.clear()
    tiny.tau = 0.2
    titles = titles_shown(dashboard := board("ghost"), monkeypatch)
    for tiny.tau in (0.15, 0.2):
        settled(dashboard)
    assert [title.startswith("Draft: ") for title in titles] == [True, False, False]


@slow
def test_a_thousand_moves_end_on_the_final_picture(tiny, board, monkeypatch):
    for module, name in ((drafts, "LEAST_UNKNOWNS"), (ahead, "_PAUSE"), (worker, "_BREATH")):
        monkeypatch.setattr(module, name, 0)
    tiny.tau, rng = 0.2, np.random.default_rng(0)
    titles = titles_shown(dashboard := board("ghost"), monkeypatch)
    for _ in range(40):
        for _ in range(25):
            nudge(dashboard, rng.choice(SLIDERS), int(rng.choice([-1, 1])))
            dashboard.wait(rng.choice([0, 0, 0.002, 0.02]))
        view = settled(dashboard).image.view
        expected = dashboard.picture(dashboard.state(), rom_image(tiny))
        assert view.title == expected.title
        assert view.field.equals(expected.field)
    assert any(title.startswith("Draft") for title in titles)


def test_the_time_left_starts_anew_with_each_piece_of_work(monkeypatch):
    monkeypatch.setattr(meter, "time", clock := SimpleNamespace(perf_counter=lambda: clock.now, now=0))
    estimate = meter.Estimate()
    for clock.now, fraction in ((0, 0), (90, 0.9), (100, 0), (102, 0.2)):
        estimate("Imaging", fraction)
    assert str(estimate) == "Imaging, about 8 s left"


@pytest.mark.parametrize("terminal", [True, False])
def test_long_work_shows_a_bar_in_a_terminal(monkeypatch, terminal):
    class Stream(io.StringIO):
        def isatty(self):
            asked.set()
            return terminal

        def write(self, text):
            written.set() if "left" in text else None
            return super().write(text)

    asked, written, stream = threading.Event(), threading.Event(), Stream()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(meter, "PATIENCE", 0)
    with pytest.raises(KeyboardInterrupt), meter.metered():
        progress.report("Imaging", 0)
        progress.report("Imaging", 0.25)
        assert (written if terminal else asked).wait(30)
        raise KeyboardInterrupt
    assert ("Imaging, about" in stream.getvalue() and "25%" in stream.getvalue()) == terminal
    assert not (priority.contended() or progress.is_watched())


@pytest.mark.skipif(not heap._TRIM, reason="needs glibc")
def test_freed_memory_goes_back_to_the_system():
    (own := heap.Heap()).tidy(0)
    pieces = [np.ones(8000) for _ in range(8000)]  # 500 MB, in pieces too small for a mapping of their own
    own.tidy(sum(piece.nbytes for piece in pieces))
    pieces = pieces[::-100]
    before = psutil.Process().memory_info().rss
    own.tidy(0)
    assert psutil.Process().memory_info().rss < before - 4e8
    assert all(piece.all() for piece in pieces)


def test_gated_pixel_scanning_and_time_reversal_by_frequency_are_forms_of_the_hankel_matrix(tiny):
    pipeline = Request(tiny.copy(precision="float64")).pipeline
    stepped = SteppedSnapshots(pipeline.reference.survey, np.linspace(-2, 2, 30), np.linspace(1, 3, 11))
    echoes = pipeline.data.prepared() - pipeline.reference.symmetric_data()
    hankel, transfer = hankel_matrix(echoes), pipeline.reduction.transfer()
    assert error(stepped.correlate(echoes), stepped.form(hankel, None)) < 1e-12

    waves = stepped.rows(transfer, slice(0, 11), slice(0, tiny.n)).reshape(-1, tiny.n, tiny.m)
    shut = np.minimum(stepped.arrivals(slice(0, 11)) + 2.5, tiny.n * tiny.tau)
    waves *= np.sin(np.pi / 2 * np.clip((shut[:, None] - stepped.times[:, None]) / 2, 0, 1))
    waves = waves.reshape(len(waves), -1)
    expected = np.einsum("pc,pc->p", waves @ hankel, waves).reshape(11, 30)
    assert error(gate.Gated(stepped, stepped).energy(transfer, echoes), expected) < 1e-12


@pytest.mark.parametrize("m", [1, 4])
def test_backprojection_by_blocks_is_the_form_of_the_whole_propagators(tiny, m):
    exp = tiny.copy(m=m, precision="float64", noise_level=0.02)
    model, reference = exp.reduced_model(), exp.reduced_model(reference=True)
    orthonormal = exp.snapshots(reference=True, orthonormal=True).values.reshape(exp.n * m, -1)
    expected = np.einsum("cp,cp->p", (model.propagator - reference.propagator).values @ orthonormal, orthonormal)
    assert error(exp.image("backprojection").values.ravel(), expected) < 1e-8


def test_the_eigenvalues_of_noisy_data_are_drawn_right_in_single_precision(tiny):
    exp = tiny.copy(noise_level=0.005, denoise=False)
    assert noise._eigenvalues(exp) == pytest.approx(exp.eigenvalues().values, rel=1e-4, abs=3e-7)


@given(st.sets(st.integers(1, 64), min_size=1, max_size=10).map(sorted), st.lists(st.integers(1, 70), max_size=4))
def test_a_curve_keeps_its_ends_and_its_number_of_points(usual, shown):
    places = spread_over(usual, shown)
    assert (places[0], places[-1], len(set(places))) == (usual[0], usual[-1], len(usual))
    assert set(places) <= {*usual, *shown} and set(usual) & set(shown) <= set(places)


@pytest.mark.parametrize("study", ["aperture", "m"])
def test_a_studys_pictures_are_points_of_its_curve(study, kept):
    dashboard = kept(Experiment.preset("classroom", duration=8, tau=0.3, mesh=1 / 8).dashboard(study))
    dashboard.wait()
    ((places, _),) = dashboard.curve.view.lines.values()
    assert {panel.view.field.attrs[study] for panel in dashboard.papers} <= set(places)
