"""The `romlab` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from romlab import __version__
from romlab.cli import serve
from romlab.cli.image import add_arguments, image
from romlab.scene import checks


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="romlab", description="A laboratory for imaging with waves.")
    parser.add_argument("--version", action="version", version=f"romlab {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, summary: str, epilog: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, epilog=epilog, allow_abbrev=False)

    lab = command("lab", "open the notebooks in JupyterLab", "Other options, such as --port=8890, go to JupyterLab.")
    lab.add_argument(
        "--dir",
        type=Path,
        default=Path("romlab-notebooks"),
        help="the working folder; notebooks already there are kept (default: %(default)s)",
    )
    lab.set_defaults(run=lambda options, rest: serve.lab(options.dir, rest), forwards=True)

    app = command("app", "serve the dashboards as a web page", "Other options, such as --port=8890, go to Voilà.")
    app.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    app.add_argument(
        "--memory", type=float, metavar="GB", help="the most that the app may hold (default: 80%% of what is available)"
    )
    app.add_argument("--visitors", type=int, metavar="N", help="the most at a time (default: what the memory allows)")
    app.set_defaults(run=_app, forwards=True)

    cache = command(
        "precompute",
        "fill the shared cache with the states that lessons open on",
        "The cache is the folder ROMLAB_CACHE_DIR, or else the one that `romlab app` and `romlab lab` use.",
    )
    cache.set_defaults(run=_precompute)

    course = command("assignment", "set up the exercises for marking with nbgrader")
    course.add_argument("folder", type=Path, metavar="DIR", help="the course's folder; nothing in it is overwritten")
    course.add_argument("--exchange", type=Path, help="the folder shared with the students; default: nbgrader's own")
    course.add_argument("--solutions", type=Path, metavar="FILE", help="default: docs/solutions.ipynb, in a clone")
    course.add_argument("--secret", help="a long phrase that determines the mystery medium; default: a random one")
    course.set_defaults(run=_assignment)

    paper = command("reproduce", "draw the paper's figures and check its claims")
    paper.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    paper.add_argument("--dpi", type=int, default=200, help="the figures' resolution (default: %(default)s)")
    paper.set_defaults(run=_reproduce)

    scan = command("image", "image a recording, or remove its multiples")
    add_arguments(scan)
    scan.set_defaults(run=lambda options, _: image(options))
    return parser


def _app(options: argparse.Namespace, rest: list[str]) -> None:
    serve.app(options.host, options.memory, options.visitors, rest)


def _precompute(options: argparse.Namespace, _: list[str]) -> None:
    from romlab.cli.precompute import precompute  # the widgets take a moment to load

    precompute()


def _assignment(options: argparse.Namespace, _: list[str]) -> None:
    from romlab.cli.assignment import assignment  # nbformat takes a moment to load

    assignment(options.folder, options.exchange, options.solutions, options.secret)


def _reproduce(options: argparse.Namespace, _: list[str]) -> None:
    from romlab.cli.reproduce import reproduce  # Matplotlib takes a moment to load

    reproduce(options.out, checks.whole("--dpi", options.dpi, least=30))


def main(arguments: Sequence[str] | None = None) -> int:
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
        return 130
    return 0
