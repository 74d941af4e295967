"""Image a recording from a shell."""

import argparse
import sys
import warnings

from romlab.measured.readers import read_recording
from romlab.storage.files import replacing

_READ = ("speed", "frequency", "pitch", "sampling_rate", "start", "variable", "axes", "max_bytes")


def image(options: argparse.Namespace) -> None:
    suffix = options.out.suffix.lower()
    if suffix not in (".png", ".pdf", ".nc"):
        raise ValueError(f"Cannot write {options.out.name}. Give --out a name that ends in .png, .pdf or .nc.")
    with replacing(options.out) as scratch, warnings.catch_warnings(record=True) as caught:
        given = {name: value for name in _READ if (value := getattr(options, name)) is not None}
        recording = read_recording(options.file, **given)
        methods = [options.method] if options.method else ["internal"] if suffix == ".nc" else ["internal", "rtm"]
        images = [recording.image(method, options.depth, delay=options.delay) for method in methods]
        if suffix == ".nc":
            images[0].to_netcdf(scratch, engine="h5netcdf")
        else:
            from romlab.figures.print import figure
            from romlab.figures.recordings import decibel_picture

            pictures = [decibel_picture(recording, each) for each in images]
            figure(pictures, title=recording.name).savefig(scratch, format=suffix[1:], dpi=200)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"romlab: {message}", file=sys.stderr)
    print(f"Wrote {options.out}")
