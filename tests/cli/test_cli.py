"""The commands lab, app, precompute and reproduce without a server, their help, and Binder's pins."""

import os
import tomllib

import pytest
from needs import ROOT
from packaging.requirements import Requirement

from romlab.cli import main, precompute, reproduce, serve
from romlab.cli.serve import copy_notebooks
from romlab.dashboards.explorer import Explorer
from romlab.experiment.cache import CACHE


@pytest.fixture(autouse=True)
def own_cache_directory(tmp_path, monkeypatch):
    """The commands set ROMLAB_CACHE_DIR, which must neither outlast a test nor lead to the real home folder."""
    monkeypatch.setenv("ROMLAB_CACHE_DIR", "")
    monkeypatch.setattr(serve.platformdirs, "user_cache_dir", lambda name, **_: str(tmp_path / "caches" / name))


@pytest.mark.parametrize(("given", "used"), [(None, "caches/romlab"), ("mine", "mine"), ("", None)])
def test_lab_shares_results_in_the_users_cache_unless_told_otherwise(tmp_path, monkeypatch, given, used):
    monkeypatch.setattr(serve, "_become", lambda _: None)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ROMLAB_CACHE_DIR")
    if given is not None:
        monkeypatch.setenv("ROMLAB_CACHE_DIR", given)
    assert main(["lab"]) == 0
    assert os.environ["ROMLAB_CACHE_DIR"] == (str(tmp_path / used) if used else "")


def test_precompute_fills_the_cache_and_names_what_it_left_out(tmp_path, monkeypatch, capsys, tiny, solver_runs):
    def too_large():
        return Explorer(tiny.copy(mesh=1e-5))

    assert {"the app's tab ghost", "methods on waveguide", "explorer on halfspace"} <= precompute.lessons().keys()
    monkeypatch.setattr(precompute, "lessons", lambda: {"large": too_large, "small": lambda: Explorer(tiny)})
    monkeypatch.setenv("ROMLAB_CACHE_DIR", str(tmp_path / "shared"))
    monkeypatch.setenv("ROMLAB_AHEAD", "0")
    assert main(["precompute"]) == 1
    assert "large: This job would need" in capsys.readouterr().err
    assert solver_runs
    CACHE.clear()
    solver_runs.clear()
    tiny.copy().image("rtm")
    assert not solver_runs


@pytest.mark.parametrize(("folder", "words"), [("", "turns the shared cache off"), ("file", "Cannot write to")])
def test_precompute_needs_a_folder_that_it_can_write(tmp_path, monkeypatch, capsys, folder, words):
    (tmp_path / "file").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROMLAB_CACHE_DIR", folder)
    assert main(["precompute"]) == 1
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--memory=1", "--visitors=9"], "Raise --memory, or lower --visitors"),
        (["--memory=0.1"], "for 1 visitor,"),
        (["--memory=2000000"], "GB is available"),
        (["--memory=nan"], "--memory must be"),
        (["--visitors=0"], "--visitors must be"),
    ],
)
def test_an_impossible_budget_is_refused(flags, words, capsys):
    assert main(["app", "--no-browser", *flags]) == 1
    assert words in capsys.readouterr().err


def test_lab_copies_the_notebooks_but_never_over_a_users_edits(tmp_path, monkeypatch):
    started = []
    monkeypatch.setattr(serve, "_become", started.append)
    assert main(["lab", "--dir", str(tmp_path / "work"), "--port=9999"]) == 0
    first = tmp_path / "work" / serve.FIRST_NOTEBOOK
    assert first.read_bytes() == (serve.packaged_notebooks() / first.name).read_bytes()
    assert "--port=9999" in started[0]
    first.write_text("mine")
    main(["lab", "--dir", str(tmp_path / "work")])
    assert first.read_text() == "mine"


def test_a_folder_that_cannot_be_made_is_explained(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["lab", "--dir", str(tmp_path / "file")]) == 1
    assert "Choose a folder with --dir" in capsys.readouterr().err


def test_a_command_is_required():
    with pytest.raises(SystemExit, match="2"):
        main([])


def test_reproduce_writes_figures_and_a_table(tmp_path, monkeypatch, capsys):
    """Two of its steps. The whole command takes minutes; docs/paper.md holds its output."""
    monkeypatch.setattr(reproduce, "FIGURES", {"set-up": reproduce.FIGURES["set-up"]})
    monkeypatch.setattr(reproduce, "CHECKS", {"appendix": reproduce.CHECKS["appendix"]})
    assert main(["reproduce", "--out", str(tmp_path / "out"), "--dpi", "50"]) == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["claims.md", "set-up.pdf", "set-up.png"]
    assert "layer by layer | Relative error" in (tmp_path / "out/claims.md").read_text(encoding="utf-8")
    assert "2/2" in capsys.readouterr().err


def test_binder_pins_every_dependency():
    root = ROOT
    needed = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    pins = dict(line.split("==") for line in (root / "binder/requirements.txt").read_text().splitlines()[1:])
    linux = {"sys_platform": "linux"}
    on_binder = [need for need in map(Requirement, needed) if not need.marker or need.marker.evaluate(linux)]
    assert all(pins[need.name] in need.specifier for need in on_binder)


def test_a_folder_with_the_earlier_course_is_kept_and_told(tmp_path, capsys):
    copy_notebooks(tmp_path)
    assert not capsys.readouterr().err
    (tmp_path / "05-ghosts.ipynb").write_text("mine")
    copy_notebooks(tmp_path)
    assert "earlier edition" in capsys.readouterr().err
    assert (tmp_path / "05-ghosts.ipynb").read_text() == "mine"
