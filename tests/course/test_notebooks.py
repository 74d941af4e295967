"""Every notebook runs on one core within Binder's memory, its checks hold, and the course hangs together."""

import os
import re
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
from needs import ROOT, slow

*LESSONS, GLOSSARY = sorted(ROOT.glob("notebooks/*.ipynb"))
NOTEBOOKS = [*LESSONS, ROOT / "docs/solutions.ipynb"]
ONE_CORE = "import os\nif hasattr(os, 'sched_setaffinity'): os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"
AFTERWARDS = """
import pathlib, re, sys
if lifetime := sys.modules.get("romlab.dashboards.parts.lifetime"):
    for dashboard, _ in lifetime._open.values():
        assert dashboard.wait(200) and dashboard.status.state == "ready", dashboard.status.message.value
if (status := pathlib.Path("/proc/self/status")).exists():
    assert 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]) < 1.5e9
"""

CHECKS = {
    "02": [(r"differ by (\S+)%", 0, 0.5), (r"within (\S+)\.", 0, 0.005), (r"needs is (\S+)", 0, 1e-9)],
    "03": [(r"within (\S+)\.", 0, 1e-9)],
    "04": [(r"V_o by (\d+)", 0, 10), (r"off by (\d+)", 0, 10), (r"ROM image: .* (\S+)%", 0, 0.5)],
    "05": [(r"correlate at (\S+)\.", 0.99, 1)],
    "06": [(r"correlate with it at (\S+)\.", 0.99, 1), (r"differs by (\d+)", 0, 10)],
    "07": [(r"romlab's image is (\S+)\.", 0.97, 1)],
}
"""For some notebooks, the printed figures that their text calls small or near 1, and the ranges that make that true."""

PAIRS = {
    "04": (r": (\S+), expected (\S+)\.", 0.05),
    "06": (r"By hand (\S+); by romlab (\S+)\.", 0.01),
    "10": (r"direction is (\S+)°, and the rule gives (\S+)°", 0.02),
    "11": (r"σ = 0.\d?[1-9].* is (\S+), and the rule gives (\S+)\.", 0.35),
}
"""Printed pairs of a measured figure and a derived one, and the share by which they may differ."""


def prose(path):
    return "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown")


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_it_says_what_it_needs_and_leads_on(path):
    text, following = prose(path), [*LESSONS, GLOSSARY][LESSONS.index(path) + 1]
    assert text.startswith(f"# {int(path.name[:2])}. ")
    assert re.search(r"\*\*You need\*\*.*\*\*You will", text, re.DOTALL)
    assert f"({GLOSSARY.name})" in text
    assert re.search(rf"\*\*Next:\*\* \[{re.escape(prose(following).splitlines()[0][2:])}\]\({following.name}\)", text)


def test_all_links_lead_somewhere_and_all_questions_have_answers():
    answers = dict(re.findall(r"^## (\d+)\.(.*?)(?=^## |\Z)", (ROOT / "docs/answers.md").read_text(), re.M | re.S))
    for path in [*LESSONS, GLOSSARY]:
        text = prose(path)
        assert all((path.parent / name).exists() for name in re.findall(r"\]\(([\w-]+\.ipynb)\)", text)), path.name
        asked = re.findall(r"^\d+\. ", text.partition("**Questions**")[2], re.M)
        if asked:
            assert asked == re.findall(r"^\d+\. ", answers[path.name[:2].lstrip("0")], re.M), path.name


def test_the_one_dimensional_method_uses_nothing_of_romlab():
    cells = [cell for path in LESSONS[1:4] for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert ["romlab" in cell.source for cell in cells] == [False] * (len(cells) - 1) + [True]  # the last opens inside()


@pytest.mark.parametrize(
    "path", [*NOTEBOOKS[:7], *(pytest.param(path, marks=slow) for path in NOTEBOOKS[7:])], ids=lambda path: path.stem
)
def test_it_is_committed_without_outputs_and_runs(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, 4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    notebook.cells = [nbformat.v4.new_code_cell(ONE_CORE), *notebook.cells, nbformat.v4.new_code_cell(AFTERWARDS)]
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    nbclient.NotebookClient(notebook, timeout=300, store_widget_state=False).execute(cwd=tmp_path)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    warned = "".join(output.text for output in outputs if output.get("name") == "stderr")
    assert "Reversed the polarity of receiver 7" in warned if path.stem == "17-your-own-data" else not warned
    printed = "".join(output.text for output in outputs if output.get("name") == "stdout")
    assert "False" not in printed
    for pattern, least, most in CHECKS.get(path.name[:2], []):
        figures = [float(figure) for figure in re.findall(pattern, printed)]
        assert least <= min(figures) <= max(figures) <= most, pattern
    if path.name[:2] in PAIRS:
        pattern, share = PAIRS[path.name[:2]]
        measured, derived = zip(*(map(float, pair) for pair in re.findall(pattern, printed)), strict=True)
        assert measured == pytest.approx(derived, rel=share)
    shown = [output.get("data", {}) for output in outputs]
    assert any("image/png" in data or "application/vnd.jupyter.widget-view+json" in data for data in shown)
    verdicts = [
        text.split(".")[0] for data in shown if (text := data.get("text/plain", "")).startswith(("Right", "Not"))
    ]
    assert verdicts == {"solutions": ["Right"] * 12, "16-exercises": ["Not yet"] * 12}.get(path.stem, [])
