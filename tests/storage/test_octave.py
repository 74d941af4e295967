"""The types that Octave writes beside plain matrices. The texts are laid out as Octave 7 writes them."""

import h5py
import numpy as np
import pytest
from small_recording import SETTINGS, TRACES, assert_same

from romlab import read_recording, read_speed_map

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SPEEDS = np.array([[1500, 1510, 1520], [1600, 900, 1620.0]])


def entry(name, kind, *lines):
    return "\n".join([f"# name: {name}", f"# type: {kind}", *lines]) + "\n\n\n"


def matrix(name, values):
    values = np.atleast_2d(values)
    rows = [" " + " ".join(map(repr, row)) for row in values.tolist()]
    return entry(name, "matrix", f"# rows: {len(values)}", f"# columns: {values.shape[1]}", *rows)


def indices(name, values):
    return entry(name, "lazy_index", matrix("index_value", values))


def string(name, text):
    return entry(name, "sq_string", "# elements: 1", f"# length: {len(text.encode())}", text)


def cell(name, *items):
    return entry(name, "cell", "# rows: 1", f"# columns: {len(items)}", *items)


CELL = "<cell-element>"
DECOY = matrix("speed", np.ones((2, 2)))

BYSTANDERS = {
    "indices": indices("k", [2, 3, 1]),
    "range": entry("r", "double_range", "# base, limit, increment", "1 3 1"),
    "constant range": entry("r", "range", "# base, length, increment", "5 3 0"),
    "endless range": entry("r", "range", "# base, limit, increment", "1 Inf 1"),
    "bool": entry("v", "bool", "1"),
    "mask": entry("mask", "bool matrix", "# rows: 2", "# columns: 2", " 1 0", " 0 1"),
    "diagonal": entry("d", "diagonal matrix", "# rows: 2", "# columns: 2", "3", "3"),
    "permutation": entry("p", "permutation matrix", "# size: 2", "# orient: c", "2", "1"),
    "sparse": entry("x", "sparse matrix", "# nnz: 1", "# rows: 2", "# columns: 2", "1 1 1"),
    "function": entry("c", "function handle", "# octaveroot: /usr", "# subtype: simple", "sin"),
    "closure": entry(
        "z", "function handle", "@<anonymous>", "@(x) speed (k)", "# length: 2", DECOY, indices("k", [1, 2])
    ),
    "subfunction": entry(
        "f", "function handle", "sub", "# rows: 2", "# columns: 1", string(CELL, "a"), string(CELL, "b")
    ),
    "nulls": cell(
        "n", entry(CELL, "null_matrix", "# rows: 0", "# columns: 0"), entry(CELL, "null_string", "# elements: 0")
    ),
    "object": entry("o", "class", "# classname: thing", "# length: 1", cell("speed", matrix(CELL, np.ones((2, 2))))),
    "unknown": entry("o", "onCleanup"),
    "quotation": string("s", DECOY),
    "padded text": string("s", "a" + "\0" * 40),
    "pages of text": entry("s", "sq_string", "# ndims: 3", " 1 5 2", "# name: ab"),
}


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("bystander", BYSTANDERS)
def test_no_type_hides_the_other_variables(tmp_path, bystander, line_end):
    loose = BYSTANDERS[bystander] + matrix("model", SPEEDS)
    in_struct = entry("s", "scalar struct", "# ndims: 2", " 1 1", "# length: 2", loose)
    for text, name in ((loose, "model"), (in_struct, "s.model")):
        (path := tmp_path / "a.mat").write_text("# Created by Octave\n" + text, newline=line_end)
        assert np.array_equal(read_speed_map(path), SPEEDS)
        assert np.array_equal(read_speed_map(path, variable=name), SPEEDS)


def test_a_type_without_a_table_is_named_if_it_is_asked_for(tmp_path):
    (path := tmp_path / "a.mat").write_text(BYSTANDERS["diagonal"] + DECOY)
    with pytest.raises(ValueError, match=r"d is of Octave's type 'diagonal matrix'.*full array"):
        read_speed_map(path, variable="d")


def test_index_vectors_give_the_elements(tmp_path):
    rx, tx = np.random.default_rng(0).permutation(np.argwhere(np.ones((5, 5)))).T
    text = indices("rx", rx[:, None] + 1) + indices("tx", tx + 1) + matrix("data", TRACES[:, rx, tx])
    text += "".join(matrix(name, value) for name, value in SETTINGS.items())
    (path := tmp_path / "a.mat").write_text(text + entry("x", "function handle", "@<anonymous>", "@(n) n"))
    assert_same(read_recording(path))


def test_hdf5_variables_without_a_value(tmp_path):
    kinds = {"c": ("function handle", None), "o": ("onCleanup", None), "mask": ("bool matrix", np.eye(2))}
    with h5py.File(path := tmp_path / "a.mat", "w") as root:
        for name, (kind, value) in (kinds | {"model": ("matrix", SPEEDS.T)}).items():
            root[f"{name}/type"] = np.bytes_(kind)
            root[name].attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
            if value is not None:
                root[f"{name}/value"] = value
    assert np.array_equal(read_speed_map(path), SPEEDS)
