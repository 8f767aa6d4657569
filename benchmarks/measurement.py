"""One measured figure, and the target it is held to."""

from dataclasses import dataclass


class UnavailableError(Exception):
    """A benchmark cannot run on this machine."""


@dataclass(frozen=True)
class Measurement:
    """A figure with neither ``at_least`` nor ``at_most`` is only reported."""

    label: str
    value: float
    at_least: float | None = None
    at_most: float | None = None

    @property
    def missed(self) -> bool:
        """Whether there is a target that the value does not meet. NaN meets none."""
        high_enough = self.at_least is None or self.value >= self.at_least
        low_enough = self.at_most is None or self.value <= self.at_most
        return not (high_enough and low_enough)

    def cells(self) -> tuple[str, str, str, str]:
        """The label, value, target and verdict, as text."""
        limits = {">=": self.at_least, "<=": self.at_most}
        target = ", ".join(f"{sign} {end:g}" for sign, end in limits.items() if end is not None)
        whole = self.value >= 100 or isinstance(self.value, int)
        decimals = 0 if whole else 1 if self.value >= 10 else 3
        value = f"{self.value:,.{decimals}f}"
        return self.label, value, target, target and ("MISSED" if self.missed else "met")
