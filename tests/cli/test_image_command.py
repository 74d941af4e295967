"""What `romlab image` takes, what it says, and when."""

import argparse
import ast
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from recordings import point_echoes

import romlab
from romlab import Recording
from romlab.cli import main
from romlab.cli.flags import with_flags
from romlab.cli.image import FLAGS, add_arguments

TRACES, SETTINGS = point_echoes([(0.3, 6)], m=6, pitch=0.5, end=20, start=-1)

NEVER_PRINTED = ("Make a Recording of its traces", "reaches too far beside the array")
"""The command refuses a second layer for MFMC by itself, and never passes `across`."""


def declared_flags():
    add_arguments(parser := argparse.ArgumentParser())
    return set(re.findall(r"--[a-z-]+", parser.format_usage()))


def messages():
    """Every sentence in the code that reads, prepares and writes recordings, with 7 for each value filled in."""
    root = Path(romlab.__file__).parent
    storage = ("guards", "hdf5", "lbv", "matlab", "mfmc", "netcdf", "octave", "segy", "spreads", "units", "variables")
    for file in (
        *root.glob("measured/**/*.py"),
        *(root / f"storage/{name}.py" for name in storage),
        root / "cli/image.py",
    ):
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
        skipped = {node.value for node in nodes if isinstance(node, ast.Expr)}  # docstrings
        skipped |= {part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
        for node in set(nodes) - skipped:
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            text = "".join(str(part.value) if isinstance(part, ast.Constant) else "7" for part in parts)
            if text.count(" ") > 2 and not any(words in text for words in NEVER_PRINTED):
                yield text


def test_each_keyword_of_reading_and_preparing_has_a_flag():
    assert {"positions", "time", "tx", "mute", "spacing", "tau", "gain", "strength"} < set(FLAGS)
    assert set(FLAGS.values()) <= declared_flags()


def test_no_message_asks_for_what_a_shell_cannot_give():
    flags, keywords = declared_flags(), "|".join([*FLAGS, "across", "envelope", "gate", "denoise"])
    python = rf"\w=|\b(None|True|False|keywords?)\b|\b(?i:give|raise|lower|leave|check|correct|set|use) ({keywords})\b"
    worded = {message: with_flags(message, FLAGS, FLAGS) for message in messages()}
    assert sum(before != after for before, after in worded.items()) > 30
    assert [text for text in worded.values() if re.search(python, text)] == []
    assert [text for text in worded.values() if not set(re.findall(r"--[a-z-]+", text)) <= flags] == []


@pytest.mark.parametrize(
    ("python", "shell"),
    [
        ("Give time or sampling_rate, or keep only one.", "Give --time or --sampling-rate, or keep only one."),
        ("If so, give axes=('source', 'time', 'receiver').", "If so, give --axes source time receiver."),
        ('It fits, so calibrate="direct" may serve.', "It fits, so --calibrate direct may serve."),
        ("Ghosts stay: calibrate=False was given.", "Ghosts stay: --calibrate none was given."),
        ("Correct layers, or use autofocus.", "Correct --layer, or use --autofocus."),
        ("Name the dead ones with dead=.", "Name the dead ones with --dead."),
        ("Use fewer sensors or less depth, or raise tau: no.", "Raise --spacing, narrow --depth, or raise --tau: no."),
        ("tau must be greater than 0, not -1.", "--tau must be greater than 0, not -1."),
        ("speed must be greater than 0, not -1.", None),  # it was not given, so it is the file's
        ("Record with less gain.", None),
        ("speed=3 or time.mat has no variable 'pitch'. It has time (9,), sampling_rate ().", None),
    ],
)
def test_keywords_become_flags_and_plain_words_stay(python, shell):
    assert with_flags(python, FLAGS, {"tau"}, "speed=3 or time.mat") == (shell or python)


@pytest.fixture
def run(tmp_path):
    """Runs the command on a small recording, or on another file."""
    np.savez(tmp_path / "scan.npz", traces=TRACES, **SETTINGS)

    def run(*flags, file="scan.npz", out="image.nc"):
        return main(["image", str(tmp_path / file), "--out", str(tmp_path / out), *map(str, flags)])

    return run


def test_the_choices_of_the_preparation_reach_the_image(run, tmp_path):
    choices = {"mute": 3, "spacing": 1, "tau": 0.2, "gain": 0.01, "strength": 0.5}
    assert run(*(f"--{name}={value}" for name, value in choices.items())) == 0
    assert choices.items() <= xr.load_dataarray(tmp_path / "image.nc").attrs.items()


def test_the_envelope_can_be_written_and_peaks_on_the_reflector(run, tmp_path):
    assert run("--method", "tfm", "--envelope") == 0
    envelope = xr.load_dataarray(tmp_path / "image.nc")
    assert envelope.min() >= 0
    assert float(envelope.max("x").idxmax()) / envelope.attrs["wavelength"] == pytest.approx(6, abs=0.3)


def test_lists_come_with_commas_or_from_a_file(run, tmp_path, capsys):
    rx, tx = np.tril_indices(6)
    np.save(tmp_path / "bare.npy", TRACES[:, rx, tx])
    np.savetxt(times := tmp_path / "times.txt", SETTINGS["time"])
    lists = {"--positions": SETTINGS["positions"], "--tx": tx, "--rx": rx}
    flags = [word for flag, values in lists.items() for word in (flag, ",".join(map(str, values)))]
    assert run(file="bare.npy") == 1
    assert "Give --sampling-rate, --pitch, --speed and --frequency." in capsys.readouterr().err
    assert (
        run(
            *flags,
            "--time",
            times,
            "--axes",
            "time,trace",
            "--speed",
            5900,
            "--frequency",
            4e6,
            file="bare.npy",
            out="bare.nc",
        )
        == 0
    )
    assert run() == 0
    found, expected = (xr.load_dataarray(tmp_path / name) for name in ("bare.nc", "image.nc"))
    xr.testing.assert_allclose(found, expected, atol=1e-3 * float(expected.max()))
    with pytest.raises(SystemExit):
        run("--positions", "absent.txt")
    assert "neither numbers" in capsys.readouterr().err


def test_notes_and_warnings_come_before_the_imaging_and_once(run, capsys, monkeypatch):
    early, image = [], Recording.image

    def watched(*arguments, **keywords):
        early.append(capsys.readouterr())
        return image(*arguments, **keywords)

    monkeypatch.setattr(Recording, "image", watched)
    assert run("--calibrate", "none", "--dead", 2, "--method", "tfm,rtm", out="image.png") == 0
    assert early[0].out.count("--calibrate none was given") == early[0].err.count("Filled in") == 1
    assert "Filled in" not in early[0].out
    assert early[1] == ("", "")
    assert re.fullmatch(r"Wrote .*\n", "".join(capsys.readouterr()))


@pytest.mark.filterwarnings("ignore:Multiples stay")
def test_a_cleaned_file_is_not_cleaned_again(run, tmp_path, capsys):
    Recording.simulated().without_multiples().to_mfmc(tmp_path / "clean.mfmc")
    assert run(file="clean.mfmc", out="again.mfmc") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "removed already" in line
    assert "calibrat" not in line


@pytest.mark.parametrize("flags", [["--balance"], ["--envelope"], ["--layer", 0.004, 3000, "--layer", 0.008, 4000]])
def test_what_mfmc_cannot_hold_is_refused_at_once(run, capsys, flags):
    assert run(*flags, file="absent.npz", out="clean.mfmc") == 1
    assert flags[0] in capsys.readouterr().err
