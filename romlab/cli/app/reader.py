"""The course as read-only pages of the app, at addresses such as ``?notebook=01-tour.ipynb``.

The app's own notebook displays a packaged notebook as Markdown, and runs none of its code. So the server needs no
access to further files, and Voilà's own copy of MathJax sets the formulas without the internet.
"""

import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from IPython.display import HTML, Markdown, display

from romlab.cli.serve import packaged_notebooks

_NOTE = (
    "> This is a copy of the course for reading. To run its code, and to see the plots and dashboards that the code "
    "makes, start `romlab lab`. [Go to the dashboards](?tab=ghost)."
)

_STYLE = """<style>
.jp-OutputArea { max-width: 900px; margin: auto; }
.jp-RenderedMarkdown pre { margin: 1em 0 !important; padding: 8px; background: var(--jp-layout-color2) !important; }
.jp-RenderedMarkdown pre code { background: none !important; }
.jp-RenderedMarkdown mjx-container[display] { overflow: auto hidden; }
</style>"""

_LINK = re.compile(r"\[([^\[\]]+)\]\((?:\./)?([\w-]+\.ipynb)(#[^)\"]*)?\)")
"""A Markdown link to another notebook, with the section if it names one."""


def show_page(query: str) -> None:
    """Display the notebook that an address's query names, or else the dashboards."""
    name = dict(parse_qsl(query)).get("notebook")
    if name is None:
        from romlab.cli.app.visit import open_app  # a reader need not wait for this import

        display(open_app(query))
    else:
        display(HTML(_STYLE), Markdown(course_text(name)))


def course_text(name: str) -> str:
    """The course's notebook with the file name `name` as Markdown, followed by the course's table of contents.

    The name is only looked up among the packaged notebooks, and never used as a path. An unknown one gives a notice and
    the contents.
    """
    notebooks = {path.name: _cells(path) for path in sorted(packaged_notebooks().glob("*.ipynb"))}
    body = [_markdown(cell) for cell in notebooks[name]] if name in notebooks else ["The course has no such notebook."]
    contents = "\n".join(f"- [{_title(cells) or each}]({each})" for each, cells in notebooks.items())
    text = "\n\n".join([_NOTE, *body, "## The course", contents])
    return _LINK.sub(r'<a href="?notebook=\2\3" target="_self">\1</a>', text)  # Markdown's own would open a new tab


def _cells(path: Path) -> list[dict[str, Any]]:
    """The cells of the notebook at a path, as the dictionaries that its JSON holds."""
    return json.loads(path.read_text(encoding="utf-8"))["cells"]


def _markdown(cell: dict[str, Any]) -> str:
    """A cell as Markdown: code in a fence, and text with its attached pictures in place."""
    source = "".join(cell["source"])
    if cell["cell_type"] != "markdown":
        return f"````python\n{source}\n````"
    for name, formats in cell.get("attachments", {}).items():
        media, content = next(iter(formats.items()))
        encoded = "".join(content).replace("\n", "")
        source = source.replace(f"attachment:{name}", f"data:{media};base64,{encoded}")
    return source


def _title(cells: list[dict[str, Any]]) -> str:
    """A notebook's first heading, or "" if it has none."""
    text = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    heading = re.search(r"^# (.+)", text, re.MULTILINE)
    return heading[1] if heading else ""
