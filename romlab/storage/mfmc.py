"""MFMC 2.0, the HDF5 format for multi-frame full matrix captures (github.com/ndtatbristol/mfmc)."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from romlab.runtime.notices import tell
from romlab.storage.files import PathLike, replacing
from romlab.storage.guards import FormatError, check_size, reading
from romlab.storage.hdf5 import inside, text

_TILT = np.sin(np.radians(1))


def read_mfmc(file: Path, sequence: str | int | None, frame: int | None, limit: float) -> dict[str, Any] | None:
    """One frame's traces, shape (time, trace), with what the file tells of them. None for another kind of HDF5."""
    with reading(file, "an HDF5 or MFMC file"), h5py.File(file, "r") as root:
        if not (sequences := _sequences(root)):
            return None
        group = _chosen(file, sequences, sequence)
        probe, (tx, rx), weights = _laws(file, group)
        frames, *shape = (1, *group["MFMC_DATA"].shape)[-3:]
        if frame not in range(frames) and (frame is not None or frames != 1):
            raise FormatError(f"{file.name} has {frames} frames. Choose one with frame, from 0 to {frames - 1}.")
        index = int(frame or 0)
        check_size(file, np.prod(shape) * group["MFMC_DATA"].dtype.itemsize, limit)
        traces = _frame(file, group["MFMC_DATA"], index)
        if "MFMC_DATA_IM" in group:
            traces = traces + 1j * _frame(file, group["MFMC_DATA_IM"], index)
        traces = traces if (weights == 1).all() else traces / weights
        if dead := np.flatnonzero(probe.get("DEAD_ELEMENT", ())).tolist():
            tell(f"{file.name} marks the elements {dead}, counted from 0, as dead.")
            traces[:, np.isin(tx, dead) | np.isin(rx, dead)] = 0
        direction = _direction(file, probe)
        found = {"traces": traces, "tx": tx + 1, "rx": rx + 1, "axes": ("time", "trace")}
        found["positions"] = probe["ELEMENT_POSITION"][()] @ direction + _shift(file, group, probe, index, direction)
        stated = {"start": _number(group, "START_TIME"), "frequency": _number(probe, "CENTRE_FREQUENCY") or None}
        stated["sampling_rate"] = 1 / step if (step := _number(group, "TIME_STEP")) else None
        stated["time_gain"] = _gain_curve(file, group, limit)
        stated["cleaned_delay"] = _number(group, "ROMLAB_CLEANED_DELAY")
        stated |= _medium(file, group, probe, direction)
        return found | {name: value for name, value in stated.items() if value is not None}


def _sequences(root: h5py.File) -> dict[str, h5py.Group]:
    found = {}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Group) and text(item.attrs.get("TYPE", "")) == "SEQUENCE" and "MFMC_DATA" in item:
            found[name] = item

    root.visititems(collect)
    return found


def _chosen(file: Path, sequences: dict[str, h5py.Group], sequence: str | int | None) -> h5py.Group:
    names = list(sequences)
    fitting = [name for name in names if sequence in (None, name, f"/{name}")]
    fitting = fitting or [name for index, name in enumerate(names) if str(sequence) == str(index)]
    if len(fitting) != 1:
        raise FormatError(
            f"{file.name} has the sequences {', '.join(map(repr, names))}. Choose one with sequence, by its name or "
            "its number from 0."
        )
    group = sequences[fitting[0]]
    if not (version := text(group.parent.attrs.get("VERSION", "2"))).startswith("2"):
        raise FormatError(f"{file.name} is MFMC of version {version}. Save it as version 2.")
    return group


def _number(group: h5py.Group, name: str) -> Any:
    """An attribute's last value, which of two speeds is the longitudinal one. None if it is not known."""
    value = float(np.ravel(group.attrs.get(name, np.nan))[-1])
    return value if np.isfinite(value) else None


def _gain_curve(file: Path, group: h5py.Group, limit: float) -> NDArray | None:
    """The factors by which the samples were multiplied, or None if the sequence has no curve that varies."""
    if "DAC_CURVE" not in group or not group["DAC_CURVE"].size:
        return None
    check_size(file, inside(file, group["DAC_CURVE"]).nbytes, limit)
    curve = np.ravel(group["DAC_CURVE"])
    if not (np.isfinite(curve) & (curve != 0)).any():
        tell(f"The gain curve of {file.name} is zero or not a number throughout. It is taken as unset, and left out.")
        return None
    return curve if len(curve) > 1 else None


def _frame(file: Path, data: h5py.Dataset, index: int) -> NDArray:
    return (inside(file, data)[index] if data.ndim == 3 else inside(file, data)[()]).T


def _laws(file: Path, group: h5py.Group) -> tuple[h5py.Group, NDArray, NDArray]:
    """The probe, each trace's two elements counted from 0, and its weight."""
    known: dict[Any, tuple[float, float, float]] = {}
    probes = set()

    def element(reference: h5py.Reference) -> tuple[float, float, float]:
        if (key := h5py.h5r.dereference(reference, group.id)) not in known:
            law = h5py.Group(key)
            elements = np.ravel(law["ELEMENT"])
            weights = np.ravel(law["WEIGHTING"]) if "WEIGHTING" in law else np.ones(len(elements))
            if len(used := np.flatnonzero(weights)) != 1:
                raise FormatError(
                    f"{file.name} has plane-wave or focused laws, which use {len(used)} elements at once. romlab "
                    "needs a full matrix capture, in which one element fires at a time."
                )
            probes.add(group.file[np.ravel(law["PROBE"][()])[used[0]]])
            delay = np.ravel(law["DELAY"])[used[0]] if "DELAY" in law else 0
            known[key] = elements[used[0]] - 1, weights[used[0]], delay
        return known[key]

    laws = np.array(
        [[element(each) for each in np.ravel(group[f"{side}_LAW"][()])] for side in ("TRANSMIT", "RECEIVE")]
    )
    if len(probes) != 1:
        raise FormatError(f"{file.name} uses {len(probes)} probes. romlab needs one array that sends and receives.")
    if np.ptp(laws[..., 2], axis=1).any():
        raise FormatError(f"The laws of {file.name} delay the elements differently. Save it without those delays.")
    if laws[..., 2].any():
        tell(f"The laws of {file.name} have a delay, which is left to the calibration, unless you give delay.")
    return probes.pop(), laws[..., 0].astype(int), laws[..., 1].prod(axis=0)


def _direction(file: Path, probe: h5py.Group) -> NDArray:
    """Of the row of elements, in the probe's coordinates."""
    places = probe["ELEMENT_POSITION"][()].astype(float)
    axes = np.linalg.svd(places - places.mean(axis=0), full_matrices=False)[2]
    if np.ptp(places @ axes[1]) > 0.01 * np.ptp(places @ axes[0]):
        raise FormatError(
            f"{file.name} has a matrix or curved probe: its elements are not in one row. "
            "romlab images under straight arrays."
        )
    return axes[0] * np.sign(axes[0, np.argmax(abs(axes[0]))])


def _shift(file: Path, group: h5py.Group, probe: h5py.Group, frame: int, direction: NDArray) -> float:
    """How far along its own row the probe is placed in a frame."""
    indices = np.reshape(group["PROBE_PLACEMENT_INDEX"], (-1, group["TRANSMIT_LAW"].size))[frame].astype(int) - 1
    probes = [group.file[each] for each in np.ravel(group["PROBE_LIST"][()])]
    place, x, y = (
        np.reshape(group[f"PROBE_{name}"], (-1, len(probes), 3))[indices, probes.index(probe)].astype(float)
        for name in ("POSITION", "X_DIRECTION", "Y_DIRECTION")
    )
    if np.ptp(place, axis=0).max() > 0.002 * np.ptp(probe["ELEMENT_POSITION"][()] @ direction):
        raise FormatError(f"The probe of {file.name} moves within a frame. romlab needs one that stays in place.")
    row = direction @ [x[0], y[0], np.cross(x[0], y[0])]
    row /= np.linalg.norm(row) or 1
    if abs(row[2]) > _TILT:
        tell(f"The probe of {file.name} is tilted by {np.degrees(np.arcsin(abs(row[2]))):.1f}°, and so are the images.")
    return float(np.nan_to_num(place[0] @ row))


def _medium(file: Path, group: h5py.Group, probe: h5py.Group, direction: NDArray) -> dict[str, Any]:
    """A flat wedge, such as a delay line, is a first layer."""
    specimen, wedge = (_number(group, f"{name}_VELOCITY") or None for name in ("SPECIMEN", "WEDGE"))
    point, normal = (np.ravel(probe.attrs.get(f"WEDGE_SURFACE_{name}", np.nan)) for name in ("POINT", "NORMAL"))
    if not (np.isfinite([*point, *normal]).all() and normal.any()):
        return {"speed": specimen, "couplant": wedge if wedge != specimen else None}
    normal = normal / np.linalg.norm(normal)
    facing = np.cross(probe["ELEMENT_MAJOR"][0], probe["ELEMENT_MINOR"][0])
    tilt = max(abs(normal @ direction), np.linalg.norm(np.cross(normal, facing)) / (np.linalg.norm(facing) or 1))
    if tilt > _TILT:
        raise FormatError(
            f"{file.name} has a wedge that is tilted by {np.degrees(np.arcsin(min(tilt, 1))):.0f}°. romlab images "
            "through layers parallel to the array."
        )
    height = abs((point - probe["ELEMENT_POSITION"][()].mean(axis=0)) @ normal)
    if height < 1e-6:
        return {"speed": specimen}
    return {"speed": wedge, "layers": [(height, specimen or np.nan)]}


def write_mfmc(
    path: PathLike,
    traces: NDArray,
    time: NDArray,
    positions: NDArray,
    speed: float,
    frequency: float,
    layers: Sequence[Sequence[float]],
    time_gain: NDArray | None,
    cleaned_delay: float | None = None,
) -> None:
    """One frame with the traces that were recorded. The elements are squares as wide as the pitch.

    A `cleaned_delay` marks a recording whose multiples have been removed, and is the delay that was found on it before.
    """
    if len(layers) > 1:
        raise ValueError(
            f"MFMC holds one interface, and this recording has {len(layers)}. Make a "
            "Recording of its traces with layers=recording.layers[:1], and write that."
        )
    recorded, count = traces.any(axis=0), len(positions)
    tx, rx = np.nonzero(recorded.T)
    half = np.full((count, 1), np.diff(positions).min() / 2)
    with replacing(path) as scratch, h5py.File(scratch, "w") as root:
        _describe(root, TYPE="MFMC", VERSION="2.0.0")
        probe = _describe(root.create_group("PROBE<1>"), TYPE="PROBE", CENTRE_FREQUENCY=[frequency])
        probe["ELEMENT_POSITION"] = positions[:, None] * [1, 0, 0]
        probe["ELEMENT_MAJOR"], probe["ELEMENT_MINOR"] = half * [0, 1, 0], half * [-1, 0, 0]  # they emit along z
        probe["ELEMENT_SHAPE"] = np.ones(count, np.int32)
        probe["DEAD_ELEMENT"] = (~(recorded | recorded.T).any(axis=0)).astype(np.int8)
        step = (time[-1] - time[0]) / (len(time) - 1)
        group = _describe(root.create_group("SEQUENCE<1>"), TYPE="SEQUENCE", TIME_STEP=[step], START_TIME=[time[0]])
        _describe(group, SPECIMEN_VELOCITY=[np.nan, layers[0][1] if layers else speed])
        if layers:
            _describe(group, WEDGE_VELOCITY=[np.nan, speed])
            _describe(probe, WEDGE_SURFACE_POINT=[0, 0, layers[0][0]], WEDGE_SURFACE_NORMAL=[0, 0, 1.0])
        if cleaned_delay is not None:
            _describe(group, TAG="Multiples removed by romlab", ROMLAB_CLEANED_DELAY=[cleaned_delay])
        if time_gain is not None:
            group["DAC_CURVE"] = np.where(np.isfinite(time_gain), time_gain, 0)  # infinite where there was no gain
        laws = [_describe(group.create_group(f"LAW<{n + 1}>"), TYPE="LAW") for n in range(count)]
        for number, law in enumerate(laws, 1):
            law["PROBE"], law["ELEMENT"] = np.array([probe.ref], h5py.ref_dtype), np.array([number], np.int32)
        references = np.array([law.ref for law in laws], h5py.ref_dtype)
        group["TRANSMIT_LAW"], group["RECEIVE_LAW"] = references[tx], references[rx]
        group["PROBE_LIST"] = np.array([probe.ref], h5py.ref_dtype)
        growing = {"MFMC_DATA": traces[:, rx, tx].T, "PROBE_PLACEMENT_INDEX": np.ones(len(tx), np.int32)}
        growing |= {
            "PROBE_POSITION": np.zeros((1, 3)),
            "PROBE_X_DIRECTION": np.eye(3)[:1],
            "PROBE_Y_DIRECTION": np.eye(3)[1:2],
        }
        for name, values in growing.items():
            group.create_dataset(name, data=values[None], maxshape=(None, *values.shape))


def _describe(group: h5py.Group, **attributes: Any) -> h5py.Group:
    group.attrs.update({name: np.bytes_(v) if isinstance(v, str) else v for name, v in attributes.items()})
    return group
