"""What a wavelength and a period are in metres and seconds, and the units in which they read best."""

from dataclasses import dataclass

from romlab.scene import checks

TYPICAL = 15
"""Wavelengths across a picture, and periods along a trace."""


@dataclass(frozen=True)
class Unit:
    """A value in wavelengths or periods, times the factor, is in this unit."""

    factor: float
    name: str

    def __call__(self, value: float, digits: int = 3) -> str:
        return f"{float(f'{value * self.factor:.{digits}g}'):g} {self.name}"


WAVELENGTHS, PERIODS = Unit(1.0, "λ"), Unit(1.0, "periods")


def length_unit(metres: float, typical: float) -> Unit:
    """For values that count some metres each, and span about a typical number of metres."""
    size, name = (1e-3, "mm") if typical < 0.5 else (1.0, "m") if typical < 1500 else (1e3, "km")
    return Unit(metres / size, name)


def time_unit(seconds: float, typical: float) -> Unit:
    size, name = (1e-6, "µs") if typical < 1e-3 else (1e-3, "ms") if typical < 1 else (1.0, "s")
    return Unit(seconds / size, name)


@dataclass(frozen=True)
class Scale:
    """The wavelength at the array in metres, and the carrier's period in seconds."""

    wavelength: float
    period: float

    def __post_init__(self) -> None:
        for name in ("wavelength", "period"):
            object.__setattr__(self, name, checks.positive(f"A scale's {name}", getattr(self, name)))

    @property
    def speed(self) -> float:
        return self.wavelength / self.period

    @property
    def length(self) -> Unit:
        return length_unit(self.wavelength, TYPICAL * self.wavelength)

    @property
    def time(self) -> Unit:
        return time_unit(self.period, TYPICAL * self.period)


def units(scale: Scale | None) -> tuple[Unit, Unit]:
    """Of length and of time."""
    return (scale.length, scale.time) if scale else (WAVELENGTHS, PERIODS)
