"""Image a recording from a shell."""

import argparse
import sys
import warnings

from romlab.imaging import ATTAINABLE
from romlab.measured.readers import read_recording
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
    if suffix not in (".png", ".pdf", ".nc"):
        raise ValueError(f"Cannot write {options.out.name}. Give --out a name that ends in .png, .pdf or .nc.")
    listed = options.method or ("internal" if suffix == ".nc" else "rtm,internal")
    methods = [checks.one_of("--method", name.strip(), ATTAINABLE) for name in listed.split(",")]
    if suffix == ".nc" and len(methods) > 1:
        raise ValueError("A .nc file holds one image. Give one --method, or write a figure.")
    with replacing(options.out) as scratch, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        given = {name: value for name in _READ if (value := getattr(options, name)) is not None}
        recording = read_recording(options.file, **given)
        if options.autofocus:
            recording = recording.autofocus(delay=options.delay)
        choices = {"delay": options.delay, "dead": options.dead, "calibrate": CALIBRATIONS[options.calibrate]}
        images = [recording.image(method, options.depth, **choices) for method in methods]
        if suffix == ".nc":
            images[0].to_netcdf(scratch, engine="h5netcdf")
        else:
            from romlab.figures.print import figure
            from romlab.figures.recordings import image_picture

            pictures = [image_picture(recording, each) for each in images]
            sheet = figure(pictures, None, recording.name, caption=images[0].attrs["notes"])
            sheet.savefig(scratch, format=suffix[1:], dpi=200)
    verdict = f"{recording.focus.notes if recording.focus else ''} {images[0].attrs['notes']}"
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"romlab: {message}", file=sys.stderr)
        verdict = verdict.replace(message, "")
    print(printable(f"{verdict.strip()}\nWrote {options.out}").lstrip())
