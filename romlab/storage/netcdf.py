"""Read classic netCDF files, of version 3. Files of version 4 are HDF5 files, and are read as such."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from romlab.storage import conventions
from romlab.storage.guards import FormatError, check_size, reading


def read_netcdf(file: Path, limit: float) -> dict[str, Any]:
    """Read a classic netCDF file's variables by name. Together they may hold at most `limit` bytes unpacked.

    Variables of numbers come back as `conventions.decode` gives them, and any others as an empty text. Numeric
    attributes count as variables too. A file that is damaged, too large or of the kind CDF-5 raises `FormatError`.
    """
    with file.open("rb") as stream:
        if stream.read(4) == b"CDF\x05":
            raise FormatError(f"{file.name} is netCDF with 64-bit data (CDF-5). Convert it with nccopy -k netCDF-4.")
    options: dict[str, Any] = {"engine": "scipy", "decode_cf": False, "create_default_indexes": False}
    with reading(file, "a netCDF file"), xr.open_dataset(file, **options) as dataset:
        variables = {str(name): variable for name, variable in dataset.variables.items()}
        check_size(file, sum(conventions.unpacked_bytes(v.size, v.dtype, v.attrs) for v in variables.values()), limit)
        found: dict[str, Any] = {}
        for attributes in (dataset.attrs, *(variable.attrs for variable in variables.values())):
            found |= conventions.numeric_attributes(attributes)
        for name, variable in variables.items():
            if variable.dtype.kind in "iuf":
                dims = tuple(map(str, variable.dims))
                found[name] = conventions.decode(np.array(variable.values), dims, variable.attrs, netcdf=True)
            else:
                found[name] = ""
        return found
