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
from romlab.storage.guards import SIZE_LIMIT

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

_FIGURE_DPI = 200
"""The resolution of a figure in dots per inch, which is that of a dashboard's Export too."""

_CALIBRATIONS = {"auto": None, "direct": "direct", "multiples": "multiples", "none": False}
"""The value of the keyword `calibrate` for each word that --calibrate takes."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `romlab image`."""
    # Before Python 3.14, argparse takes a value such as -7e-6 or -1,0,1 for an unknown flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    add = parser.add_argument
    methods = ", ".join(ATTAINABLE)
    add(
        "file",
        type=Path,
        metavar="FILE",
        help="the recording: a MATLAB, Octave, NumPy, netCDF, HDF5, MFMC, SEG-Y or .lbv file",
    )
    add(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help="the file to write. Its ending chooses what is written: .png or .pdf a figure, .nc one image's values "
        "as netCDF, and .mfmc the recording without its multiples",
    )
    add(
        "--method",
        metavar="NAMES",
        help=f"the imaging method, which is one of {methods}. The ROM image is internal, reverse-time migration is "
        "rtm, and delay-and-sum is tfm. A figure may have several, with commas between them (default: "
        "rtm,internal for a figure, and internal for a .nc file)",
    )
    add(
        "--depth",
        type=float,
        nargs=2,
        metavar=("TOP", "BOTTOM"),
        help="the least and the greatest depth to image, in metres (default: all that was recorded)",
    )
    add(
        "--delay",
        type=float,
        default=0.0,
        metavar="SECONDS",
        help="the instrument's delay, which is the time at which the pulse's centre leaves an element, in seconds "
        "(default: what the calibration finds)",
    )
    add(
        "--autofocus",
        action="store_true",
        help="first refine the wave speed, or the layers' depths and speeds, until the image is sharpest",
    )
    add(
        "--balance",
        action="store_true",
        help="divide the image by what a wide, flat reflector of coefficient 1 would give at each depth, so that "
        "deep reflectors do not fade",
    )
    add(
        "--envelope",
        action="store_true",
        help="write the image's envelope to a .nc file, in place of the image, which oscillates in depth. A figure "
        "always shows the envelope",
    )
    _add_reading_flags(parser)
    _add_preparation_flags(parser)


def _add_reading_flags(parser: argparse.ArgumentParser) -> None:
    """Declare a flag for each keyword of `read_recording`."""
    add = parser.add_argument_group(
        "the recording",
        "These flags supply what the file lacks, or override what it states. A LIST is numbers with commas "
        "between them, or the name of a text file of numbers.",
    ).add_argument
    add("--speed", type=float, metavar="M/S", help="the wave speed just under the array, in metres per second")
    add(
        "--layer",
        type=float,
        nargs=2,
        action="append",
        dest="layers",
        metavar=("TOP", "SPEED"),
        help="a flat layer under the array: the depth of its top in metres, and its wave speed in metres per "
        "second. Repeat the flag for each layer",
    )
    add("--frequency", type=float, metavar="HZ", help="the pulse's centre frequency, or carrier, in hertz, such as 5e6")
    add("--pitch", type=float, metavar="METRES", help="the distance between neighbouring elements, in metres")
    add(
        "--positions",
        type=_numbers,
        metavar="LIST",
        help="each element's place along the array, in metres, instead of --pitch",
    )
    add("--sampling-rate", type=float, metavar="HZ", help="the rate at which the traces were sampled, in hertz")
    add(
        "--start",
        type=float,
        metavar="SECONDS",
        help="the time of the first sample, in seconds (default: the file's, or else 0)",
    )
    add(
        "--time",
        type=_numbers,
        metavar="LIST",
        help="each sample's time, in seconds, instead of --sampling-rate and --start",
    )
    add(
        "--time-gain",
        type=_numbers,
        metavar="GAIN",
        help="a gain that the instrument raised with time, which is to be undone: its slope in decibels per "
        "second, or a LIST of each sample's factor",
    )
    add(
        "--variable",
        metavar="NAME",
        help="the name of the variable that holds the traces, if the file leaves that unclear",
    )
    add(
        "--axes",
        nargs="+",
        metavar="AXIS",
        help='the order of the axes of the traces, if their sizes do not tell it, such as "receiver source time", '
        'or "trace time" for a list of traces',
    )
    add(
        "--tx",
        type=_numbers,
        metavar="LIST",
        help="for a list of traces, the element that fired for each trace, counted from 0 or from 1",
    )
    add(
        "--rx",
        type=_numbers,
        metavar="LIST",
        help="for a list of traces, the element that received each trace, counted from 0 or from 1",
    )
    add(
        "--sequence",
        metavar="NAME",
        help="which sequence of an MFMC file to read: its name, or its number counted from 0",
    )
    add("--frame", type=int, metavar="N", help="which frame of an MFMC file to read, counted from 0")
    add("--component", metavar="NAME", help="which component of a SEG-Y file to read, such as pressure or vertical")
    add(
        "--max-bytes",
        type=float,
        metavar="BYTES",
        help=f"the size of the largest file to read, in bytes once it is unpacked (default: {SIZE_LIMIT:,})",
    )


def _add_preparation_flags(parser: argparse.ArgumentParser) -> None:
    """Declare a flag for each choice in the preparation of a recording."""
    add = parser.add_argument_group(
        "the preparation",
        "Before it is imaged, a recording is repaired, calibrated and resampled. romlab chooses these "
        "settings from the data, unless a default is stated. Lengths are in wavelengths and times in periods "
        "of the pulse's carrier, not in SI units.",
    ).add_argument
    add(
        "--dead",
        type=int,
        nargs="+",
        metavar="ELEMENT",
        help="the faulty elements to leave out, counted from 0 in order of position",
    )
    add(
        "--calibrate",
        choices=_CALIBRATIONS,
        default="auto",
        help="which echoes give the pulse's shape, gain and delay: the direct arrival from element to element, or "
        "the multiples. With auto, romlab chooses. With none, ghosts cannot be removed (default: %(default)s)",
    )
    add("--mute", type=float, metavar="PERIODS", help="the time before which the traces are not used, in periods")
    add(
        "--spacing",
        type=float,
        metavar="WAVELENGTHS",
        help="average neighbouring elements into sensors about this far apart, in wavelengths (default: "
        f"{Choices.spacing}, or {SPACING} for a .mfmc file)",
    )
    add(
        "--tau",
        type=float,
        metavar="PERIODS",
        help="the time step at which the reduced order model samples the traces, in periods (default: 0.25, or "
        "less for a pulse with a wide band)",
    )
    add(
        "--gain",
        type=float,
        metavar="FACTOR",
        help="the factor, without unit, by which the echoes are scaled before the model is built (default: 1 after "
        "a calibration, and otherwise as large as is safe)",
    )
    add(
        "--strength",
        type=float,
        metavar="SHARE",
        help="the strength of the regularisation, which steadies the model against noise, as a share of the "
        "greatest eigenvalue of the empty medium's mass matrix",
    )


def _numbers(text: str) -> NDArray:
    """Parse the value of a LIST flag into an array: numbers with commas between them, or a text file's name.

    A single number comes back as an array with no dimensions. Anything else raises `argparse.ArgumentTypeError`.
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
        """Note the recording's file name, and which flags have a value other than None, from the parsed `options`."""
        self._file = options.file.name
        self._given = {name for name in FLAGS if getattr(options, name) is not None}
        self.said: list[str] = []

    def worded(self, message: str) -> str:
        """A message with flags such as --speed in the place of Python's keywords, and safe to print."""
        return printable(with_flags(message, FLAGS, self._given, self._file))

    def warn(self, message: Warning | str, *_: object, **__: object) -> None:
        """Print a warning to stderr, unless it has been printed before. This replaces `warnings.showwarning`."""
        if str(message) not in self.said:
            self._print(str(message), "romlab: ", sys.stderr)

    def note(self, notes: str) -> None:
        """Print the text `notes` to stdout, with every warning or note that was printed before cut out of it."""
        for message in self.said:
            notes = " ".join(part.strip() for part in notes.split(message)).strip()
        if notes:
            self._print(notes, "", sys.stdout)

    def _print(self, message: str, prefix: str, stream: TextIO) -> None:
        """Print a message after a prefix, with flags in the place of keywords, and remember it in `said`."""
        self.said.append(message)
        tqdm.write(prefix + self.worded(message), stream)  # above any progress bar
        stream.flush()


def image(options: argparse.Namespace) -> None:
    """Run `romlab image`: read `options.file`, and write its images, or its traces without multiples, to `options.out`.

    The output file is replaced only once it is complete. A ValueError or a MemoryError is raised again with flags in
    the place of Python's keywords.
    """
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
    """The names of the imaging methods in --method: by default "internal" for a .nc file, or else "rtm" and "internal".

    Raises ValueError for an unknown method or ending of --out, for a flag that does not suit that ending, or if --out
    is the recording itself.
    """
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
    if suffix == ".mfmc" and options.envelope:
        raise ValueError("A .mfmc file holds traces, and not an image's envelope. Leave out --envelope.")
    if suffix == ".mfmc" and len(options.layers or ()) > 1:
        raise ValueError("A .mfmc file holds one interface. Give only the first --layer, or write an image.")
    if options.out.exists() and options.file.exists() and options.out.samefile(options.file):
        raise ValueError(f"Writing {options.out.name} would replace the recording itself. Give --out another name.")
    return methods


def _given(options: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """The values of the options of some names, without those that are None because their flags were left out."""
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def _read(options: argparse.Namespace) -> Recording:
    """Read the recording `options.file`, with any facts that flags such as --speed supply or override."""
    keywords = _given(options, _READING_KEYWORDS)
    if options.axes:  # the names may also come in quotes, or with commas
        keywords["axes"] = re.findall(r"\w+", " ".join(options.axes))
    return read_recording(options.file, **keywords)


def _choices(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `Recording.prepare`, from the preparation's flags that were given, --delay and --calibrate."""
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
    """Image a recording by each of `methods`, after any --autofocus, print the notes, and write the result to `path`.

    The ending of `options.out` chooses the format: .nc gives one image as netCDF, and .png or .pdf a figure of all the
    images, whose caption holds the notes and the warnings.
    """
    recording = _focused(recording, options, console)
    keywords = _choices(options)
    console.note(recording.prepare(options.depth, **keywords).notes)  # cached, so the images do not repeat the work
    if options.balance:
        keywords["balance"] = True
    suffix = options.out.suffix.lower()
    if options.envelope and suffix == ".nc":
        keywords["envelope"] = True
    images: list[xr.DataArray] = []
    for method in methods:
        images.append(recording.image(method, options.depth, **keywords))
        console.note(images[-1].attrs["notes"])
    if suffix == ".nc":
        images[0].to_netcdf(path, engine="h5netcdf")
        return
    from romlab.figures.print import figure  # Matplotlib takes a moment to load
    from romlab.figures.recordings import image_picture

    pictures = [image_picture(recording, each) for each in images]
    caption = " ".join(map(console.worded, console.said))
    figure(pictures, None, recording.name, caption).savefig(path, format=suffix[1:], dpi=_FIGURE_DPI)


def _write_without_multiples(recording: Recording, options: argparse.Namespace, console: _Console, path: Path) -> None:
    """Remove a recording's multiples, after any --autofocus, print the notes, and write it to `path` as an MFMC file.

    Raises ValueError if its multiples have been removed already, or if it was not calibrated.
    """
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
