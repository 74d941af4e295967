"""Every public name has an example in its docstring, and every example in the source runs as it is printed."""

import ast
import doctest
import inspect
from itertools import pairwise

import public
import pytest
from needs import ROOT

from romlab import Experiment
from romlab.dashboards.parts import lifetime
from romlab.experiment import settings


def docstrings(scope, prefix=""):
    """The names and docstrings in a syntax tree, also those under an assignment, which doctest itself overlooks."""
    for node, following in pairwise([*scope.body, None]):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield prefix + node.name, ast.get_docstring(node) or ""
            yield from docstrings(node, f"{prefix}{node.name}.")
        elif (
            isinstance(node, ast.Assign)
            and isinstance(following, ast.Expr)
            and isinstance(following.value, ast.Constant)
        ):
            yield prefix + ast.unparse(node.targets[0]), inspect.cleandoc(str(following.value.value))


def examples():
    for path in sorted((ROOT / "romlab").rglob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        module = ".".join(path.relative_to(ROOT / "romlab").with_suffix("").parts)
        for name, text in [(module, ast.get_docstring(tree) or ""), *docstrings(tree, f"{module}.")]:
            if ">>>" in text:
                yield pytest.param(name, text, id=name)


def public_docstrings():
    traits = dict(docstrings(ast.parse(inspect.getsource(settings.Settings))))
    for package in public.PACKAGES:
        for name in public.names_in(package):
            owner = public.resolve(name)
            yield pytest.param(owner.__doc__, id=name)
            for member in public.members_of(name):
                is_trait = owner is Experiment and member in Experiment.class_trait_names()
                text = traits.get(f"Settings.{member}") if is_trait else getattr(owner, member).__doc__
                yield pytest.param(text, id=f"{name}.{member}")


@pytest.mark.parametrize("text", list(public_docstrings()))
def test_a_public_name_has_an_example(text):
    assert ">>>" in (text or "")


@pytest.mark.parametrize(("name", "text"), list(examples()))
def test_an_example_runs_with_its_own_imports_in_an_empty_folder(name, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {"__name__": "example"}, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    for dashboard, _ in list(lifetime._open.values()):
        dashboard.close()
        dashboard.wait()
    assert outcome.attempted and not outcome.failed, "".join(report)
