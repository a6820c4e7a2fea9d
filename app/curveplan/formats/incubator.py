"""What one incubator can do, as its owners enter it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from curveplan.model.spec import Name, Number, Positive, Strict, Text

Count = Annotated[int, Field(ge=1, le=10**7)]


class Incubator(Strict):
    """Rates are per hour, and segment lengths are in minutes. A limit that is left out does not apply."""

    name: Name
    unit: Text = "°C"
    low: Number
    high: Number
    max_rise: Positive | None = None
    max_fall: Positive | None = None
    resolution: Positive | None = None
    shortest_segment: Count | None = None
    longest_segment: Count | None = None
    most_segments: Count | None = None
    serial: Text | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.high <= self.low:
            raise ValueError("The range is empty: set the highest setting above the lowest.")
        if self.longest_segment and self.longest_segment < 2 * (self.shortest_segment or 1):
            raise ValueError("The longest segment must be at least twice the shortest. Check both, in minutes.")
        return self
