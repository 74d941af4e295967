"""Read NumPy's .npy and .npz files, without unpickling anything."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from romlab.storage.guards import check_size, reading


def read_npy(file: Path, limit: float) -> dict[str, Any]:
    """Read a .npy file's one array, under the file's stem as its name. It may hold at most `limit` bytes."""
    with reading(file, "a NumPy file of numbers"):
        mapped = np.load(file, mmap_mode="r", allow_pickle=False)  # this reads only the header
        check_size(file, mapped.nbytes, limit)
        return {file.stem: np.array(mapped)}


def read_npz(file: Path, limit: float) -> dict[str, Any]:
    """Read a .npz file's arrays by name. Together they may hold at most `limit` bytes unpacked."""
    with reading(file, "a NumPy archive of numbers"), zipfile.ZipFile(file) as archive:
        check_size(file, sum(member.file_size for member in archive.infolist()), limit)
        with np.load(file, allow_pickle=False) as members:
            return dict(members)
