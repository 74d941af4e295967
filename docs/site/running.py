"""Run a notebook for the site, with a lesson page in place of each live dashboard.

A lesson page is what `Dashboard.to_html` writes: its sliders work with no server. Running takes minutes, so each result
is kept, and used again until the notebook or romlab changes.
"""

import hashlib
import html
import shutil
import tempfile
from functools import cache
from pathlib import Path

import nbclient
import nbformat

import romlab

_LESSON = "application/x-romlab-lesson"
_WIDGET = "application/vnd.jupyter.widget-view+json"

_SET_UP = f"""
def _show_as_lesson(dashboard):
    from romlab.dashboards.lesson import html_of

    display({{"{_LESSON}": html_of(dashboard)}}, metadata={{"title": dashboard.question}}, raw=True)


get_ipython().display_formatter.ipython_display_formatter.for_type_by_name(
    "romlab.dashboards.parts.base", "Dashboard", _show_as_lesson
)
"""
"""A cell that runs before the notebook's own, and has the kernel display each dashboard as the text of its page."""

_CELL_SECONDS = 1200
"""The longest that a cell may take. The slowest makes a lesson page in about a minute, so this only ends a hang."""


def frame(address: str, title: str) -> str:
    """Return the HTML that shows a lesson page inside a page of the site."""
    return f'<iframe class="lesson" src="{address}" title="{html.escape(title)}" height="600" loading="lazy"></iframe>'


def run(notebook: nbformat.NotebookNode, name: str, kept: Path) -> Path:
    """Run a notebook unless its result is kept already, and return the folder under `kept` that holds the result.

    The result is NAME.ipynb with its outputs, and the lesson pages lessons/NAME-1.html, lessons/NAME-2.html and so on.
    """
    folder = kept / name
    stamp = kept / f"{name}.digest"
    digest = _digest(notebook)
    if stamp.exists() and stamp.read_text() == digest:
        return folder
    print(f"Running {name}", flush=True)
    stamp.unlink(missing_ok=True)
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "lessons").mkdir(parents=True)

    notebook.cells.insert(0, nbformat.v4.new_code_cell(_SET_UP))
    client = nbclient.NotebookClient(notebook, kernel_name="python3", timeout=_CELL_SECONDS, store_widget_state=False)
    client.extra_arguments = ["--log-level=ERROR"]  # so that the kernels' notices do not bury Sphinx's warnings
    with tempfile.TemporaryDirectory() as empty:
        client.execute(cwd=empty)
    del notebook.cells[0]

    _store_lessons(notebook, name, folder)
    nbformat.write(notebook, folder / f"{name}.ipynb")
    stamp.write_text(digest)
    return folder


def _store_lessons(notebook: nbformat.NotebookNode, name: str, folder: Path) -> None:
    """Move each lesson page from the notebook to a file, and drop the progress bars, which are live widgets."""
    count = 0
    for cell in notebook.cells:
        if cell.cell_type != "code":
            continue
        cell.outputs = [output for output in cell.outputs if _WIDGET not in output.get("data", {})]
        for output in cell.outputs:
            if _LESSON in output.get("data", {}):
                count += 1
                address = f"lessons/{name}-{count}.html"
                (folder / address).write_text(output.data[_LESSON], encoding="utf-8")
                output.data = {"text/html": frame(address, output.metadata.pop("title"))}


def _digest(notebook: nbformat.NotebookNode) -> str:
    """Return a digest of all that decides a notebook's result: its cells, romlab's source, and this file."""
    cells = "\0".join(cell.cell_type + cell.source for cell in notebook.cells)
    return hashlib.sha256(_source_digest() + cells.encode()).hexdigest()


@cache
def _source_digest() -> bytes:
    package = Path(romlab.__file__).parent
    files = [path for path in sorted(package.rglob("*.*")) if "__pycache__" not in path.parts]
    return hashlib.sha256(b"".join(path.read_bytes() for path in [Path(__file__), *files])).digest()
