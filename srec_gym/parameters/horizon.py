"""How time is divided, for one firm and for many."""

from typing import Any

from pydantic import BaseModel, Field

from srec_gym.parameters import fields as types


class Horizon(BaseModel):
    """Compliance periods of one length, each with the same number of decisions."""

    periods: types.Count = Field(default=1, description="compliance periods")
    steps_per_period: types.Count = Field(default=50, description="decisions in a period")
    period_length: types.Positive = Field(default=1.0, description="years in a period")

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Fields that are newer than a pickle take their defaults."""
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__({**state, "__dict__": defaults | state["__dict__"]})

    @property
    def steps(self) -> int:
        """Decisions over the whole horizon."""
        return self.periods * self.steps_per_period

    @property
    def dt(self) -> float:
        """Years between two decisions."""
        return self.period_length / self.steps_per_period
