"""Read and write MFMC 2.0, the HDF5 format for multi-frame full matrix captures (github.com/ndtatbristol/mfmc).

In a full matrix capture, each element of a probe fires in turn while all of them listen. A frame is one such capture,
and a sequence is a series of frames. A law says which elements send or receive a trace, with what weights and delays.
"""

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
"""The sine of the greatest angle, 1°, at which a probe or a wedge still counts as level. It is a round choice, which
allows for rounded directions in a file."""

_STRAIGHTNESS = 0.01
"""Elements are in one row if their spread across it is at most this share of its length. It is a round choice, which
allows for rounded positions."""

_MOST_MOVEMENT = 0.002
"""A probe stays in place if it moves by at most this share of its length within a frame. It is a round choice, which
allows for an encoder's jitter."""

_THINNEST_WEDGE = 1e-6
"""A wedge thinner than this, in metres, counts as none. A micrometre is far less than any wavelength, and far more than
rounding."""


def read_mfmc(file: Path, sequence: str | int | None, frame: int | None, limit: float) -> dict[str, Any] | None:
    """Read one frame of an MFMC file, with what the file says of it in SI units.

    Parameters
    ----------
    file
        An HDF5 file.
    sequence
        The name of the sequence, a series of frames, or its number from 0. None will do if there is only one.
    frame
        The number, from 0, of the frame: one capture of all pairs of elements. None will do if there is only one.
    limit
        The most bytes that the frame may hold.

    Returns
    -------
    dict or None
        `traces`, shape (time, trace), and their `axes`; `tx` and `rx`, each trace's sending and receiving element,
        counted from 1; and the elements' `positions`. Where the file states them, also `start`, `sampling_rate`,
        `frequency`, `time_gain`, `cleaned_delay`, `speed`, `couplant` and `layers`. None for another kind of HDF5 file.
        `couplant` is the speed of a wedge of unknown height, and `cleaned_delay` is as in `write_mfmc`. The traces are
        divided by their elements' weights, and those of elements marked as dead are zeroed, with a warning.
    """
    with reading(file, "an HDF5 or MFMC file"), h5py.File(file, "r") as root:
        sequences = _sequences(root)
        if not sequences:
            return None
        group = _chosen(file, sequences, sequence)
        probe, (tx, rx), weights = _laws(file, group)
        frames, *shape = (1, *group["MFMC_DATA"].shape)[-3:]  # data of two dimensions are a single frame
        if frame not in range(frames) and (frame is not None or frames != 1):
            raise FormatError(f"{file.name} has {frames} frames. Choose one with frame, from 0 to {frames - 1}.")
        index = int(frame or 0)
        sample_bytes = sum(group[name].dtype.itemsize for name in ("MFMC_DATA", "MFMC_DATA_IM") if name in group)
        check_size(file, np.prod(shape) * sample_bytes, limit)
        traces = _frame(file, group["MFMC_DATA"], index)
        if "MFMC_DATA_IM" in group:
            traces = traces + 1j * _frame(file, group["MFMC_DATA_IM"], index)
        if not (weights == 1).all():
            traces = traces / weights
        if dead := np.flatnonzero(probe.get("DEAD_ELEMENT", ())).tolist():
            tell(f"{file.name} marks the elements {dead}, counted from 0, as dead.")
            traces[:, np.isin(tx, dead) | np.isin(rx, dead)] = 0
        direction = _direction(file, probe)
        found = {"traces": traces, "tx": tx + 1, "rx": rx + 1, "axes": ("time", "trace")}
        found["positions"] = probe["ELEMENT_POSITION"][()] @ direction + _shift(file, group, probe, index, direction)
        stated = {"start": _number(group, "START_TIME"), "frequency": _number(probe, "CENTRE_FREQUENCY") or None}
        step = _number(group, "TIME_STEP")
        stated["sampling_rate"] = 1 / step if step else None
        stated["time_gain"] = _gain_curve(file, group, limit)
        stated["cleaned_delay"] = _number(group, "ROMLAB_CLEANED_DELAY")
        stated |= _medium(file, group, probe, direction)
        return found | {name: value for name, value in stated.items() if value is not None}


def _sequences(root: h5py.File) -> dict[str, h5py.Group]:
    """The groups of a file that are MFMC sequences with data, by their paths."""
    found = {}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Group) and text(item.attrs.get("TYPE", "")) == "SEQUENCE" and "MFMC_DATA" in item:
            found[name] = item

    root.visititems(collect)
    return found


def _chosen(file: Path, sequences: dict[str, h5py.Group], sequence: str | int | None) -> h5py.Group:
    """The group among `sequences` whose name or number from 0 is `sequence`, or the only one if that is None.

    Raises `FormatError` unless exactly one fits, and its MFMC version is 2.
    """
    names = list(sequences)
    fitting = [name for name in names if sequence in (None, name, f"/{name}")]
    fitting = fitting or [name for index, name in enumerate(names) if str(sequence) == str(index)]
    if len(fitting) != 1:
        raise FormatError(
            f"{file.name} has the sequences {', '.join(map(repr, names))}. Choose one with sequence, by its name or "
            "its number from 0."
        )
    group = sequences[fitting[0]]
    version = text(group.parent.attrs.get("VERSION", "2"))
    if not version.startswith("2"):
        raise FormatError(f"{file.name} is MFMC of version {version}. Save it as version 2.")
    return group


def _number(group: h5py.Group, name: str) -> Any:
    """The last value of a group's numeric attribute `name`, or None if that is absent or not finite.

    MFMC stores speeds as pairs, of which the last is the longitudinal one.
    """
    value = float(np.ravel(group.attrs.get(name, np.nan))[-1])
    return value if np.isfinite(value) else None


def _gain_curve(file: Path, group: h5py.Group, limit: float) -> NDArray | None:
    """The factors by which a sequence's samples were multiplied, shape (time,), read from at most `limit` bytes.

    The result is None if the sequence's `group` has no gain curve, or one of a single value. It is None too, with a
    warning, if the curve is zero or not finite throughout.
    """
    if "DAC_CURVE" not in group or not group["DAC_CURVE"].size:
        return None
    check_size(file, inside(file, group["DAC_CURVE"]).nbytes, limit)
    curve = np.ravel(group["DAC_CURVE"])
    if not (np.isfinite(curve) & (curve != 0)).any():
        tell(f"The gain curve of {file.name} is zero or not a number throughout. It is taken as unset, and left out.")
        return None
    return curve if len(curve) > 1 else None


def _frame(file: Path, data: h5py.Dataset, index: int) -> NDArray:
    """The samples of frame number `index`, shape (time, trace). A dataset of two dimensions is a single frame."""
    return (inside(file, data)[index] if data.ndim == 3 else inside(file, data)[()]).T


def _laws(file: Path, group: h5py.Group) -> tuple[h5py.Group, NDArray, NDArray]:
    """The HDF5 group of a sequence's probe, each trace's elements, shape (2, trace), and its weight, shape (trace,).

    The elements are the sending and then the receiving one, counted from 0. A law is MFMC's record of which elements
    send or receive, and a trace's weight is the product of its two laws'. Raises `FormatError` unless each law uses one
    element, all of one probe, and the elements are delayed alike. A common delay causes a warning.
    """
    known: dict[Any, tuple[float, float, float]] = {}
    probes = set()

    def element(reference: h5py.Reference) -> tuple[float, float, float]:
        """The one element that a law uses, counted from 0, with its weight and its delay."""
        key = h5py.h5r.dereference(reference, group.id)
        if key not in known:
            law = h5py.Group(key)
            elements = np.ravel(law["ELEMENT"])
            weights = np.ravel(law["WEIGHTING"]) if "WEIGHTING" in law else np.ones(len(elements))
            used = np.flatnonzero(weights)
            if len(used) != 1:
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
    # `laws` has the shape (2, trace, 3): sending or receiving, the trace, and the element, weight or delay.
    if len(probes) != 1:
        raise FormatError(f"{file.name} uses {len(probes)} probes. romlab needs one array that sends and receives.")
    if np.ptp(laws[..., 2], axis=1).any():
        raise FormatError(f"The laws of {file.name} delay the elements differently. Save it without those delays.")
    if laws[..., 2].any():
        tell(f"The laws of {file.name} have a delay, which is left to the calibration, unless you give delay.")
    return probes.pop(), laws[..., 0].astype(int), laws[..., 1].prod(axis=0)


def _direction(file: Path, probe: h5py.Group) -> NDArray:
    """The unit vector along the probe's row of elements, shape (3,), in the probe's coordinates.

    Its largest component is positive. Raises `FormatError` if the elements are not in one straight row.
    """
    places = probe["ELEMENT_POSITION"][()].astype(float)
    axes = np.linalg.svd(places - places.mean(axis=0), full_matrices=False)[2]
    if np.ptp(places @ axes[1]) > _STRAIGHTNESS * np.ptp(places @ axes[0]):
        raise FormatError(
            f"{file.name} has a matrix or curved probe: its elements are not in one row. "
            "romlab images under straight arrays."
        )
    return axes[0] * np.sign(axes[0, np.argmax(abs(axes[0]))])


def _shift(file: Path, group: h5py.Group, probe: h5py.Group, frame: int, direction: NDArray) -> float:
    """How far the probe is placed along its own row of elements in a frame of the sequence `group`, in metres.

    `direction` is the row's unit vector in the probe's coordinates. Raises `FormatError` if the probe moves within the
    frame, and warns if it is tilted.
    """
    indices = np.reshape(group["PROBE_PLACEMENT_INDEX"], (-1, group["TRANSMIT_LAW"].size))[frame].astype(int) - 1
    probes = [group.file[each] for each in np.ravel(group["PROBE_LIST"][()])]
    place, x, y = (
        np.reshape(group[f"PROBE_{name}"], (-1, len(probes), 3))[indices, probes.index(probe)].astype(float)
        for name in ("POSITION", "X_DIRECTION", "Y_DIRECTION")
    )
    if np.ptp(place, axis=0).max() > _MOST_MOVEMENT * np.ptp(probe["ELEMENT_POSITION"][()] @ direction):
        raise FormatError(f"The probe of {file.name} moves within a frame. romlab needs one that stays in place.")
    row = direction @ [x[0], y[0], np.cross(x[0], y[0])]
    row /= np.linalg.norm(row) or 1
    if abs(row[2]) > _TILT:
        tell(f"The probe of {file.name} is tilted by {np.degrees(np.arcsin(abs(row[2]))):.1f}°, and so are the images.")
    return float(np.nan_to_num(place[0] @ row))


def _medium(file: Path, group: h5py.Group, probe: h5py.Group, direction: NDArray) -> dict[str, Any]:
    """A dict of the `speed` at the probe in m/s, with the `layers` or the `couplant` where the file states a wedge.

    A flat wedge, such as a delay line, is a first layer: `speed` is then the wedge's, and `layers` has the depth in
    metres and the speed of the specimen. If a wedge has a speed but no surface, that speed is the `couplant`. Values
    may be None. A wedge tilted against `direction`, the row's unit vector, or the probe's face raises `FormatError`.
    """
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
    if height < _THINNEST_WEDGE:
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
    """Write a recording as one frame of an MFMC file. The elements are written as squares as wide as the pitch.

    Parameters
    ----------
    path
        The file to write.
    traces
        Shape (time, receiver, source). Traces that are all zero were not recorded, and are left out.
    time
        The samples' times in seconds, evenly spaced.
    positions
        The elements' places along the array, in metres.
    speed, frequency
        The speed at the array in m/s, and the centre frequency in hertz.
    layers
        At most one interface, as its depth in metres and the speed under it in m/s. More raise a ValueError.
    time_gain
        The factors by which the samples were multiplied, shape (time,), or None.
    cleaned_delay
        If given, it marks a recording whose multiples have been removed. It is the instrument's delay, in seconds, as
        found before they were removed.
    """
    if len(layers) > 1:
        raise ValueError(
            f"MFMC holds one interface, and this recording has {len(layers)}. Make a "
            "Recording of its traces with layers=recording.layers[:1], and write that."
        )
    recorded = traces.any(axis=0)
    count = len(positions)
    tx, rx = np.nonzero(recorded.T)
    half_pitch = np.full((count, 1), np.diff(positions).min() / 2)
    with replacing(path) as scratch, h5py.File(scratch, "w") as root:
        _describe(root, TYPE="MFMC", VERSION="2.0.0")
        probe = _describe(root.create_group("PROBE<1>"), TYPE="PROBE", CENTRE_FREQUENCY=[frequency])
        probe["ELEMENT_POSITION"] = positions[:, None] * [1, 0, 0]
        probe["ELEMENT_MAJOR"], probe["ELEMENT_MINOR"] = (
            half_pitch * [0, 1, 0],
            half_pitch * [-1, 0, 0],
        )  # they emit along z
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
            law["PROBE"] = np.array([probe.ref], h5py.ref_dtype)
            law["ELEMENT"] = np.array([number], np.int32)
        references = np.array([law.ref for law in laws], h5py.ref_dtype)
        group["TRANSMIT_LAW"], group["RECEIVE_LAW"] = references[tx], references[rx]
        group["PROBE_LIST"] = np.array([probe.ref], h5py.ref_dtype)
        per_frame = {"MFMC_DATA": traces[:, rx, tx].T, "PROBE_PLACEMENT_INDEX": np.ones(len(tx), np.int32)}
        per_frame |= {
            "PROBE_POSITION": np.zeros((1, 3)),
            "PROBE_X_DIRECTION": np.eye(3)[:1],
            "PROBE_Y_DIRECTION": np.eye(3)[1:2],
        }
        for name, values in per_frame.items():
            group.create_dataset(name, data=values[None], maxshape=(None, *values.shape))


def _describe(group: h5py.Group, **attributes: Any) -> h5py.Group:
    """Set attributes of a group, with texts as strings of fixed length, and return the group."""
    group.attrs.update({name: np.bytes_(v) if isinstance(v, str) else v for name, v in attributes.items()})
    return group
