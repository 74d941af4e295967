"""A tab and its traits as the query of a web address, so that a state can be handed out."""

import json
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl, urlencode

from romlab.experiment.core import Experiment
from romlab.experiment.presets import scene_of
from romlab.scene.medium import Medium
from romlab.scene.reflector import Reflector
from romlab.scene.region import Region

_LONGEST = 8000
_MEDIA = ("medium", "reference")


def _medium(width: float | None, host: float, *reflectors: list[Any]) -> Medium:
    if not isinstance(host, int | float):
        raise TypeError
    return Medium(width, [Reflector(points, speed, thickness) for speed, thickness, *points in reflectors], host=host)


_READERS: dict[str, Callable[..., Any]] = {"medium": _medium, "reference": _medium, "region": Region}


def _plain(value: Any) -> Any:
    if isinstance(value, Medium):
        return [value.width, value.host, *([r.speed, r.thickness, *r.points] for r in value.reflectors)]
    return [value.x, value.z, value.pixel] if isinstance(value, Region) else value


def write(tab: str, exp: Experiment | None, scene: str, hiding: bool = False) -> str:
    """With the traits that differ from those of the experiment's scene, or else of the given one."""
    query = {"tab": tab}
    media = [getattr(exp, name) or Medium() for name in _MEDIA] if exp else []
    # Speed maps and measured data do not fit in an address.
    if exp and not exp.measurement and all(isinstance(m.host, float) and m.speed is None for m in media):
        query["scene"] = scene_of(exp.medium) or scene
        start = Experiment.preset(query["scene"]).trait_values()
        changed = {name: _plain(value) for name, value in exp.trait_values().items() if value != start[name]}
        query |= {name: v if isinstance(v, str) else json.dumps(v, separators=",:") for name, v in changed.items()}  # type: ignore[arg-type]
    if hiding:
        query["hide"] = "1"
    return urlencode(query, safe="[],")


def read(query: str) -> dict[str, str]:
    """The items of a query, without the server's own."""
    if len(query) > _LONGEST:
        raise ValueError(f"It has over {_LONGEST} characters.")
    return {
        name: text
        for name, text in parse_qsl(query)
        if not name.startswith("voila-") and name not in ("theme", "token")
    }


def experiment(items: dict[str, str], scene: str) -> Experiment:
    """Its values are checked as those of any experiment are."""
    traits = {name: _value(name, text) for name, text in items.items() if name not in ("tab", "scene")}
    exp = Experiment.preset(items.get("scene", scene))
    for name in traits:
        exp.check_name(name)
    exp.update(**traits)
    return exp


def _value(name: str, text: str) -> Any:
    try:
        value = json.loads({"True": "true", "False": "false", "None": "null"}.get(text, text))
    except (ValueError, RecursionError):
        return text
    try:
        return _READERS[name](*value) if name in _READERS and isinstance(value, list) else value
    except TypeError:
        raise ValueError(f"{name} is not as the app writes it. Copy the address again.") from None
