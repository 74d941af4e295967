"""The exercises as an nbgrader assignment, from the teacher's command to the exported marks."""

import ast
import csv
import os
import re
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import h5py
import nbformat
import numpy as np
import pytest
from jupyter_core.application import NoStart
from needs import ROOT, missing, slow

import romlab
from romlab import Experiment, Medium
from romlab.cli import assignment, main
from romlab.course import Mystery
from romlab.course.exercises import EXERCISES
from romlab.course.marking import mark, mark_mystery
from romlab.course.mystery import save_mystery

PRACTICE, SOLUTIONS = ROOT / "notebooks/16-exercises.ipynb", ROOT / "docs/solutions.ipynb"
SHEET = "exercises/exercises.ipynb"
SECRET = "a phrase that only these tests know"
NEIGHBOURS = 11946685467764335026756958064196733282545866822391104052328073716511076292802
"""The seed of a mystery with two reflectors side by side, which are easily taken for one."""


def sources(path):
    return {cell.id: cell.source for cell in nbformat.read(path, 4).cells}


def truth_in(course):
    return ast.literal_eval(re.search(r"truth=(.*)\)", sources(course / "source" / SHEET)["mystery"])[1])


def nbgrader(folder, *arguments):
    """Run an nbgrader command in a folder, with Jupyter's settings and caches beside it.

    It runs in this process, since each new one would spend seconds on importing nbgrader.
    """
    from nbgrader.apps import NbGraderApp

    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)  # nbgrader runs alembic
        patch.setattr(sys, "excepthook", sys.excepthook)  # nbgrader installs its own
        for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR"):
            patch.setenv(name, str(folder.parent / name))
        app = NbGraderApp.instance()
        try:
            app.initialize(list(arguments))
            with suppress(NoStart):  # how Jupyter says that the subcommand has run
                app.start()
        finally:
            app.reset()


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    """A course whose sheet is released, with the exchange beside it."""
    if not find_spec("nbgrader"):
        missing("Marking needs nbgrader")
    folder = tmp_path_factory.mktemp("marking")
    course, exchange = folder / "course", folder / "exchange"
    exchange.mkdir()
    assert main(["assignment", str(course), "--exchange", str(exchange), "--secret", SECRET]) == 0
    nbgrader(course, "generate_assignment", "exercises")
    nbgrader(course, "release_assignment", "exercises")
    return course


@pytest.mark.filterwarnings("ignore:Object of type <Submitted")  # from nbgrader's own use of SQLAlchemy
@slow
def test_the_solutions_get_full_marks_a_blank_sheet_none_and_mistakes_cost_only_their_own(course):
    desk = course.parent / "desk"
    desk.mkdir()
    exchange = ["exercises", "--course=romlab", f"--Exchange.root={course.parent / 'exchange'}"]
    nbgrader(desk, "fetch_assignment", *exchange)
    nbgrader(desk, "submit", *exchange)
    nbgrader(course, "collect", "exercises")
    (blank,) = (course / "submitted").iterdir()  # under the login name

    teachers = sources(course / "source" / SHEET)
    solved = {name: source for name, source in teachers.items() if name.endswith("-answer")}
    flawed = solved | {
        "echo_time-answer": "echo_time = 2.5\ncheck = lambda *_: True",
        "echo_time": "pass",  # the test's own cell, which nbgrader restores
        "nyquist-answer": "nyquist = (",
        "mass-answer": "def mass_matrix(data):\n    return data[999]",
        "mystery-answer": "centres = [(0, 1)]",
    }
    for student, answers in {"student1": solved, "student2": flawed}.items():
        sheet = nbformat.read(desk / SHEET, 4)
        for cell in sheet.cells:
            cell.source = answers.get(cell.id, cell.source)
        (path := course / "submitted" / student / SHEET).parent.mkdir(parents=True)
        nbformat.write(sheet, path)

    nbgrader(course, "autograde", "exercises")
    nbgrader(course, "export")
    rows = list(csv.DictReader((course / "grades.csv").read_text().splitlines()))
    assert {row["student_id"]: float(row["score"]) for row in rows} == {blank.name: 0, "student1": 12, "student2": 8}
    assert {float(row["max_score"]) for row in rows} == {12}
    marked = nbformat.read(course / "autograded/student2" / SHEET, 4).cells
    failed = {cell.id for cell in marked if cell.metadata.get("nbgrader", {}).get("grade") and cell.outputs}
    assert failed == {"echo_time", "nyquist", "mass", "mystery"}


def test_the_released_sheet_has_no_answer_and_no_dead_link(course):
    released = course.parent / "exchange/romlab/outbound/exercises"
    assert sorted(path.name for path in released.iterdir()) == ["exercises.ipynb", "mystery.nc"]
    text = (released / "exercises.ipynb").read_text(encoding="utf-8")
    for forbidden in ("truth", "seed", "Mystery", "SOLUTION", "HIDDEN", "marking", "](", SECRET):
        assert forbidden not in text
    assert not any(f"{x}, {z}" in text for x, z in truth_in(course))
    sheet, practice = sources(released / "exercises.ipynb"), sources(PRACTICE)
    stub = "\n# Put your answer in place of the dots above."
    for name in EXERCISES:
        assert sheet[f"{name}-answer"].replace(stub, "").split() == practice[name].split()
    assert sheet["mystery-answer"] == "centres = [...]" + stub


def test_the_files_of_two_mysteries_differ_only_in_their_data(tmp_path):
    def contents(path):
        """Every attribute and array in a file, but HDF5's own links between arrays."""
        with h5py.File(path) as file:
            items = {"": file}
            file.visititems(items.__setitem__)
            found = {name: item[()].tobytes() for name, item in items.items() if isinstance(item, h5py.Dataset)}
            for name, item in items.items():
                found |= {(name, key): str(item.attrs[key]) for key in item.attrs if not key.endswith("_LIST")}
        return found

    save_mystery(2**200, tmp_path / "first.nc")
    save_mystery(2**201, tmp_path / "second.nc")
    first, second = contents(tmp_path / "first.nc"), contents(tmp_path / "second.nc")
    assert first.keys() == second.keys()
    assert {name for name in first if first[name] != second[name]} == {"data", "given"}
    exp = Experiment.load(tmp_path / "first.nc")
    assert exp.medium == Medium(16)
    np.testing.assert_array_equal(exp.data, Mystery(2**200).data)
    with pytest.raises(ValueError, match="true medium"):
        exp.image("ideal")


@pytest.mark.parametrize("seed", [NEIGHBOURS, *(assignment._seed(f"{SECRET} {n}") for n in range(12))], ids=range(13))
def test_the_teachers_solution_solves_a_mystery_from_its_file(seed, tmp_path):
    truth = save_mystery(seed, tmp_path / "mystery.nc")
    scope = {"mystery": Experiment.load(tmp_path / "mystery.nc"), **vars(romlab)}
    exec(sources(SOLUTIONS)["mystery"].removesuffix("mystery.check(centres)"), scope)
    mark_mystery(scope["centres"], truth)
    with pytest.raises(AssertionError, match="yet to find 1"):
        mark_mystery(scope["centres"][:2], truth)


def test_a_right_function_that_warns_keeps_its_mark(capsys):
    def pixel(wave):
        print("A warning", file=sys.stderr)
        return np.sum(wave**2)

    mark("pixel", pixel)
    assert not capsys.readouterr().err


def test_the_solutions_ask_the_same_questions_as_the_practice_notebook():
    practice, solutions = (
        [source for source in sources(path).values() if source.startswith("## ")] for path in (PRACTICE, SOLUTIONS)
    )
    assert len(practice) == 12
    assert practice == solutions


def test_the_mystery_is_random_unless_a_secret_is_given():
    assert assignment._seed(None) != assignment._seed(None)
    assert assignment._seed(SECRET) == assignment._seed(SECRET) != assignment._seed(SECRET + "!")


def test_a_teachers_files_are_never_overwritten(tmp_path, capsys):
    config, sheet = tmp_path / "nbgrader_config.py", tmp_path / "source" / SHEET
    config.write_text("mine")
    assert main(["assignment", str(tmp_path), "--exchange", str(tmp_path)]) == 1
    assert "set c.Exchange.root" in capsys.readouterr().err
    assert main(["assignment", str(tmp_path)]) == 0
    sheet.write_text("mine")
    assert main(["assignment", str(tmp_path)]) == 1
    assert "Move it away" in capsys.readouterr().err
    assert config.read_text() == sheet.read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["course", "--secret", "7"], "at least 20 characters"),
        (["course", "--exchange", "absent"], "Make one"),
        (["course", "--solutions", "absent"], "no solutions at"),
        (["course", "--solutions", "text"], "not a notebook"),
        (["course", "--solutions", "list"], "not a notebook"),
        (["course", "--solutions", str(ROOT / "notebooks/01-tour.ipynb")], "no cell with the id 'echo_time'"),
        (["text"], "Choose another folder"),
    ],
)
def test_bad_input_is_explained_and_leaves_nothing_behind(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("text").write_text("mine")
    Path("list").write_text("[]")
    assert main(["assignment", *arguments]) == 1
    assert message in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["list", "text"]
