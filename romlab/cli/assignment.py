"""The command `romlab assignment`, which sets up the exercises as an assignment in an nbgrader course."""

import hashlib
import os
import secrets
import shlex
import shutil
import tempfile
from importlib.util import find_spec
from pathlib import Path

import nbformat

from romlab.cli.serve import packaged_notebooks
from romlab.course.mystery import save_mystery
from romlab.course.sheet import DATA_FILE, source_notebook

NAME = "exercises"
"""The name of the assignment, and of its notebook."""

_SHORTEST_SECRET = 20
"""The fewest characters in a secret. A student could try every short one until it gives the released data."""

_CONFIG = """\
c = get_config()  # noqa: F821

c.CourseDirectory.course_id = "romlab"
c.ClearSolutions.code_stub = {"python": "# Put your answer in place of the dots above."}
c.Execute.timeout = 120  # seconds for each cell; the first image may have to wait for the compiler
"""


def assignment(folder: Path, exchange: Path | None, solutions: Path | None, secret: str | None) -> None:
    """Write the assignment's source into a course's folder, and nbgrader's settings if the course has none.

    Parameters
    ----------
    folder
        The course's folder. It is made if need be, and must not hold this assignment yet.
    exchange
        The folder through which nbgrader hands out and collects the sheets, or None for nbgrader's default.
    solutions
        The notebook of solutions, or None for docs/solutions.ipynb in a clone of romlab.
    secret
        A text that decides the mystery medium, or None for a random medium.
    """
    source = folder / "source" / NAME
    config = folder / "nbgrader_config.py"
    if os.path.lexists(source):
        raise FileExistsError(f"{source} exists, and may hold your work. Move it away, or choose another folder.")
    has_config = os.path.lexists(config)
    if exchange and has_config:
        raise ValueError(f"{config} exists, and is kept. Leave out --exchange, and set c.Exchange.root in that file.")
    settings = _settings(exchange)
    seed = _seed(secret)
    solved = _read_solutions(solutions)
    practice = nbformat.read(packaged_notebooks() / "16-exercises.ipynb", 4)

    with tempfile.TemporaryDirectory() as draft:  # so that a refusal leaves no half-made course
        centres = save_mystery(seed, Path(draft, DATA_FILE))
        nbformat.write(source_notebook(practice, solved, centres), Path(draft, f"{NAME}.ipynb"))
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # the answers are for the teacher's eyes
            shutil.copytree(draft, source)
            if not has_config:
                config.write_text(settings, encoding="utf-8")
        except OSError as error:
            raise OSError(f"Cannot write the course to {folder} ({error}). Choose another folder.") from None

    print(f"Wrote {source}, which holds the answers. Keep {folder} from your students.")
    if has_config:
        print(f"Kept your {config}.")
    if not find_spec("nbgrader"):
        print("nbgrader is not installed yet. Add it with: pip install nbgrader")
    print(f"Next: cd {shlex.quote(str(folder))} && nbgrader generate_assignment {NAME}")


def _settings(exchange: Path | None) -> str:
    """The text of nbgrader_config.py, which names any `exchange`, the folder for handing out and collecting sheets.

    Raises NotADirectoryError if that is not an existing folder.
    """
    if exchange is None:
        return _CONFIG
    if not exchange.is_dir():
        raise NotADirectoryError(f"The exchange {exchange} is not a folder. Make one that your students can write to.")
    return f"{_CONFIG}c.Exchange.root = {str(exchange.resolve())!r}\n"


def _seed(secret: str | None) -> int:
    """The 256-bit seed of the medium that students must identify: a hash of `secret`, or random if that is None.

    Raises ValueError for a secret of fewer than 20 characters.
    """
    if secret is None:
        return secrets.randbits(256)
    if len(secret) < _SHORTEST_SECRET:
        raise ValueError(
            f"Students could guess so short a secret. Give at least {_SHORTEST_SECRET} characters, "
            "or leave out --secret for a random one."
        )
    return int.from_bytes(hashlib.sha256(os.fsencode(secret)).digest())


def _read_solutions(path: Path | None) -> nbformat.NotebookNode:
    """Read the teacher's notebook of solutions from `path`, or by default from romlab's docs folder.

    A wheel leaves that notebook out, since students install the wheel too. Raises FileNotFoundError if the file is
    missing, and ValueError if it is not a notebook.
    """
    path = path or Path(__file__).parents[2] / "docs" / "solutions.ipynb"
    remedy = "Give --solutions the path of docs/solutions.ipynb, which is in a clone of romlab."
    if not path.is_file():
        raise FileNotFoundError(f"There are no solutions at {path}. {remedy}")
    try:
        return nbformat.read(path, 4)
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise ValueError(f"{path} is not a notebook. {remedy}") from None
