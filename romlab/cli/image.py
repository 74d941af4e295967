"""Image a recording from a shell, or write it without its multiples."""

import argparse
import sys
import warnings
from pathlib import Path
from typing import Any

import xarray as xr

from romlab.imaging import ATTAINABLE
from romlab.measured.preparation.demultiple import SPACING
from romlab.measured.reading.files import read_recording
from romlab.measured.recording import Recording
from romlab.scene import checks
from romlab.storage.files import printable, replacing

_READ = (
    "speed",
    "frequency",
    "pitch",
    "sampling_rate",
    "start",
    "time_gain",
    "layers",
    "variable",
    "axes",
    "sequence",
    "frame",
    "component",
    "max_bytes",
)
CALIBRATIONS = {"auto": None, "direct": "direct", "multiples": "multiples", "none": False}


def image(options: argparse.Namespace) -> None:
    suffix = options.out.suffix.lower()
    if suffix not in (".png", ".pdf", ".nc", ".mfmc"):
        raise ValueError(f"Cannot write {options.out.name}. Give --out a name that ends in .png, .pdf, .nc or .mfmc.")
    listed = options.method or ("internal" if suffix == ".nc" else "rtm,internal")
    methods = [checks.one_of("--method", name.strip(), ATTAINABLE) for name in listed.split(",")]
    if suffix == ".nc" and len(methods) > 1:
        raise ValueError("A .nc file holds one image. Give one --method, or write a figure.")
    if suffix == ".mfmc" and (options.depth or options.method not in (None, "born")):
        raise ValueError(
            "A .mfmc file holds the whole recording without its multiples. Leave out --depth and --method."
        )
    if options.out.exists() and options.file.exists() and options.out.samefile(options.file):
        raise ValueError(f"Writing {options.out.name} would replace the recording itself. Give --out another name.")
    with replacing(options.out) as scratch, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        given = {name: value for name in _READ if (value := getattr(options, name)) is not None}
        recording = read_recording(options.file, **given)
        if options.autofocus:
            recording = recording.autofocus(delay=options.delay)
        choices = {"delay": options.delay, "dead": options.dead, "calibrate": CALIBRATIONS[options.calibrate]}
        if suffix == ".mfmc":
            notes = _write_without_multiples(recording, choices, scratch)
        else:
            images = [recording.image(method, options.depth, **choices) for method in methods]
            notes = _write_images(recording, images, scratch, suffix)
    verdict = f"{recording.focus.notes if recording.focus else ''} {notes}"
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"romlab: {message}", file=sys.stderr)
        verdict = verdict.replace(message, "")
    print(printable(f"{verdict.strip()}\nWrote {options.out}").lstrip())


def _write_images(recording: Recording, images: list[xr.DataArray], path: Path, suffix: str) -> str:
    """Write one image as netCDF, or several as a figure. Returns the notes on the recording."""
    notes = images[0].attrs["notes"]
    if suffix == ".nc":
        images[0].to_netcdf(path, engine="h5netcdf")
        return notes
    from romlab.figures.print import figure  # Matplotlib takes a moment to load
    from romlab.figures.recordings import image_picture

    pictures = [image_picture(recording, each) for each in images]
    figure(pictures, None, recording.name, caption=notes).savefig(path, format=suffix[1:], dpi=200)
    return notes


def _write_without_multiples(recording: Recording, choices: dict[str, Any], path: Path) -> str:
    """Write the recording without its multiples as MFMC. Returns the notes on it."""
    prepared = recording.prepare(spacing=SPACING, **choices)
    if prepared.calibration == "none":
        raise ValueError(f"Nothing was written: multiples can be removed only after a calibration. {prepared.notes}")
    recording.without_multiples(**choices).to_mfmc(path)
    return f"{prepared.notes} The multiples are removed. The times are unchanged, so other programs need the delay."
