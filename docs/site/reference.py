"""Write the site's reference: a page for each public function and class, and one for the command's flags."""

import importlib
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import public
from traitlets import TraitType


def write(folder: Path) -> str:
    """Write the pages into a folder named "reference", and return the Markdown that lists them, package by package."""
    folder.mkdir()
    (folder / "command.md").write_text(_command_page(), encoding="utf-8")
    listing = ""
    pages = []
    for package in public.PACKAGES:
        names = public.names_in(package)
        for name in names:
            (folder / f"{name}.rst").write_text(_page(name), encoding="utf-8")
        pages += names
        short_names = [name.removeprefix(f"{package}.") for name in names]
        introduction = inspect.getdoc(importlib.import_module(package)) or ""
        listing += f"\n## {package}\n\n```{{eval-rst}}\n.. currentmodule:: {package}\n\n"
        listing += f"{introduction}\n\n{_summary(short_names)}```\n"
    listing += "\n## The command\n\n[The `romlab` command](reference/command.md) has a page with all its flags.\n"
    entries = "".join(f"{page.removeprefix('romlab.')} <reference/{page}>\n" for page in pages)
    return f"{listing}\n```{{toctree}}\n:hidden:\n\n{entries}reference/command\n```\n"


def _page(name: str) -> str:
    """Return the reStructuredText of a function's or a class's page."""
    package, _, last = name.rpartition(".")
    text = f"{name}\n{'=' * len(name)}\n\n.. currentmodule:: {package}\n\n"
    owner = public.resolve(name)
    if not inspect.isclass(owner):
        return f"{text}.. autofunction:: {last}\n"

    groups: dict[str, list[tuple[str, str]]] = {"Traits": [], "Properties": [], "Methods": []}
    for member in public.members_of(name):
        value = getattr(owner, member)
        if isinstance(value, TraitType):
            groups["Traits"].append((f"{last}.{member}", f".. autoattribute:: {last}.{member}\n   :no-value:"))
        elif callable(value):
            groups["Methods"].append((f"{last}.{member}", f".. automethod:: {last}.{member}"))
        else:
            groups["Properties"].append((f"{last}.{member}", f".. autoproperty:: {last}.{member}"))

    text += f".. autoclass:: {last}\n"
    for title, members in groups.items():
        if members:
            text += f"\n{title}\n{'-' * len(title)}\n\n{_summary([member for member, _ in members])}"
            text += "".join(f"\n{directive}\n" for _, directive in members)
    return text


def _summary(names: list[str]) -> str:
    """Return the reStructuredText of a table that links to some names, beside the first line of their docstrings."""
    return ".. autosummary::\n   :signatures: none\n\n" + "".join(f"   ~{name}\n" for name in names)


def _command_page() -> str:
    """Return the Markdown of the command's page, which is what `--help` prints for each subcommand."""
    overview = _help()
    page = f"# The `romlab` command\n\n```text\n{overview}```\n"
    for subcommand in re.findall(r"^    (\w+)", overview, re.MULTILINE):
        page += f"\n## romlab {subcommand}\n\n```text\n{_help(subcommand)}```\n"
    return page


def _help(*subcommand: str) -> str:
    command = [sys.executable, "-m", "romlab", *subcommand, "--help"]
    return subprocess.check_output(command, encoding="utf-8", env=os.environ | {"COLUMNS": "90"})
