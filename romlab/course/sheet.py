"""The notebook that nbgrader calls the source: the exercises with their solutions and hidden tests.

The questions come from the practice notebook, and the answers from the solutions. In both, the cell of an answer has
its exercise's name as its id, and ends with a line that checks a variable: ``check("mass", mass_matrix)``.
"""

import re
from collections.abc import Sequence
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from romlab.course.exercises import EXERCISES

DATA_FILE = "mystery.nc"
"""The name of the mystery's data file, which lies beside the sheet."""

_RULES = f"""\
**This sheet is marked.** Each exercise is worth one mark. Keep the names of the variables and functions, and save the
sheet before you hand it in. Ask `check` as often as you like: only your last answer counts. The mystery medium has no
check, and its data are in `{DATA_FILE}`. The **Validate** button does not judge your answers.
The command `romlab lab` opens the notebooks and the glossary."""

_OPEN_MYSTERY = f'mystery = Experiment.load("{DATA_FILE}")\nshow(mystery.image("rtm"))'

_LINK = re.compile(r"\[([^\]]+)\]\([\w-]+\.ipynb[^)]*\)")
"""A Markdown link to another notebook. The sheet travels without them, so it keeps only the link's text."""

_CHECK = re.compile(r'(?P<answer>.*?)\s*\n(?P<check>(check\("\w+", |mystery\.check\()(?P<variable>\w+)\))\s*', re.S)
"""The cell of an answer: the answer itself, and then the line that checks its variable."""


def source_notebook(
    practice: NotebookNode, solutions: NotebookNode, centres: Sequence[Sequence[float]]
) -> NotebookNode:
    """Return the teacher's notebook for nbgrader, in which each exercise has its solution and a hidden test.

    The questions come from the notebook `practice`, and the answers from `solutions`. `centres` are the (x, z) of the
    reflectors that the `Mystery` exercise hides, in wavelengths.
    """
    title, *rest = practice.cells
    cells = [_given_cell(title), new_markdown_cell(_RULES, id="rules")]
    for cell in rest:
        if cell.id in EXERCISES or cell.id == "mystery":
            cells += _answer_and_test(cell.id, practice, solutions, centres)
        elif cell.id == "open-mystery":
            cells.append(new_code_cell(_OPEN_MYSTERY, id=cell.id))
        elif cell.id != "next":
            cells.append(_given_cell(cell))
    return new_notebook(cells=cells, metadata=practice.metadata)


def _given_cell(cell: NotebookNode) -> NotebookNode:
    """A copy of a cell that students only read or run, without its outputs or its links to other notebooks."""
    if cell.cell_type == "markdown":
        return new_markdown_cell(_LINK.sub(r"\1", cell.source), id=cell.id)
    return new_code_cell(cell.source, id=cell.id)


def _answer_and_test(
    name: str, practice: NotebookNode, solutions: NotebookNode, centres: Sequence[Sequence[float]]
) -> list[NotebookNode]:
    """Make the cell in which a student answers the exercise `name`, and the locked cell that marks it.

    The first holds the blank answer from `practice` and the solved one from `solutions`. `centres` are the hidden
    reflectors' true (x, z), and serve only the exercise "mystery".
    """
    blank, solved = _answer(practice, name), _answer(solutions, name)
    answer = f"{blank['answer']}\n### BEGIN SOLUTION\n{solved['answer']}\n### END SOLUTION"
    if name == "mystery":
        call = f"mark_mystery({blank['variable']}, truth={centres})"
    else:
        answer += f"\n\n{blank['check']}"
        call = f'mark("{name}", {blank["variable"]})'
    # The test imports its own judge, since a student may have given any name in the notebook another meaning.
    test = (
        "# This cell marks the answer above, after you hand in. Leave it as it is.\n"
        "### BEGIN HIDDEN TESTS\n"
        "import romlab.course.marking\n\n"
        f"romlab.course.marking.{call}\n"
        "### END HIDDEN TESTS"
    )
    return [
        _nbgrader_cell(answer, f"{name}-answer", solution=True, grade=False, locked=False),
        _nbgrader_cell(test, name, solution=False, grade=True, locked=True, points=1),
    ]


def _answer(notebook: NotebookNode, name: str) -> re.Match[str]:
    """Split the cell with the id `name` into a match with the groups "answer", "check" and "variable".

    They are the answer's code, the last line that checks it, and the variable checked. A notebook with no such cell
    raises a `ValueError`.
    """
    for cell in notebook.cells:
        if cell.get("id") == name and (parts := _CHECK.fullmatch(cell.source)):
            return parts
    raise ValueError(
        f"The notebook has no cell with the id {name!r} that ends by checking its answer. "
        "Use docs/solutions.ipynb from the same version of romlab."
    )


def _nbgrader_cell(source: str, name: str, **role: Any) -> NotebookNode:
    """A code cell with nbgrader's metadata. `role` says whether it is a solution, is graded and is locked."""
    metadata = {"nbgrader": {"grade_id": name, "schema_version": 3, "task": False, **role}}
    return new_code_cell(source, id=name, metadata=metadata)
