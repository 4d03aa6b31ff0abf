"""The arithmetic of many plants: their weather, their costs, and what these add up to.

Plant i has an observed surprise wᵢ in its rate of output, which is 0 at each period's start:

    wᵢ' = ρᵢ·wᵢ + shockᵢ        b' = b + (h + Σ wᵢ + Σ xᵢ + Γ)·dt + ν·√dt·ε

With n steps left in the period, wᵢ is expected to bring cᵢ(n)·wᵢ more SRECs by the deadline, where
cᵢ(n) = dt·(1 + ρᵢ + … + ρᵢⁿ⁻¹). So y = b + Σ cᵢ(n)·wᵢ moves by the rates and by the noise
ν·√dt·ε + Σ cᵢ(n − 1)·shockᵢ, which is independent from step to step. At the deadline, y = b.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from srec_gym.market import Market
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks.fleets.plants import Plant


class PlantModel(NamedTuple):
    """The plants' numbers as arrays, whose first axis runs over the plants, or else the steps.

    An argument that is by plant has the same first axis, and in a batch a second for the paths.
    The methods only index and do arithmetic, so they serve numpy, torch and JAX alike.
    """

    costs: Any  # ζᵢ
    shares: Any  # ζ/ζᵢ: each plant's part of the extra generation, at least cost
    weather_units: Any  # the SRECs a year that an observation shows as 1
    persistence: Any  # ρᵢ
    common_sd: Any  # of the part of its shock that all plants share
    own_sd: Any  # of the rest
    still_to_come: Any  # cᵢ(n), by plant and step; it has one more column, for the horizon's end
    carried: Any  # by step: 0 on a period's last, since the next has its own weather; else 1
    meter_sd: Any  # by step: ν·√dt

    @classmethod
    def of(cls, plants: Sequence[Plant], correlation: float, market: Market) -> Self:
        """`correlation` is that of any two plants' shocks."""
        schedule = schedule_of(market)
        costs, weather_sds, years = np.transpose(plants)
        with np.errstate(divide="ignore", over="ignore"):  # a time constant of 0 gives ρ = 0
            persistence = np.exp(-market.dt / years)
            shock_sds = weather_sds * np.sqrt(-np.expm1(-2 * market.dt / years))
        powers = persistence[:, None] ** np.arange(market.steps_per_period)
        by_steps_left = market.dt * powers.cumsum(axis=1)
        return cls(
            costs=costs,
            shares=(1 / costs) / (1 / costs).sum(),
            weather_units=np.where(weather_sds > 0, weather_sds, 1.0),
            persistence=persistence,
            common_sd=shock_sds * np.sqrt(correlation),
            own_sd=shock_sds * np.sqrt(1 - correlation),
            still_to_come=by_steps_left[:, np.append(schedule.steps_left - 1, 0)],
            carried=1.0 - schedule.deadline,
            meter_sd=schedule.bank_sd,
        )

    def no_weather(self, zero: Any) -> Any:
        """w at a period's start. `zero` is one number, or has an entry for each path."""
        return (self.costs[:, None] if np.ndim(zero) else self.costs) * zero

    def next_weather(self, step: Any, weather: Any, common_shock: Any, own_shocks: Any) -> Any:
        """w', from standard normals: one that all plants share, and one for each."""
        weather = by_plant(self.persistence, weather) * weather
        weather += by_plant(self.own_sd, weather) * own_shocks
        weather += by_plant(self.common_sd, weather) * common_shock
        weather *= self.carried[step]
        return weather

    def still_expected(self, step: Any, weather: Any) -> Any:
        """y − b at the start of a step."""
        return _weighted_sum(self.still_to_come[:, step], weather)

    def cost_rate(self, extra: Any) -> Any:
        """Σ ζᵢ·xᵢ²/2, in dollars a year."""
        return 0.5 * _weighted_sum(self.costs, extra * extra)

    def noise_variance(self) -> np.ndarray:
        """The variance of the noise in y, by step."""
        weights = self.still_to_come[:, 1:] * self.carried
        return self.meter_sd**2 + (self.common_sd @ weights) ** 2 + self.own_sd**2 @ weights**2


def by_plant(values: Any, like: Any) -> Any:
    """One value for each plant, in the shape that broadcasts against `like`."""
    return values[:, None] if np.ndim(like) > 1 else values


def _weighted_sum(weights: Any, values: Any) -> Any:
    """Over the plants. Paths that are at different steps each have weights of their own."""
    return weights @ values if weights.ndim == 1 else (weights * values).sum(0)
