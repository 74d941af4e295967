"""The size limit counts what a file unpacks to, which may be far more than it takes on the disk."""

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from romlab import read_speed_map
from romlab.storage.variables import Variables

SPEEDS = np.ones((2, 3))
COUNT = 10_000
"""The numbers that each file holds beside its speeds. As float64 they take 80 kB."""

OCTAVE_SPEEDS = "# name: speed\n# type: matrix\n# rows: 2\n# columns: 3\n 1 1 1\n 1 1 1\n"


def octave_ranges(path):
    half = f"# type: range\n# base, limit, increment\n1 {COUNT // 2} 1\n"
    path.write_text(f"{OCTAVE_SPEEDS}# name: a\n{half}# name: b\n{half}")


def octave_zeros(path):
    path.write_text(f"{OCTAVE_SPEEDS}# name: a\n# type: matrix\n# rows: 1\n# columns: {COUNT}\n{' 0' * COUNT}\n")


def octave_hdf5_range(path):
    with h5py.File(path, "w") as root:
        root["speed"] = SPEEDS
        group = root.create_group("a")
        group.attrs["OCTAVE_NEW_FORMAT"] = 1
        group["type"] = "range"
        group["value"] = np.array((1, COUNT, 1), [(name, float) for name in ("base", "limit", "increment")])


def matlab_sparse(path):
    scipy.io.savemat(path, {"speed": SPEEDS, "a": {"b": scipy.sparse.csc_matrix((COUNT // 10, 10))}})


@pytest.mark.parametrize("save", [octave_ranges, octave_zeros, octave_hdf5_range, matlab_sparse])
def test_a_small_file_that_unpacks_beyond_the_limit_is_refused(tmp_path, save):
    path = tmp_path / "model.mat"
    save(path)
    assert path.stat().st_size < 70_000
    with pytest.raises(ValueError, match="size limit"):
        read_speed_map(path, max_bytes=70_000)
    assert np.array_equal(read_speed_map(path, max_bytes=90_000), SPEEDS)


def test_the_reader_of_npy_keeps_to_its_limit(tmp_path):
    np.save(tmp_path / "a.npy", np.ones(COUNT))
    with pytest.raises(ValueError, match="size limit"):
        Variables.read(tmp_path / "a.npy", 8 * COUNT - 1)
    assert Variables.read(tmp_path / "a.npy", 8 * COUNT).arrays["a"].size == COUNT
