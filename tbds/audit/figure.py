"""A printed number stands for every value that rounds to it."""

from dataclasses import dataclass
from decimal import Decimal

from tbds.agreement import PLAIN_NUMBERS, Agreement
from tbds.errors import InputError

# Products and quotients of figures then stay finite.
_LARGEST_EXPONENT = 100


@dataclass(frozen=True)
class Figure:
    low: float
    high: float
    text: str

    @classmethod
    def exact(cls, value: float) -> "Figure":
        return cls(value, value, f"{value:.10g}")

    @classmethod
    def rounded(cls, name: str, printed: Decimal) -> "Figure":
        """4.20 is anything from 4.195 to 4.205."""
        if abs(printed.adjusted()) > _LARGEST_EXPONENT:
            raise InputError(f"{name} is out of range: {printed:.3e}")
        half = float(Decimal((0, (5,), int(printed.as_tuple().exponent) - 1)))
        return cls(float(printed) - half, float(printed) + half, str(printed))

    def __str__(self) -> str:
        return self.text

    def signed(self, sense: float) -> "Figure":
        """The range times ±1, still shown as it was printed."""
        return self if sense > 0 else Figure(-self.high, -self.low, self.text)

    def meets(self, low: float, high: float, same: Agreement = PLAIN_NUMBERS) -> bool:
        return not (same.exceeds(self.low, high) or same.exceeds(low, self.high))
