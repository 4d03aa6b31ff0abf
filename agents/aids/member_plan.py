"""The nominal plan for many members of a family at once."""

import copy
from collections.abc import Mapping
from typing import Any, Self

from agents.aids.nominal_plan import NUMPY, Backend, Interval, NominalPlan
from agents.aids.shadow_price import LinearSupply
from srec_gym.tasks import Family


class MemberPlan(NominalPlan):
    """The central market's plan, corrected for what each member's observation shows.

    A hidden field keeps its central value. So do the costs, unless they are quadratic.
    """

    def __init__(self, family: Family, backend: Backend = NUMPY) -> None:
        super().__init__(family.center, backend, family)
        self._observed = family.observed
        self._values: dict[str, Any] = {}

    def for_members(self, values: Mapping[str, Any]) -> Self:
        plan = copy.copy(self)
        plan._values = {name: values[name] for name in self._observed}
        if isinstance(self.supply, LinearSupply):
            slopes = map(plan._values.get, ("generation_cost", "trading_cost"), self.supply.costs)
            plan.supply = LinearSupply(*slopes)
        return plan

    def current(self, step: int) -> Interval:
        return self._corrected(super().current(step), deadlines=1)

    def later(self, step: int) -> Interval | None:
        later = super().later(step)
        return later and self._corrected(later, round(later.years / self.market.period_length))

    def baseline(self, step: int) -> Any:
        return self._values.get("baseline", super().baseline(step))

    def _corrected(self, interval: Interval, deadlines: int) -> Interval:
        gap = deadlines * self._excess("requirement") - interval.years * self._excess("baseline")
        variance = self._excess("generation_noise", 2) + self._excess("requirement_noise", 2)
        return interval._replace(
            gap=interval.gap + gap,
            variance=abs(interval.variance + variance * interval.years),
            penalty=self._values.get("penalty", interval.penalty),
        )

    def _excess(self, name: str, power: int = 1) -> Any:
        """Over the central market's."""
        if name not in self._values:
            return 0.0
        return self._values[name] ** power - getattr(self.market, name) ** power
