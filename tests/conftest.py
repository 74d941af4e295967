"""The fixtures and settings that all tests share."""

import os

import driver
import pytest
from controls import settled
from hypothesis import settings
from needs import missing

from romlab import Experiment, Medium, Reflector
from romlab.experiment.cache import CACHE
from romlab.waves import kernel

os.environ["ROMLAB_CACHE_DIR"] = ""  # a test that shares results names a folder of its own

settings.register_profile("romlab", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("romlab")


@pytest.fixture
def tiny():
    """A scene small enough for the textbook way, with sensors between nodes."""
    medium = Medium(width=5, reflectors=[Reflector([(-1.5, 2), (0.5, 2.4)], speed=0.6)])
    return Experiment(medium=medium, aperture=3.3, m=4, tau=0.3, duration=9, mesh=1 / 8)


@pytest.fixture
def solver_runs(monkeypatch):
    """A list that grows with each call of the wave kernel, starting from an empty cache."""
    calls, advance = [], kernel.advance
    monkeypatch.setattr(kernel, "advance", lambda *arguments: (calls.append(1), advance(*arguments)))
    CACHE.clear()
    return calls


@pytest.fixture
def kept():
    """A function that has a dashboard closed after the test."""
    opened = []
    yield lambda dashboard: opened.append(dashboard) or dashboard
    for dashboard in opened:
        dashboard.close()
        dashboard.wait()


@pytest.fixture(scope="session")
def browser():
    if not driver.CHROMIUM:
        missing("Browser tests need Chromium on PATH")
    with driver.chromium() as browser:
        yield browser


@pytest.fixture
def screen(browser):
    screen = driver.Screen(browser)
    yield screen
    screen.page.close()
    assert not screen.errors


@pytest.fixture
def board(tiny):
    opened = []

    def open_(name="explorer", exp=tiny):
        opened.append(exp.dashboard(name))
        return settled(opened[-1])

    yield open_
    for dashboard in opened:
        dashboard.close()
        dashboard.wait()
