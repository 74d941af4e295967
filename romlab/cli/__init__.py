"""The `romlab` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from romlab import __version__
from romlab.cli import serve
from romlab.cli.image import add_arguments, image
from romlab.scene import checks

_LEAST_DPI = 30
"""The lowest resolution that `romlab reproduce` accepts. It is a round choice, at which a figure is a thumbnail."""


def _parser() -> argparse.ArgumentParser:
    """The parser of all the commands. The manual's page on the command is generated from its texts."""
    parser = argparse.ArgumentParser(prog="romlab", description="A laboratory for imaging with waves.")
    parser.add_argument("--version", action="version", version=f"romlab {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, summary: str, description: str, epilog: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=description, epilog=epilog, allow_abbrev=False)

    lab = command(
        "lab",
        "open the notebooks in JupyterLab",
        "Copy the course's notebooks into a working folder, and open the first one in JupyterLab.",
        "Other options, such as --port=8890, go to JupyterLab.",
    )
    lab.add_argument(
        "--dir",
        type=Path,
        default=Path("romlab-notebooks"),
        help="the working folder. Notebooks that are already there are never overwritten (default: %(default)s)",
    )
    lab.set_defaults(run=lambda options, rest: serve.lab(options.dir, rest), forwards=True)

    app = command(
        "app",
        "serve the dashboards as a web page",
        "Serve all the dashboards as one web page, which shows no code. Each visitor gets a Python process of their "
        "own, and waits in a line if the app is full. Recordings are offered from the current folder.",
        "Other options, such as --port=8890, go to Voilà, the server that runs the app.",
    )
    app.add_argument(
        "--host",
        default="127.0.0.1",
        metavar="ADDRESS",
        help="the network address to listen on. The app has no login, so anyone who can reach this "
        "address can use it (default: %(default)s, which only this machine can reach)",
    )
    app.add_argument(
        "--memory",
        type=float,
        metavar="GB",
        help="the most memory that the server and all its visitors may hold together, in gigabytes (default: 80%% of "
        "what is available at the start)",
    )
    app.add_argument(
        "--visitors",
        type=int,
        metavar="N",
        help="the most visitors at a time (default: as many as leave a quarter of that memory free for large scenes)",
    )
    app.set_defaults(run=_app, forwards=True)

    cache = command(
        "precompute",
        "fill the shared cache with the states that lessons open on",
        "Compute the images on which the app's tabs and the course's dashboards open, and store them in the shared "
        "cache, so that no student waits for them.",
        "The shared cache is the folder that the environment variable ROMLAB_CACHE_DIR names. If that is not set, it "
        "lies in your cache directory, where `romlab app` and `romlab lab` look too.",
    )
    cache.set_defaults(run=_precompute)

    course = command(
        "assignment",
        "set up the exercises for marking with nbgrader",
        "Write the course's exercises as an assignment for nbgrader, Jupyter's tool for marking. The assignment "
        "includes the echoes of a mystery medium, whose reflectors the students must find.",
    )
    course.add_argument(
        "folder",
        type=Path,
        metavar="DIR",
        help="the course's folder. It will hold the answers, and nothing in it is overwritten",
    )
    course.add_argument(
        "--exchange",
        type=Path,
        metavar="DIR",
        help="an existing folder through which nbgrader hands out and collects the sheets (default: nbgrader's own)",
    )
    course.add_argument(
        "--solutions",
        type=Path,
        metavar="FILE",
        help="the notebook of solutions (default: docs/solutions.ipynb, which only a clone of romlab has)",
    )
    course.add_argument(
        "--secret",
        metavar="PHRASE",
        help="a phrase of at least 20 characters. The same phrase always gives the same mystery medium (default: a "
        "random medium)",
    )
    course.set_defaults(run=_assignment)

    paper = command(
        "reproduce",
        "draw the paper's figures and check its claims",
        "Draw the figures of the method's paper as PNG and PDF files, and write claims.md, a table of which of the "
        "paper's claims hold in romlab's scenes. This takes several minutes.",
    )
    paper.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the folder for the results, which is made if need be"
    )
    paper.add_argument(
        "--dpi", type=int, default=200, help="the figures' resolution, in dots per inch (default: %(default)s)"
    )
    paper.set_defaults(run=_reproduce)

    scan = command(
        "image",
        "image a recording, or remove its multiples",
        "Image a full matrix capture: a recording of what each element of a linear array hears as each one fires. Or "
        "write that recording without its multiples, the echoes that bounced more than once.",
    )
    add_arguments(scan)
    scan.set_defaults(run=lambda options, _: image(options))
    return parser


def _app(options: argparse.Namespace, rest: list[str]) -> None:
    """Run `romlab app`, which serves the dashboards. `rest` holds the unrecognised options, which go to Voilà."""
    serve.app(options.host, options.memory, options.visitors, rest)


def _precompute(options: argparse.Namespace, _: list[str]) -> None:
    """Run `romlab precompute`, which fills the shared cache with the images on which the lessons open."""
    from romlab.cli.precompute import precompute  # the widgets take a moment to load

    precompute()


def _assignment(options: argparse.Namespace, _: list[str]) -> None:
    """Run `romlab assignment`, which writes the course's exercises into a folder for marking with nbgrader."""
    from romlab.cli.assignment import assignment  # nbformat takes a moment to load

    assignment(options.folder, options.exchange, options.solutions, options.secret)


def _reproduce(options: argparse.Namespace, _: list[str]) -> None:
    """Run `romlab reproduce`, which writes the paper's figures and the table of its claims into a folder."""
    from romlab.cli.reproduce import reproduce  # Matplotlib takes a moment to load

    reproduce(options.out, checks.whole("--dpi", options.dpi, least=_LEAST_DPI))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the `romlab` command with `arguments`, by default those of `sys.argv`, and return the exit status.

    The status is 0 on success and 130 after Ctrl-C. A ValueError, OSError, MemoryError or ImportError is printed to
    stderr as one message, and gives 1. Bad usage raises SystemExit, as do --help and --version.
    """
    parser = _parser()
    options, rest = parser.parse_known_args(arguments)
    if rest and not getattr(options, "forwards", False):
        parser.error(f"unrecognised arguments: {' '.join(rest)}")
    try:
        options.run(options, rest)
    except (ValueError, OSError, MemoryError, ImportError) as error:
        print(f"romlab: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130  # as a shell reports a program that Ctrl-C has ended
    return 0
