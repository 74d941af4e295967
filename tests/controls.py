"""How tests wait for a dashboard and reach its controls, without a browser."""

from romlab import range_derivative
from romlab.dashboards.parts.base import _descendants


def settled(dashboard, state="ready"):
    assert dashboard.wait(120)
    assert dashboard.status.state == state, dashboard.status.message.value
    return dashboard


def rom_image(exp):
    return range_derivative(exp.image(subtract_reference=True, gate=True))


def control(dashboard, name):
    return next(w for w in _descendants(dashboard) if f"romlab-{name}" in getattr(w, "_dom_classes", ()))
