"""How time is divided, for one firm and for many."""

from pydantic import BaseModel, Field

from srec_gym.parameters import fields as kinds


class Horizon(BaseModel):
    """Compliance periods of one length, each with the same number of decisions."""

    periods: kinds.Count = Field(default=1, description="compliance periods")
    steps_per_period: kinds.Count = Field(default=50, description="decisions in a period")
    period_length: kinds.Positive = Field(default=1.0, description="years in a period")

    @property
    def steps(self) -> int:
        """Decisions over the whole horizon."""
        return self.periods * self.steps_per_period

    @property
    def dt(self) -> float:
        """Years between two decisions."""
        return self.period_length / self.steps_per_period
