"""Build the site in docs/_build/html. `make docs` runs this script.

The pages are written to be read in the repository. So they are first gathered in docs/_build/source, where the course
and the guides get their outputs, and the reference is written. Sphinx builds the site from that folder.
"""

import base64
import os
import re
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
import reference
import running
from sphinx.cmd.build import build_main

HERE = Path(__file__).resolve().parent
DOCS = HERE.parent
BUILD = DOCS / "_build"
SOURCE = BUILD / "source"
SITE = BUILD / "html"

_GUIDES = sorted(DOCS.glob("guides/*.md"))

_KERNELS = 2
"""The number of notebooks that run at once. Each may take 1.5 GB of memory."""

_PYTHON_BLOCK = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)
"""A guide's block of Python, unless the line above says that it is not to be run."""

_LESSON_PICTURE = re.compile(r"<!-- on the site: (\S+) -->\n!\[(.*?)\]\(.*?\)", re.DOTALL)
"""A still picture, under a comment that names the lesson page which takes its place on the site."""

_NOT_LIVE = """\
```{note}
On this site a dashboard is a page of precomputed states, with only some of its sliders. For the other controls, and for
dragging and films, [install romlab](../platforms.md) and open this notebook with `romlab lab`.
```"""


def _with_site_links(text: str) -> str:
    """Correct a page's links for the site, where the guides are notebooks, and the course lies inside docs/."""
    for guide in _GUIDES:
        text = text.replace(guide.name, f"{guide.stem}.ipynb")
    return text.replace("../notebooks/", "notebooks/")


def _guide(path: Path) -> nbformat.NotebookNode:
    """Turn a guide into a notebook, whose code cells are the guide's blocks of Python."""
    parts = _PYTHON_BLOCK.split(_with_site_links(path.read_text(encoding="utf-8")))
    cells = [nbformat.v4.new_markdown_cell(parts[0])]
    for code, words in zip(parts[1::2], parts[2::2], strict=True):
        cells += [nbformat.v4.new_code_cell(code.rstrip()), nbformat.v4.new_markdown_cell(words)]
    return nbformat.v4.new_notebook(cells=cells)


def _add_notebook(path: Path) -> None:
    """Run a notebook of the course, a guide or the solutions, and add the result to the site."""
    original = nbformat.read(path, 4) if path.suffix == ".ipynb" else _guide(path)
    result = running.run(original, path.stem, BUILD / "kept")
    notebook = nbformat.read(result / f"{path.stem}.ipynb", 4)
    place = path.parent.relative_to(DOCS if path.is_relative_to(DOCS) else DOCS.parent)
    folder = SOURCE / place

    for cell in notebook.cells:  # Sphinx cannot read a picture that is attached to a cell
        for name, picture in cell.pop("attachments", {}).items():
            (folder / name).write_bytes(base64.b64decode(picture["image/png"]))
            cell.source = cell.source.replace(f"attachment:{name}", name)
    if any((result / "lessons").iterdir()):
        shutil.copytree(result / "lessons", SITE / place / "lessons", dirs_exist_ok=True)
        first = next(index for index, cell in enumerate(notebook.cells) if "<iframe" in str(cell.get("outputs")))
        notebook.cells.insert(first + 1, nbformat.v4.new_markdown_cell(_NOT_LIVE))
    nbformat.write(notebook, folder / f"{path.stem}.ipynb")


def _add_pages() -> None:
    """Add the pages that are not run, with the site's navigation and the reference."""
    shutil.copytree(DOCS / "figures", SOURCE / "figures")
    endings = {
        "index.md": (HERE / "contents.md").read_text(encoding="utf-8"),
        "reference.md": reference.write(SOURCE / "reference"),
    }
    for path in DOCS.glob("*.md"):
        text = _with_site_links(path.read_text(encoding="utf-8"))
        text = _LESSON_PICTURE.sub(lambda match: running.frame(match[1], match[2]), text)
        (SOURCE / path.name).write_text(text + endings.get(path.name, ""), encoding="utf-8")


def main() -> int:
    """Build the site, and return Sphinx's exit status, which any warning makes a failure."""
    # The notebooks' kernels, and the `romlab` that their cells call, must be those of this environment.
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    for name in ("notebooks", "guides"):
        (SOURCE / name).mkdir(parents=True)
    _add_pages()
    to_run = [*_GUIDES, *sorted(DOCS.parent.glob("notebooks/*.ipynb")), DOCS / "solutions.ipynb"]
    with ThreadPoolExecutor(_KERNELS) as pool:
        list(pool.map(_add_notebook, to_run))
    options = ["--fail-on-warning", "--fresh-env", "--quiet", f"--conf-dir={HERE}", f"--doctree-dir={BUILD / 'trees'}"]
    status = build_main([*options, str(SOURCE), str(SITE)])
    if status == 0:
        print(f"The site is in {SITE}. Open its index.html.")
    return status


if __name__ == "__main__":
    sys.exit(main())
