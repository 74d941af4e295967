"""Write the Python source that a dashboard's "Python" button shows: the experiment, and the methods' names."""

from typing import Any

from romlab.dashboards.parts.menus import DrawnLikeI
from romlab.experiment import own
from romlab.experiment.core import Experiment
from romlab.experiment.presets import scene_of
from romlab.scene.medium import Medium

_FIXED = ("measurement", "medium", "reference", "scale", "given")
"""The traits that come with a recording, a model or given data."""

_INLINE_LENGTH = 80
"""The length, in characters, from which a call's arguments are written one on each line, so that none is cut off."""


def python_for(exp: Experiment) -> str:
    """Python source that makes an experiment like this one, under the name `exp`.

    A recording, a velocity model or given data cannot be written out. The source then copies the user's own `exp`, and
    a comment says where that came from.
    """
    if exp.given or exp.measurement or exp.scale:
        if exp.given:
            origin = "exp.with_data(matrices)"
        elif exp.measurement:
            origin = "recording.experiment()"
        else:
            origin = "Experiment.from_model(...)"
        traits = ", ".join(f"{name}={v!r}" for name, v in exp.trait_values().items() if name not in _FIXED)
        return f"import romlab\nfrom romlab import Region\n\n# exp = {origin}\nexp = exp.copy({traits})"
    scene = scene_of(exp.medium)
    start = (Experiment.preset(scene) if scene else Experiment()).trait_values()
    changes = {name: value for name, value in exp.trait_values().items() if value != start[name]}
    arguments = [repr(scene)] if scene else []
    arguments += [f"{name}={_source(name, value)}" for name, value in changes.items()]
    call = "Experiment.preset" if scene else "Experiment"
    listed = ", ".join(arguments)
    if len(listed) >= _INLINE_LENGTH:
        listed = "".join(f"\n    {argument}," for argument in arguments) + "\n"
    return f"import romlab\nfrom romlab import Experiment, Medium, Reflector, Region\n\nexp = {call}({listed})"


def identifier(method: own.MethodLike) -> str:
    """An imaging method's name for use in Python code, or "my_function" if it has no valid one, as with a lambda."""
    name = own.name_of(method)
    return name if name.isidentifier() else "my_function"


def source_of(value: Any) -> str:
    """The Python source of an argument's value: its `repr`, or a function's name. A list is written item by item.

    A function that is wrapped in `DrawnLikeI` is written as a lambda that does the same.
    """
    if isinstance(value, list):
        return f"[{', '.join(map(source_of, value))}]"
    if isinstance(value, DrawnLikeI):
        return f"lambda exp: romlab.range_derivative(exp.image({identifier(value)}, subtract_reference=True))"
    return identifier(value) if callable(value) else repr(value)


def variable_for(method: own.MethodLike) -> str:
    """A variable name for an imaging method's image: a built-in method's own name, or a function's plus "_image".

    The ending keeps the variable from hiding the function.
    """
    return f"{identifier(method)}_image" if callable(method) else identifier(method)


def _source(name: str, value: Any) -> str:
    """The Python source for `value`, the value of the experiment's parameter `name`.

    A medium's speed array or function cannot be written out, so the source takes it from the user's own `exp`.
    """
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
