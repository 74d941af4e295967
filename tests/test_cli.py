import pytest

from romlab.cli import main, serve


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
