"""Typical wrong answers fail with the hint meant for them. The solutions pass in test_notebooks.py."""

import nbformat
import numpy as np
import pytest
import twin
from needs import ROOT

import romlab
from romlab.course import Mystery, check
from romlab.course.exercises import EXERCISES

inv = np.linalg.inv


def blocks(entry):
    return lambda data: np.block([[entry(data, j, k) for k in range(len(data) // 2)] for j in range(len(data) // 2)])


WRONG = [
    ("echo_time", 2.5, "come back"),
    ("echo_time", 7, "path's length"),
    ("echo_time", "five", "expected a number"),
    ("echo_time", float("nan"), "path's length"),
    ("matrix_size", 960, "only n snapshots"),
    ("matrix_size", (480, 480), "one number"),
    ("ghost_range", 12, "halves a time"),
    ("wrong_speed", 2.5 / 1.2, "faster wave"),
    ("wrong_speed", 2.5, "conversion"),
    ("nyquist", 0.5, "higher frequencies"),
    ("nyquist", 0.67, "Two are needed"),
    ("worst_change", "halve m", "another does worse"),
    ("worst_change", 3, "one of"),
    ("mass", lambda data: 2 * twin.mass(data), "Twice too large"),
    ("mass", blocks(lambda data, j, k: (data[j + k] + data[j - k]) / 2), "negative index"),
    ("mass", blocks(lambda data, j, k: data[j + k]), "is missing"),
    ("mass", lambda data: data[99], "IndexError"),
    ("mass", lambda data: None, "returns nothing"),
    ("mass", np.eye(3), "without calling it"),
    ("propagator", lambda R, S: inv(R) @ S @ inv(R).T, "wrong side"),
    ("propagator", lambda R, S: inv(R).T * S * inv(R), "entry by entry"),
    ("internal_wave", lambda U, Ro, R: (U.ravel() @ R).reshape(U.shape), "orthonormal first"),
    ("internal_wave", lambda U, Ro, R: U.ravel() @ inv(Ro) @ R, "numbers are right"),
    ("pixel", np.linalg.norm, "its square"),
    ("pixel", lambda wave: wave.sum() ** 2, "Square first"),
    ("shift", lambda mass: np.linalg.eigvalsh(mass)[0], "Mind the sign"),
    ("shift", ..., "in place of the dots"),
]


@pytest.mark.parametrize(("exercise", "answer", "hint"), WRONG)
def test_a_wrong_answer_gets_its_hint(exercise, answer, hint):
    feedback = check(exercise, answer)
    assert not feedback
    assert hint in feedback.message


def test_every_exercise_has_a_wrong_answer_here():
    assert {exercise for exercise, *_ in WRONG} == set(EXERCISES)


def test_a_students_text_stays_text():
    def fail(_):
        raise ValueError("<img src=x>")

    assert "<img" not in check("pixel", fail)._repr_html_()


def test_the_mystery_gives_hints_and_keeps_its_secret():
    mystery = Mystery(3)
    centres = mystery._centres.tolist()
    ghost = (centres[0][0], 2 * centres[0][1])
    assert mystery.check(centres[::-1])
    assert not Mystery(4).check(centres)
    for answer, hint in [
        ([*centres, ghost], "twice as deep"),
        (centres[:2], "yet to find 1"),
        ([centre[::-1] for centre in centres], "swapped"),
        ([*centres, centres[0]], "one reflector"),
        ([...], "list of centres"),
    ]:
        assert hint in mystery.check(answer).message
    assert "Reflector" not in repr((mystery, mystery.data.attrs, mystery.image().attrs))
    with pytest.raises(ValueError, match="For a mystery"):
        mystery.image("ideal")


@pytest.mark.parametrize("seed", range(8))
def test_the_teachers_solution_solves_other_mysteries(seed):
    cells = nbformat.read(ROOT / "docs/solutions.ipynb", 4).cells
    scope = {"mystery": Mystery(seed), **vars(romlab)}
    exec(cells[-1].source, scope)
    assert scope["mystery"].check(scope["centres"])
