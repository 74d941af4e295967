"""Every finding is true of its dashboard's pictures, in each scene and at the ends of each slider.

A finding is read as a user reads it, from its words. Each claim is then measured again on the panels' views, by the
plain NumPy below, which shares no code with the measures behind the findings.
"""

import html
import re
from itertools import pairwise

import ipywidgets as widgets
import numpy as np
import pytest
from controls import control
from recordings import WAVELENGTH, digitised, layered
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert
from scipy.spatial import KDTree

from romlab import Experiment, Medium, Recording, Reflector, Region
from romlab.dashboards import DASHBOARDS, LayerTheory, ModeTheory, layer_theory
from romlab.dashboards.parts.base import _descendants
from romlab.dashboards.parts.worker import Worker

# At the end of a slider, a reflector may lie too deep for the recording. Any other warning fails a test.
pytestmark = pytest.mark.filterwarnings("error::UserWarning", r"ignore:Reflector \d cannot be seen")

DECIBELS = r"(-?\d+) dB"
LIKE = r"(\d+%|not at all) like"


@pytest.fixture(autouse=True)
def no_worker(monkeypatch):
    """The tests compute each state themselves, and only as far as its finding."""
    monkeypatch.setattr(Worker, "submit", lambda *_: None)


def drawn(dashboard, until=None):
    """Paint the panels until the finding, or until another widget, has its turn. Returns the finding's words."""
    for updates in dashboard.compute(dashboard.state()):
        dashboard.paint(updates)
        if (until or dashboard.finding) in updates:
            break
    return html.unescape(dashboard.finding.value).replace("−", "-")


def numbers(pattern, words):
    return [float(each) for each in re.findall(pattern, words)]


class Seen:
    """A panel's picture in decibels, with each pixel's distance from the true reflectors."""

    def __init__(self, panel, medium):
        view = panel.view
        self.x, self.z = np.meshgrid(view.field["x"], view.field["z"])
        self.levels, self.reach, self.slack = view.field.values, -view.limits[0], 0.51
        if view.field.attrs["units"] != "dB":  # a signed picture, whose envelope is estimated roughly here
            stripes = self.levels - gaussian_filter1d(self.levels, 0.7 / (self.z[1, 0] - self.z[0, 0]), axis=0)
            envelope = abs(hilbert(np.concatenate([stripes, stripes[::-1]]), axis=0))[: len(stripes)]
            self.levels, self.reach, self.slack = 20 * np.log10(envelope / envelope[self.z >= 1.5].max()), 25, 3
        self.distances = [self._distance(reflector) for reflector in medium.reflectors]
        self.nearest = np.min([np.full(self.x.shape, np.inf), *self.distances], axis=0)
        left, right, top, bottom = view.frame
        self.in_view = (left <= self.x) & (self.x <= right) & (top <= self.z) & (self.z <= bottom)

    def _distance(self, reflector):
        ends = [*reflector.points, reflector.points[-1]]
        points = np.concatenate([np.linspace(start, end, 400) for start, end in pairwise(ends)])
        found = KDTree(points).query(np.stack([self.x, self.z], axis=-1))[0]
        return found - max(reflector.thickness - 0.3, 0) / 2

    def brightest(self, pixels):
        return self.levels[pixels & self.in_view].max(initial=-np.inf)

    def at(self, x, z):
        return np.unravel_index(np.hypot(self.x - x, self.z - z).argmin(), self.x.shape)

    def check_false(self, level):
        """Nothing far from the reflectors is brighter, and something well off them is as bright."""
        assert self.brightest(self.nearest > 1.41) - self.slack <= level
        assert level <= self.brightest(self.nearest > 0.99) + self.slack

    def check_at_depth(self, z, level):
        """Some pixel near a depth, off the reflectors, has the level."""
        there = (abs(self.z - z) < 1.3) & (self.nearest > 0.75)
        assert abs(self.levels[there] - level).min() <= self.slack

    def check_label(self, x, z, text):
        (level,), pixel = numbers(DECIBELS, text.replace("−", "-")), self.at(x, z)
        assert self.nearest[pixel] > 0.75
        assert self.levels[pixel] <= level + self.slack
        self.check_at_depth(z, level)
        if text.startswith("ghost"):
            assert self.levels[pixel] > max(level - 3, -self.reach) - self.slack
        elif not text.startswith("no clear ghost"):
            assert level < 3.51 - self.reach


def truth_is_unknown(dashboard, words):
    exp = dashboard.exp
    unknown = bool(exp.measurement or not exp.medium.reflectors or exp.medium.speed is not None)
    if unknown:
        assert not re.search(r"false mark has|a ghost, at|it is gone|stand out above", words)
    return unknown


def check_ghost(dashboard):
    words, medium = drawn(dashboard), dashboard.exp.medium
    labels = dashboard.migration.view.labels
    if truth_is_unknown(dashboard, words):
        assert not (labels or dashboard.image.view.labels)
        return
    usual, own = Seen(dashboard.migration, medium), Seen(dashboard.image, medium)
    for seen, panel in ((usual, dashboard.migration), (own, dashboard.image)):
        for label in panel.view.labels:
            seen.check_label(*label)
    ghosts = sorted((z, text.replace("−", "-")) for _, z, text in labels if text.startswith("ghost"))
    if not ghosts:
        assert words.startswith("Migration shows no clear ghost")
        assert not re.search("gone|weaker|hid", words)
        for level in numbers(f"falls, it has {DECIBELS}", words):
            usual.check_at_depth(labels[0][1], level)
        if "outside the picture" in words:
            assert 2 * max(z for each in medium.reflectors for _, z in each.points) > usual.z.max()
        if "brightest false mark" in words:
            for seen, level in zip((usual, own), numbers(DECIBELS, words)[-2:], strict=True):
                seen.check_false(level)
        return

    levels, count = numbers(DECIBELS, words), len(ghosts)
    before, after = np.array(levels[:count]), np.array(levels[count : 2 * count])
    assert numbers(r"([\d.]+) λ", words) == pytest.approx([z for z, _ in ghosts], abs=0.06)
    assert before.tolist() == [numbers(DECIBELS, text)[0] for _, text in ghosts]
    for (z, _), level in zip(ghosts, after, strict=True):
        own.check_at_depth(z, level)
    if re.search("gone|too dark", words):
        for x, z, _ in labels:
            assert own.levels[own.at(x, z)] < 3 - own.reach + own.slack
    if re.search(r"gone|too dark|weaker|(is|places are) darker", words):
        assert (before - after >= 3).all()
    if re.search(r"stays? \(|about as bright|is brighter", words):
        assert (before - after <= 4).all()
    if "crack that it hid" in words:
        over = [d < 0.7 for d in own.distances[1:] if any(abs(own.z[d < 0.2] - z).min() < 1.3 for z, _ in ghosts)]
        assert usual.brightest(over[0]) < before.max() + 3 + usual.slack
        assert own.brightest(over[0]) - own.brightest(own.nearest > 1.41) >= levels[-1] - own.slack > 2 - own.slack


def check_census(dashboard):
    words, medium = drawn(dashboard), dashboard.exp.medium
    if truth_is_unknown(dashboard, words):
        return
    own, usual = Seen(dashboard.image, medium), Seen(dashboard.migration, medium)
    if "fill the picture" in words:
        assert own.nearest.max() < 1.41
        return
    false, in_migration = numbers(DECIBELS, words)
    own.check_false(false)
    usual.check_false(in_migration)
    place = map(float, re.search(r"at \((\S+), (\S+)\)", words).groups())
    assert own.levels[own.at(*place)] == pytest.approx(false, abs=own.slack)
    count, total = map(int, re.search(r"(\d+) of (\d+)", words).groups())
    bar = max(false + 3, 3 - own.reach)
    least, most = (
        sum(own.brightest((d <= radius) & (d <= own.nearest)) > bar + doubt for d in own.distances)
        for radius, doubt in ((0.6, own.slack), (0.76, -own.slack))
    )
    assert least <= count <= most <= total == len(medium.reflectors)
    if own.slack < 1 and abs(false + own.reach) > 0.5:
        assert ("(off the scale), at" in words) == (false < -own.reach)


def check_methods(dashboard):
    words = drawn(dashboard)
    if truth_is_unknown(dashboard, words):
        return
    pictures = {panel.view.title: Seen(panel, dashboard.exp.medium) for panel in dashboard.images}
    stated = {title: int(level) for title, level in re.findall(rf"[:,] ([^:,]+?) {DECIBELS}", words)}
    assert list(stated.values()) == sorted(stated.values())
    for title, seen in pictures.items():
        if title in stated:
            seen.check_false(stated[title])
        else:
            assert seen.brightest(seen.nearest > 1.41) <= -100


def check_multiples(dashboard):
    words = drawn(dashboard)
    heard, went = (panel.view.field**2 for panel in (dashboard.before, dashboard.removed))
    if "no echoes" in words:
        assert heard.max() < 1e-8 * (dashboard.exp.data**2).max()
        return
    assert numbers(r"has (\d+)%", words) == pytest.approx([100 * float(went.sum() / heard.sum())], abs=0.51)
    for time in numbers(r"the time ([\d.]+) periods", words):
        assert went.sum("receiver").sel(time=slice(time - 0.06, time + 0.06)).max() == went.sum("receiver").max()
    if not truth_is_unknown(dashboard, words) and "go from" in words:
        (z,) = numbers(r"depth ([\d.]+) λ", words)
        for panel, level in zip((dashboard.migration, dashboard.image), numbers(DECIBELS, words), strict=True):
            Seen(panel, dashboard.exp.medium).check_at_depth(z, level)


def signed(dashboard, method=None, **changes):
    """The signed picture that a study shows after some changes, below the depth 2."""
    state = dashboard.state()
    state.exp, state.envelope, state.method = state.exp.copy(**changes), False, method or state.method
    state.exp.region = dashboard.state().exp.region
    return next(dashboard.compute(state))[dashboard.image].field.sel(z=slice(2, None)).values.ravel()


def check_likeness(stated, image, best):
    percent = 100 * np.corrcoef(image, best)[0, 1]
    assert (0 if stated == "not at all" else int(stated[:-1])) == pytest.approx(max(percent, 0), abs=0.51)
    return percent


def check_study(dashboard):
    """Returns the finding, and the image's likeness to the best one in percent. That is NaN if none is stated."""
    words, exp = drawn(dashboard), dashboard.state().exp
    if not (stated := re.search(LIKE, words)):
        assert re.search("blank|adds no noise|densest array", words)
        return words, np.nan
    best = dashboard.best(exp)
    changes = {name: getattr(best, name) for name in ("aperture", "m", "tau", "noise_level")}
    percent = check_likeness(stated[1], signed(dashboard), signed(dashboard, **changes))
    if re.search("changes? little", words):
        assert percent >= 94.5
    if re.search("still change|too long|noise of its own", words):
        assert percent < 94.5
    return words, percent


def check_aperture(dashboard):
    words, _ = check_study(dashboard)
    for wide in numbers(r"blur is ([\d.]+) λ wide", words):
        drawn(dashboard, until=dashboard.spread)
        view = dashboard.spread.view
        envelope = abs(hilbert(view.field.values, axis=0))
        x, z = np.meshgrid(view.field["x"], view.field["z"])
        row, column = np.unravel_index(
            (envelope * (np.hypot(x - view.point[0], z - view.point[1]) <= 1)).argmax(), x.shape
        )
        dim = x[row][envelope[row] < envelope[row, column] / 2]
        span = dim[dim > x[row, column]].min(initial=x.max()) - dim[dim < x[row, column]].max(initial=x.min())
        assert wide == pytest.approx(span - (x[0, 1] - x[0, 0]), abs=x[0, 1] - x[0, 0] + 0.1 * span)


def check_tau(dashboard):
    (words, percent), exp = check_study(dashboard), dashboard.exp
    needed = 2 * (1 + 2 * exp.bandwidth)  # samples a period, for a band that ends at ωc + 2B
    if "too long" in words:
        assert 1 / exp.tau < 1.05 * needed
    if "this step meets" in words:
        assert 1 / exp.tau > 0.95 * needed
    if "alias" in words:
        folded = signed(dashboard, tau=1 / numbers(r"\. At ([\d.]+) it is worse", words)[0])
        best = signed(dashboard, tau=dashboard.best(exp).tau)
        assert check_likeness(re.findall(LIKE, words)[1], folded, best) < percent
        assert exp.tau > 0.5


def check_noise(dashboard):
    (words, percent), exp = check_study(dashboard), dashboard.exp
    assert ("adds no noise" in words) <= (exp.noise_level == 0)
    for size in numbers(r"is ([\d.]+) times", words):
        clean = exp.copy(noise_level=0).data
        assert size == pytest.approx(float((exp.data - clean).std() / abs(clean - exp.reference_data).max()), rel=0.12)
    if "its own" in words:
        images = signed(dashboard, "rtm"), signed(dashboard, "rtm", noise_level=0)
        lead = check_likeness(re.findall(LIKE, words)[1], *images) - percent
        assert ("stays closer" in words, "strays further" in words) == (lead > 2, lead < -2)


def focus_qualities(dashboard):
    """In percent of the reference control's, from the frames on show, which are those of the time of focus."""
    found = {}
    for name, panel in dashboard.foci.items():
        field, (x, z) = panel.view.field, panel.view.point
        distance, energy = np.hypot(field["x"].values - x, field["z"].values[:, None] - z), field.values**2
        found[name] = energy[distance <= 0.5].mean() / energy[(distance > 0.5) & (distance < 3)].mean()
    return {name: 100 * quality / found["reference"] for name, quality in found.items()}


def check_waves(dashboard):
    words, exp = drawn(dashboard), dashboard.exp
    if exp.measurement or exp.given:
        assert "%" not in words
        return
    qualities, (first, second) = focus_qualities(dashboard), numbers(r"(\d+)%", words)
    helps = "better" in words
    assert (first + 100 if helps else first) == pytest.approx(qualities["rom"], abs=1)
    assert helps == (qualities["rom"] > 105)
    if "ideal" in words:
        assert second == pytest.approx(qualities["ideal"], abs=1)
        return
    was = exp.trait_values()
    exp.update(
        tau=[*numbers(r"τ = ([\d.]+)", words), exp.tau][0], noise_level=0 if "noise" in words else exp.noise_level
    )
    drawn(dashboard)
    assert focus_qualities(dashboard)["rom"] == pytest.approx(second, abs=1.5)
    assert second >= 105
    exp.update(**was)


CHECKS = {
    "ghost": check_ghost,
    "explorer": check_census,
    "aperture": check_aperture,
    "tau": check_tau,
    "m": check_study,
    "noise": check_noise,
    "methods": check_methods,
    "multiples": check_multiples,
    "waves": check_waves,
    "editor": check_census,
}


def small():
    """A plate, and a crack under its ghost, in a scene that is quick at every slider's end."""
    reflectors = [Reflector([(-2.5, 2.2), (2.5, 2.2)], 0.42, 0.105), Reflector([(1, 4.5), (1.6, 4.5)], 0.55, 0.12)]
    region = Region(x=(-3, 3), z=(1, 5.8), pixel=1 / 6)
    return Experiment(medium=Medium(7, reflectors), aperture=5, m=8, tau=0.3, duration=13, mesh=1 / 8, region=region)


def ends(dashboard):
    """Move each slider to both ends and turn each switch, one at a time. Yields what was done."""
    films = {"romlab-focusing", "romlab-snapshot"}
    for widget in _descendants(dashboard):
        if isinstance(widget, widgets.FloatSlider | widgets.IntSlider) and films.isdisjoint(widget._dom_classes):
            values = [widget.min, widget.max]
        elif isinstance(widget, widgets.Checkbox) or "romlab-envelope" in getattr(widget, "_dom_classes", ()):
            values = [not widget.value]
        else:
            continue
        traits, was = dashboard.exp.trait_values(), widget.value
        for value in values if not widget.disabled else ():
            widget.value = value
            yield f"{widget.description} = {value}"
            widget.value = was
            dashboard.exp.update(**traits)


def check(name, dashboard, state):
    try:
        CHECKS[name](dashboard)
    except AssertionError as error:
        error.add_note(f"With {state}: {dashboard.finding.value}")
        raise
    assert not re.search(r"\b(nan|inf)\b", dashboard.finding.value)


@pytest.mark.parametrize("name", DASHBOARDS)
def test_at_the_ends_of_the_sliders(kept, name):
    exp = Experiment.preset("ghost") if name in ("ghost", "multiples") else small()  # these two need a plain ghost
    dashboard = kept(exp.copy(noise_level=0.1 if name == "noise" else 0).dashboard(name))
    for state in ends(dashboard):
        check(name, dashboard, state)


def scenes():
    """The four scenes, of which the paper's are made smaller, and some media of a user's own, by name."""
    found = {scene: Experiment.preset(scene) for scene in ("ghost", "classroom", "waveguide", "halfspace")}
    for exp in (found["waveguide"], found["halfspace"]):
        exp.update(m=11, aperture=10, tau=0.3, duration=20, mesh=1 / 8, region=Region(exp.region.x, (1, 9), 1 / 5))
    found["empty"] = small().copy(medium=Medium(7))
    layers = Medium(7, small().medium.reflectors, speed=lambda x, z: 1 + 0.3 * (z > 3.5) + 0 * x)
    found["speed map"] = small().copy(medium=layers)
    return found | {f"seed {seed}": random_experiment(seed) for seed in range(2)}


def random_experiment(seed):
    random = np.random.default_rng(seed)
    starts = random.uniform((-3, 1.9), (0, 4.5), (random.integers(1, 4), 2))
    reflectors = [Reflector([start, start + random.uniform((0.5, -0.2), (3, 1))], 0.5, 0.13) for start in starts]
    exp = small().copy(medium=Medium(7, reflectors), m=int(random.integers(3, 11)), seed=seed)
    return exp.copy(tau=round(random.uniform(0.2, 0.7), 2), noise_level=float(random.choice([0, 0.05, 0.2])))


@pytest.mark.parametrize("name", DASHBOARDS)
def test_in_the_scenes(kept, name):
    dashboard = kept(small().dashboard(name))
    for scene, exp in scenes().items():
        dashboard.exp.update(**exp.trait_values())
        if name == "noise":
            dashboard.exp.noise_level = 0.1
        check(name, dashboard, scene)


def squared(exp):
    return exp.image("rtm") ** 2


@pytest.mark.parametrize("kind", ["measured", "given", "own method"])
def test_with_other_data_and_methods(kept, kind):
    exp = small()
    if kind == "measured":
        traces, settings = layered([(4, 0.4)], m=8, end=22)
        exp = Recording(digitised(traces), **settings).experiment((2 * WAVELENGTH, 7 * WAVELENGTH))
    elif kind == "given":
        exp = exp.with_data(exp.data)
    exp.noise_level = 0.02
    for name in DASHBOARDS:
        method = squared if kind == "own method" and name != "waves" else None
        check(name, kept(exp.dashboard(name, method=method)), name)


def test_a_blank_image_is_called_blank(kept):
    for name in ("ghost", "explorer", "tau"):
        assert "blank" in drawn(kept(small().dashboard(name, method=lambda exp: 0 * exp.image("rtm"))))


@pytest.mark.parametrize(
    ("scene", "depths"), [("ghost", [6]), ("classroom", [5]), ("waveguide", []), ("halfspace", [7, 8.5])]
)
def test_the_plain_ghosts_of_the_scenes_have_labels(kept, scene, depths):
    dashboard = kept(Experiment.preset(scene).dashboard("ghost"))
    check_ghost(dashboard)
    labelled = sorted(z for _, z, text in dashboard.migration.view.labels if text.startswith("ghost"))
    assert labelled == pytest.approx(depths, abs=0.3)
    assert ("gone" in dashboard.finding.value) == bool(depths)


@pytest.mark.parametrize(
    ("slider", "value", "echoes", "ghost"),
    [("strength", 0.7, 2, True), ("strength", 0.1, 1, False), ("depth", 1.7, 2, True), ("depth", 4.5, 1, False)],
)
def test_the_film_tells_only_of_what_its_trace_and_the_migration_show(kept, slider, value, echoes, ghost):
    dashboard = kept(Experiment.preset("ghost").dashboard("ghost"))
    control(dashboard, slider).value = value
    check_ghost(dashboard)
    words, film = drawn(dashboard, until=dashboard.film), dashboard.film.film
    times, trace = np.transpose(film["trace"])
    assert len(film["echoes"]) == echoes
    for echo in film["echoes"]:
        assert abs(trace[abs(times - echo["time"]) < 0.75]).max() > 0.05
    assert any("draws a ghost plate" in caption for _, caption in film["captions"]) == ghost
    assert ("false reflector" in words or "ghosts at" in words) == ghost
    assert [text for *_, text in dashboard.truth.view.labels] == ["plate", "small crack"]


def test_a_false_mark_is_measured_at_its_peak(kept):
    """A short array draws a mark at the wall, whose peak is 1.3 wavelengths from the plate's end."""
    dashboard = kept(Experiment.preset("classroom").copy(aperture=1).dashboard("explorer"))
    stated = numbers(DECIBELS, drawn(dashboard))[0]
    assert stated == round(float(dashboard.image.view.field.sel(x=slice(None, -5.5)).max())) == -9


def test_a_long_time_step_is_blamed_only_where_it_is_the_cause(kept):
    dashboard = kept(Experiment.preset("classroom").copy(tau=0.7).dashboard("waves"))
    assert "time step is too long" in drawn(dashboard)
    check_waves(dashboard)
    dashboard.choose((-1, 4))
    assert "time step" not in drawn(dashboard)


def test_the_image_recovers_where_the_band_and_its_alias_part_again(kept):
    dashboard = kept(Experiment.preset("classroom").copy(bandwidth=0.1, tau=0.7, m=9).dashboard("tau"))
    words, percent = check_study(dashboard)
    assert "alias" in words
    assert percent > 90
    check_tau(dashboard)


def test_the_noise_study_has_a_curve_for_migration(kept):
    dashboard = kept(small().copy(noise_level=0.2).dashboard("noise"))
    stated = re.findall(LIKE, drawn(dashboard))
    for updates in dashboard.compute(dashboard.state()):  # the curve comes a point at a time
        dashboard.paint(updates)
    for name, percent in zip(("ROM image", "Migration"), stated, strict=True):
        assert f"{np.interp(0.2, *dashboard.curve.view.lines[name]):.0%}" == percent


def theory_states(dashboard):
    yield
    for slider in (w for w in _descendants(dashboard) if isinstance(w, widgets.FloatSlider)):
        was = slider.value
        for end in (slider.min, slider.max):
            slider.value = end
            yield
        slider.value = was


def test_the_layers(kept, monkeypatch):
    monkeypatch.setattr(layer_theory, "_DURATION", 1)  # few snapshots, so that the fits are quick
    dashboard = kept(LayerTheory())
    for _ in theory_states(dashboard):
        words, state = drawn(dashboard), dashboard.state()
        (taus, whole), (_, by_layer) = dashboard.errors.view.lines.values()
        if "exactly sums" in words:
            assert whole.max() < 1e-6
            continue
        assert numbers(r"([\d.e-]+)% at", words) == pytest.approx(100 * whole[[0, -1]], rel=0.05)
        exact = np.array(numbers(r"0\.\d+", words.partition("exact at")[2]))
        assert exact.tolist() == taus[by_layer < 1e-6].tolist()
        if "whole steps" in words:
            steps = 2 * np.sqrt(1 - state.slowness**2) * np.outer([state.top, state.thickness], 1 / exact)
            assert np.allclose(steps, steps.round())


def test_the_modes(kept):
    dashboard = kept(ModeTheory())
    for _ in theory_states(dashboard):
        words = drawn(dashboard)
        sizes = np.linalg.svd(dashboard.coupling.view.field.values, compute_uv=False)
        assert numbers(r"carries (\d+)", words) == [len(sizes)]
        assert ("cannot" in words) == (sizes[-1] < 1e-3 * sizes[0])
        if "more than" in words:
            assert sizes[-1] < 1e-12 * sizes[0]
        else:
            assert float(words.split()[-1][:-1].replace(",", "")) == pytest.approx(sizes[0] / sizes[-1], rel=0.05)
