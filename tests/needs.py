"""What tests need: the repository's files, and what a machine may lack."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests/data"
FULL = bool(os.environ.get("ROMLAB_FULL_TESTS"))

slow = pytest.mark.skipif(not FULL, reason="The slowest tests run with ROMLAB_FULL_TESTS=1, as in .ci/run")


def missing(reason):
    """Skip and say why, or fail where every test must run."""
    (pytest.fail if FULL else pytest.skip)(reason)
