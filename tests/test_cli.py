import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from romlab.cli import main, reproduce, serve
from romlab.cli.serve import copy_notebooks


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
    root = Path(__file__).parents[1]
    needed = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    pins = dict(line.split("==") for line in (root / "binder/requirements.txt").read_text().splitlines()[1:])
    assert all(pins[need.name] in need.specifier for need in map(Requirement, needed))


def test_a_folder_with_the_earlier_course_is_kept_and_told(tmp_path, capsys):
    copy_notebooks(tmp_path)
    assert not capsys.readouterr().err
    (tmp_path / "05-ghosts.ipynb").write_text("mine")
    copy_notebooks(tmp_path)
    assert "earlier edition" in capsys.readouterr().err
    assert (tmp_path / "05-ghosts.ipynb").read_text() == "mine"
