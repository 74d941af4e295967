"""The command `romlab image`, which images a recording, or writes it without its multiples."""

import argparse
import inspect
import re
import sys
import warnings
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from dataclasses import fields
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from tqdm import tqdm

from romlab.cli.flags import with_flags
from romlab.imaging import ATTAINABLE
from romlab.measured.preparation.choices import Choices
from romlab.measured.preparation.demultiple import SPACING
from romlab.measured.reading.files import read_recording
from romlab.measured.recording import Recording
from romlab.scene import checks
from romlab.storage.files import printable, replacing

_READING_KEYWORDS = tuple(inspect.signature(read_recording).parameters)[1:]
"""The keywords of `read_recording`, after the file."""

_PREPARATION_KEYWORDS = tuple(field.name for field in fields(Choices))
"""The keywords that decide how a recording is prepared."""

FLAGS = {
    name: "--" + name.replace("_", "-")
    for name in (*_READING_KEYWORDS, *_PREPARATION_KEYWORDS, "depth", "delay", "autofocus", "balance")
}
"""The flag for each keyword that a message may name."""
FLAGS["layers"] = "--layer"

_CALIBRATIONS = {"auto": None, "direct": "direct", "multiples": "multiples", "none": False}
"""The value of the keyword `calibrate` for each word that --calibrate takes."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `romlab image`."""
    # Before Python 3.14, argparse takes a value such as -7e-6 or -1,0,1 for an unknown flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a MATLAB, Octave, NumPy, netCDF, HDF5, MFMC, SEG-Y or .lbv file")
    written = "a .png or .pdf figure, a .nc file of the image, or a .mfmc file of the recording without its multiples"
    add("--out", type=Path, required=True, help=written)
    add("--method", help=f"one of {', '.join(ATTAINABLE)}, or for a figure several with commas; default: rtm,internal")
    add("--depth", type=float, nargs=2, metavar=("TOP", "BOTTOM"), help="in metres; default: all")
    add("--delay", type=float, default=0.0, help="the instrument's, in seconds; default: as calibrated")
    add("--autofocus", action="store_true", help="refine the speed, or the layers, before imaging")
    balance = "divide the image by what a wide, flat reflector of coefficient 1 would give at each depth"
    add("--balance", action="store_true", help=balance)

    about = "These supply what the file lacks, or override it. A LIST is numbers with commas, or a text file of them."
    add = parser.add_argument_group("the recording", about).add_argument
    add("--speed", type=float, help="of the wave at the array, in m/s")
    layer = "a flat layer under the array, in m and m/s; repeat it for more"
    add("--layer", type=float, nargs=2, action="append", dest="layers", metavar=("TOP", "SPEED"), help=layer)
    add("--frequency", type=float, help="of the pulse's carrier, in Hz")
    add("--pitch", type=float, help="the distance between elements, in m")
    add("--positions", type=_numbers, metavar="LIST", help="each element's place, in m, instead of --pitch")
    add("--sampling-rate", type=float, help="in Hz")
    add("--start", type=float, help="the first sample's time, in s")
    add("--time", type=_numbers, metavar="LIST", help="each sample's time, in s, instead of --sampling-rate")
    gain = "a time-varying gain to undo: its slope in dB/s, or a LIST of each sample's factor"
    add("--time-gain", type=_numbers, help=gain)
    add("--variable", help="the name of the traces in the file")
    add("--axes", nargs="+", help="the order of their axes, such as: receiver source time; or: trace time")
    add("--tx", type=_numbers, metavar="LIST", help="the source of each trace in a list, counted from 0 or 1")
    add("--rx", type=_numbers, metavar="LIST", help="the receiver of each, likewise")
    add("--sequence", help="of an MFMC file: its name, or its number from 0")
    add("--frame", type=int, help="of an MFMC file, counted from 0")
    add("--component", help="of a SEG-Y file, such as pressure or vertical")
    add("--max-bytes", type=float, help="the largest file to read, in bytes")

    about = "By default the data decide these. Their units are the carrier's wavelengths and periods, not SI."
    add = parser.add_argument_group("the preparation", about).add_argument
    add("--dead", type=int, nargs="+", metavar="ELEMENT", help="the elements to leave out, counted from 0")
    add("--calibrate", choices=_CALIBRATIONS, default="auto", help="on what to find the pulse, its gain and its delay")
    add("--mute", type=float, help="the time before which the traces are not used, in periods")
    add("--spacing", type=float, help="average the elements into sensors this far apart, in wavelengths")
    add("--tau", type=float, help="the reduced model's time step, in periods")
    add("--gain", type=float, help="a factor on the echoes, without unit; 1 if calibrated")
    add("--strength", type=float, help="of the regularisation, relative to the reference's greatest eigenvalue")


def _numbers(text: str) -> NDArray:
    """Parse a LIST: numbers with commas between them, or the name of a text file of numbers.

    A single number comes back as an array with no dimensions.
    """
    try:
        return np.array(text.split(","), float).squeeze()
    except ValueError:
        pass
    try:
        content = Path(text).read_bytes()
        written = content.decode("utf-16" if content.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig")
        return np.array(re.sub('[,"]', " ", written).split(), float).squeeze()
    except (OSError, ValueError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither numbers with commas between them, nor a text file that holds only numbers"
        ) from None


class _Console:
    """Prints notes and warnings at once, each a single time, and with flags in the place of Python's keywords."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._file = options.file.name
        self._given = {name for name in FLAGS if getattr(options, name) is not None}
        self.said: list[str] = []

    def worded(self, message: str) -> str:
        """A message with flags in the place of keywords, and safe to print."""
        return printable(with_flags(message, FLAGS, self._given, self._file))

    def warn(self, message: Warning | str, *_: object, **__: object) -> None:
        """Print a warning to stderr, unless it has been printed before. This replaces `warnings.showwarning`."""
        if str(message) not in self.said:
            self._print(str(message), "romlab: ", sys.stderr)

    def note(self, notes: str) -> None:
        """Print notes to stdout, without the warnings and the earlier notes that they repeat."""
        for message in self.said:
            notes = " ".join(part.strip() for part in notes.split(message)).strip()
        if notes:
            self._print(notes, "", sys.stdout)

    def _print(self, message: str, prefix: str, stream: TextIO) -> None:
        self.said.append(message)
        tqdm.write(prefix + self.worded(message), stream)  # above any progress bar
        stream.flush()


def image(options: argparse.Namespace) -> None:
    """Run `romlab image`. The output file is replaced only once it is complete, and errors are worded with flags."""
    methods = _checked_methods(options)
    console = _Console(options)
    try:
        with replacing(options.out) as scratch, warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = console.warn
            recording = _read(options)
            if options.out.suffix.lower() == ".mfmc":
                _write_without_multiples(recording, options, console, scratch)
            else:
                _write_images(recording, methods, options, console, scratch)
    except MemoryError as error:
        raise MemoryError(console.worded(str(error))) from error
    except ValueError as error:
        raise ValueError(console.worded(str(error))) from error
    print(printable(f"Wrote {options.out}"))


def _checked_methods(options: argparse.Namespace) -> list[str]:
    """The names of the imaging methods to use. Raises a `ValueError` if a flag does not suit the kind of output."""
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
    if suffix == ".mfmc" and options.balance:
        raise ValueError("A .mfmc file holds traces, and only an image can be balanced. Leave out --balance.")
    if suffix == ".mfmc" and len(options.layers or ()) > 1:
        raise ValueError("A .mfmc file holds one interface. Give only the first --layer, or write an image.")
    if options.out.exists() and options.file.exists() and options.out.samefile(options.file):
        raise ValueError(f"Writing {options.out.name} would replace the recording itself. Give --out another name.")
    return methods


def _given(options: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """The values of the options of some names, without those that are None because their flags were left out."""
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def _read(options: argparse.Namespace) -> Recording:
    """The recording in the file, with what the flags supply or override."""
    keywords = _given(options, _READING_KEYWORDS)
    if options.axes:  # the names may also come in quotes, or with commas
        keywords["axes"] = re.findall(r"\w+", " ".join(options.axes))
    return read_recording(options.file, **keywords)


def _choices(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `Recording.prepare`."""
    return _given(options, _PREPARATION_KEYWORDS) | {
        "delay": options.delay,
        "calibrate": _CALIBRATIONS[options.calibrate],
    }


def _focused(recording: Recording, options: argparse.Namespace, console: _Console) -> Recording:
    """The recording with its speed or layers refined if --autofocus was given, and otherwise as it is."""
    if not options.autofocus:
        return recording
    focused = recording.autofocus(delay=options.delay)
    assert focused.focus
    console.note(focused.focus.notes)
    return focused


def _write_images(
    recording: Recording, methods: list[str], options: argparse.Namespace, console: _Console, path: Path
) -> None:
    """Write one image as netCDF, or several as a figure whose caption holds the notes and the warnings."""
    recording = _focused(recording, options, console)
    keywords = _choices(options)
    console.note(recording.prepare(options.depth, **keywords).notes)  # cached, so the images do not repeat the work
    if options.balance:
        keywords["balance"] = True
    images: list[xr.DataArray] = []
    for method in methods:
        images.append(recording.image(method, options.depth, **keywords))
        console.note(images[-1].attrs["notes"])
    suffix = options.out.suffix.lower()
    if suffix == ".nc":
        images[0].to_netcdf(path, engine="h5netcdf")
        return
    from romlab.figures.print import figure  # Matplotlib takes a moment to load
    from romlab.figures.recordings import image_picture

    pictures = [image_picture(recording, each) for each in images]
    caption = " ".join(map(console.worded, console.said))
    figure(pictures, None, recording.name, caption).savefig(path, format=suffix[1:], dpi=200)


def _write_without_multiples(recording: Recording, options: argparse.Namespace, console: _Console, path: Path) -> None:
    """Write the recording without its multiples as MFMC."""
    if recording._cleaned_delay is not None:
        raise ValueError(
            f"Nothing was written: the multiples of {recording.name} have been removed already. Use it as it is, or "
            "start from the original recording."
        )
    recording = _focused(recording, options, console)
    choices = _choices(options)
    choices.setdefault("spacing", SPACING)
    prepared = recording.prepare(**choices)
    console.note(prepared.notes)
    if prepared.calibration == "none":
        raise ValueError(
            "Nothing was written: multiples can be removed only after a calibration, and there is none for the reason "
            "above. An image needs none: give --out a name that ends in .png."
        )
    recording.without_multiples(**choices).to_mfmc(path)
    console.note("The multiples are removed. The times are unchanged, so other programs need the delay.")
