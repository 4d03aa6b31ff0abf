"""The policy that a table of adjoints implies."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from agents.agent import Agent, Provenance
from agents.fbsde.decision import decide, state_adjoints
from agents.fbsde.regression import Fit
from srec_gym.model.schedule import schedule_of
from srec_gym.policy import Rates
from srec_gym.storage import Arrays
from srec_gym.tasks import State, Task


class AdjointAgent(Agent):
    """At each state it maximises the Hamiltonian under that step's fitted adjoints.

    The fit is finest around the paths from the market's own start, and coarse far from them.
    `settled` says whether the iteration met its tolerance.
    """

    format_version: ClassVar[int] = 2

    def __init__(
        self, task: Task, fits: Sequence[Fit], settled: bool, provenance: Provenance
    ) -> None:
        super().__init__(task, [], provenance)
        self.fits, self.settled = fits, settled

    @classmethod
    def from_arrays(cls, task: Task, arrays: Arrays, provenance: Provenance) -> Self:
        fits = [Fit(*parts) for parts in zip(*(arrays[name] for name in Fit._fields), strict=True)]
        return cls(task, fits, bool(arrays["settled"].item()), provenance)

    def arrays(self) -> Arrays:
        stacked = map(np.stack, zip(*self.fits, strict=True))
        return dict(zip(Fit._fields, stacked, strict=True), settled=np.array([self.settled]))

    def adjoints(self, step: ArrayLike, bank: ArrayLike, price: ArrayLike) -> tuple[Any, Any]:
        """y_b and y_S: what one more SREC, and one more dollar of price, add to later profit."""
        of_bank, of_price = self._at_states(self._adjoints, 2, step, bank, price)
        return of_bank, of_price

    def _adjoints(self, step: int, bank: np.ndarray, price: np.ndarray) -> np.ndarray:
        return state_adjoints(schedule_of(self.market).terms[step], self.fits[step], bank, price)

    def _rates_in(self, state: State) -> Rates:
        step, bank, price, _ = state
        decision = decide(schedule_of(self.market).terms[step], self.fits[step], bank, price)
        return decision.generation, decision.trading
