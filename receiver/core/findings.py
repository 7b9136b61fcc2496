"""What the echoes and the orbits say of a station's settings, and how that is put to its owner."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    setting: str
    """Such as `antenna.tilt_deg`, or `elevation_deg of C04`."""
    stated: float
    value: float | None = None
    """What it seems to be; None until that has been measured."""
    sigma: float | None = None
    disagrees: bool = False
    flag: str | None = None
    """Once the disagreement has lasted."""

    def shown(self, number: float) -> str:
        return f"{number:.1f} m" if self.setting.endswith("_m") else f"{number:.1f}°"

    @property
    def seeming(self) -> str:
        if self.value is None or self.sigma is None:
            return "not yet measured"
        return f"{self.value:.1f} ± {self.shown(max(self.sigma, 0.1))}"

    def __str__(self) -> str:
        verb = "is" if self.value is None else "seems to be"
        return f"{self.setting} is stated as {self.shown(self.stated)}, and {verb} {self.seeming}"
