"""Every notebook runs on one core within Binder's memory."""

import os
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parents[1]
NOTEBOOKS = [*sorted(ROOT.glob("notebooks/*.ipynb")), ROOT / "docs/solutions.ipynb"]
ONE_CORE = "import os\nif hasattr(os, 'sched_setaffinity'): os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"
AFTERWARDS = """
import pathlib, re, sys
if lifetime := sys.modules.get("romlab.dashboards.parts.lifetime"):
    for dashboard, _ in lifetime._open.values():
        assert dashboard.wait(200) and dashboard.status.state == "ready", dashboard.status.message.value
if (status := pathlib.Path("/proc/self/status")).exists():
    assert 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]) < 1.5e9
"""


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_is_committed_without_outputs_and_runs(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, 4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    notebook.cells = [nbformat.v4.new_code_cell(ONE_CORE), *notebook.cells, nbformat.v4.new_code_cell(AFTERWARDS)]
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    nbclient.NotebookClient(notebook, timeout=300, store_widget_state=False).execute(cwd=tmp_path)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    warned = "".join(output.text for output in outputs if output.get("name") == "stderr")
    assert "Reversed the polarity of receiver 7" in warned if path.stem == "17-your-own-data" else not warned
    shown = [output.get("data", {}) for output in outputs]
    assert any("image/png" in data or "application/vnd.jupyter.widget-view+json" in data for data in shown)
    verdicts = [
        text.split(".")[0] for data in shown if (text := data.get("text/plain", "")).startswith(("Right", "Not"))
    ]
    assert verdicts == {"solutions": ["Right"] * 12, "16-exercises": ["Not yet"] * 12}.get(path.stem, [])
