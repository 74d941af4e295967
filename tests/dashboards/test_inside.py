"""The method in one dimension, against closed forms, and its dashboard without a browser."""

import itertools
import re

import numpy as np
import pytest
from controls import settled
from ipywidgets.widgets.widget import _instances as open_widgets

import romlab
from romlab import dashboards
from romlab.scene.pulse import Pulse
from romlab.theory import line

Z = line.DEPTHS


@pytest.fixture
def board(kept):
    return settled(kept(dashboards.inside()))


def test_the_trace_is_that_of_a_layer_under_a_mirror():
    """At each frequency, the layer's reflection coefficient r is known, and the bounces add up to (1 + r)/(1 − r)."""
    top, thickness, speed = 3, 0.25, 0.8
    frequency = np.linspace(0, 20, 4001)[1:]
    face, inside = (speed - 1) / (speed + 1), np.exp(2j * frequency * thickness / speed)
    reflection = face * (1 - inside) / (1 - face**2 * inside) * np.exp(2j * frequency * top)
    weights = Pulse().spectrum(frequency) * ((1 + reflection) / (1 - reflection)).real
    shot = line.chain(top, thickness, speed).true
    expected = 2 / np.pi * np.trapezoid(weights * np.cos(np.outer(0.25 * np.arange(79), frequency)), frequency)
    assert shot.data[0] == pytest.approx(2 * Pulse()(0), rel=0.01)
    assert abs(shot.data - expected)[10:].max() < 0.08 * abs(expected[10:]).max()  # the cells slow the wave a little


def test_the_snapshots_are_those_of_small_steps_in_time():
    shot, step = line.chain().true, 0.25 / 100

    def acceleration(wave):
        return shot.speed * np.diff(np.pad(shot.speed * wave, 1, "edge"), 2) / line.CELL**2

    now = shot.snapshots[0]
    before = now + step**2 / 2 * acceleration(now)
    for _ in range(30 * 100):
        before, now = now, 2 * now - before + step**2 * acceleration(now)
    assert now == pytest.approx(shot.snapshots[30], abs=0.002)


def test_the_data_give_the_inner_products_and_cholesky_is_gram_schmidt():
    shot = line.chain().true
    assert shot.mass == pytest.approx(line.CELL * shot.snapshots @ shot.snapshots.T, abs=1e-10)
    basis, factor = np.linalg.qr(np.sqrt(line.CELL) * shot.snapshots.T)
    signs = np.sign(np.diag(factor))
    assert shot.factor == pytest.approx(signs[:, None] * factor, abs=1e-3)
    assert shot.orthonormal == pytest.approx((basis * signs).T / np.sqrt(line.CELL), abs=2e-3)


@pytest.mark.parametrize("top", [2.5, 3, 3.5])
def test_both_images_find_the_layer_and_only_migration_has_a_ghost(top):
    """The ROM image has a faint mark where the record ends on a passing wave. For 2.5, that is at the ghost."""
    chain, shown = line.chain(top), (line.IMAGE_RANGE[0] < Z) & (line.IMAGE_RANGE[1] > Z)
    for image, (least, most) in ((chain.migration, (0.5, 0.8)), (chain.image, (0, 0.06))):
        assert Z[shown][abs(image[shown]).argmax()] == pytest.approx(top, abs=0.3)
        assert least < abs(image[abs(Z - 2 * top) < 0.5]).max() / abs(image[shown]).max() < most


def test_every_clause_of_the_finding_is_true_of_the_pictures(board):
    sliders = board.top, board.thickness, board.speed, board.tau
    for values in [[each.value for each in sliders], *itertools.product(*((each.min, each.max) for each in sliders))]:
        for slider, value in zip(sliders, values, strict=True):
            slider.value = value
        text = settled(board).finding.value.replace("&#x27;", "'").replace("−", "-")
        late, plain, orthonormal, start, end, migrated, own = map(float, re.findall(r"-?\d+(?:\.\d+)?", text))
        depths, speed = board.medium.view.lines["speed c"]
        layer = depths[speed != 1]
        assert layer.max() < start
        assert late * board.tau.value > (line.CELL / speed)[depths <= layer.max()].sum() + Pulse().root_tail(0.01)
        chain = line.chain(*values)
        for panel, waves, share in (
            (board.snapshots, chain.true.snapshots, plain),
            (board.orthonormal, chain.true.orthonormal, orthonormal),
        ):
            above = panel.view.field.sel(snapshot=late, z=slice(layer.min() - 0.01))
            assert 100 * float((above**2).sum()) / (waves[int(late)] ** 2).sum() == pytest.approx(share, abs=0.51)
        for panel, stated in ((board.migration, migrated), (board.image, own)):
            ((z, curve),) = panel.view.lines.values()
            level = 20 * np.log10(abs(curve[(start < z) & (z < end)]).max() / abs(curve).max())
            assert max(level, -60) == pytest.approx(stated, abs=0.51)
            ghosts = [each for each in panel.view.highlights if each.name.endswith("dB")]
            assert len(ghosts) == (level > -30)
            assert all(np.interp(each.x, z, curve) == pytest.approx(each.y) for each in ghosts)


def test_without_a_layer_nothing_is_claimed(board):
    board.speed.value = 1
    assert "no echo" in settled(board).finding.value
    assert not board.image.view.highlights
    assert not board.migration.view.lines["image"][1].any()


def test_a_drag_moves_every_panel_and_a_cancelled_one_none(board):
    def contents():
        views = (panel.view for panel in settled(board).panels)
        return [v.field.values if hasattr(v, "field") else next(iter(v.lines.values()))[1] for v in views]

    before = contents()
    board.page.on_drag("move", (0.4, 0.5), (1.5, 0.5))
    assert board.top.value == board.top.max
    board.page.on_drag("cancel", (0.4, 0.5), (1.5, 0.5))
    assert all(map(np.array_equal, before, contents()))
    board.page.on_drag("end", (0.4, 0.5), (0.4 - 0.5 / 8.5, 0.5))
    assert board.top.value == 2.5
    assert len(before) == 8
    assert not any(map(np.allclose, before, contents()))


def test_pointing_marks_what_makes_an_entry_and_computes_nothing(board, monkeypatch):
    shot = line.chain().true
    monkeypatch.setattr(line, "chain", None)
    board.page.on_point((20.5 / 40, 5.5 / 40))
    assert (board.row.value, board.column.value) == (5, 20)
    marked = [(each.name, each.x, each.y) for each in settled(board).trace.view.highlights]
    assert marked == [("D₂₅", [25], [shot.data[25]]), ("D₁₅", [15], [shot.data[15]])]
    for curve, j in zip(board.snapshots.view.highlights, (5, 20), strict=True):
        assert np.corrcoef(j - curve.y, shot.snapshots[j, : len(curve.y)])[0, 1] == pytest.approx(1)
    assert board.equation.value.replace("−", "-").count(f"<b>{shot.mass[5, 20]:.3f}</b>") == 2
    board.page.on_point((1, 1))
    assert (board.row.value, board.column.value) == (39, 39)


def test_the_entry_stays_in_a_smaller_matrix_and_reset_brings_it_back(board):
    board.row.value, board.tau.value = 39, 0.5
    assert "M<sub>19,8</sub>" in settled(board).equation.value
    board.reset()
    assert "M<sub>16,8</sub>" in settled(board).equation.value


def test_its_code_runs_and_it_releases_its_widgets():
    count = len(open_widgets)
    board, names = settled(dashboards.inside()), {}
    exec(board.code(board.state()), names)
    assert names["M"] == pytest.approx(board.mass.view.field.values)
    board.close()
    assert len(open_widgets) == count


def test_matrices_are_square_in_print(tiny):
    mass = tiny.reduced_model().mass
    for sheet in (romlab.show(mass), romlab.show(mass, tiny.speed())):
        sheet.draw_without_rendering()
        box = sheet.axes[0].get_window_extent()
        assert box.width == pytest.approx(box.height)
        assert box.width >= 2.9 * sheet.dpi
