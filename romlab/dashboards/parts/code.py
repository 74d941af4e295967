"""The Python that makes an experiment."""

from typing import Any

from romlab.experiment.core import Experiment
from romlab.experiment.presets import scene_of
from romlab.scene.medium import Medium

_FIXED = ("measurement", "medium", "reference", "scale")
"""The traits that come with a recording or a model."""


def python_for(exp: Experiment) -> str:
    if exp.measurement or exp.scale:
        origin = "recording.experiment()" if exp.measurement else "Experiment.from_model(...)"
        traits = ", ".join(f"{name}={v!r}" for name, v in exp.trait_values().items() if name not in _FIXED)
        return f"import romlab\nfrom romlab import Region\n\n# exp = {origin}\nexp = exp.copy({traits})"
    scene = scene_of(exp.medium)
    start = (Experiment.preset(scene) if scene else Experiment()).trait_values()
    changes = {name: value for name, value in exp.trait_values().items() if value != start[name]}
    arguments = [repr(scene)] * bool(scene) + [f"{name}={_source(name, value)}" for name, value in changes.items()]
    call = "Experiment.preset" if scene else "Experiment"
    inline = ", ".join(arguments)
    listed = inline if len(inline) < 80 else "".join(f"\n    {argument}," for argument in arguments) + "\n"
    return f"import romlab\nfrom romlab import Experiment, Medium, Reflector, Region\n\nexp = {call}({listed})"


def _source(name: str, value: Any) -> str:
    """A speed array or function cannot be written out, so it is taken from the user's own experiment."""
    if not isinstance(value, Medium):
        return repr(value)
    parts = [f"width={value.width!r}"]
    if value.reflectors:
        parts.append("reflectors=[" + "".join(f"\n        {r!r}," for r in value.reflectors) + "\n    ]")
    owner = "exp.medium" if name == "medium" else "exp.reference"
    for field, speed, default in (("host", value.host, 1.0), ("speed", value.speed, None)):
        if speed != default:
            parts.append(f"{field}={speed if isinstance(speed, float) else f'{owner}.{field}'}")
    return f"Medium({', '.join(parts)})"
