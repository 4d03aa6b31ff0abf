"""From the step losses on each path to a regret, and its parts."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from oracle.regret.losses import StepRegret
from srec_gym.market import Market
from srec_gym.model.risk import Estimate, certainty_equivalent_gap, path_weights, sample_mean
from srec_gym.model.schedule import schedule_of


class Totals:
    """Losses in dollars of time 0, summed by path, by cause and by step."""

    def __init__(self, market: Market, paths: int) -> None:
        self._theta = market.risk_aversion
        self._discount = schedule_of(market).discount
        self._by_cause: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(paths))
        # Under risk a path's weight is known only at its end, so each path's steps are kept.
        self._by_step = np.zeros((market.steps, paths if self._theta else 1))

    def add(self, step: int, lost: StepRegret, added: Mapping[str, np.ndarray]) -> None:
        """`added` are the task's own losses, which are in dollars of time 0 already."""
        causes = {name: self._discount[step] * part for name, part in lost._asdict().items()}
        total = np.zeros(len(lost.trading))
        for name, part in (*causes.items(), *added.items()):
            self._by_cause[name] += part
            total += part
        self._by_step[step] = total if self._theta else total.mean()

    @property
    def losses(self) -> np.ndarray:
        """Each path's sum, L."""
        return np.sum(list(self._by_cause.values()), axis=0)

    def regret(self, profit: np.ndarray) -> tuple[Estimate, np.ndarray, dict[str, float]]:
        """The regret, and its parts by step and by cause.

        With L a path's losses, profit + L has the optimum's certainty equivalent under any policy.
        So regret = CE(profit + L) − CE(profit), which is the mean of L if risk is ignored.
        """
        losses = self.losses
        theta = self._theta
        if not theta:
            means = {name: float(part.mean()) for name, part in self._by_cause.items()}
            return sample_mean(losses), self._by_step[:, 0], means
        regret = certainty_equivalent_gap(profit + losses, profit, theta)
        # These weights make the regret a weighted sum of L, which splits as L does.
        weights = path_weights(profit, theta) * _damping(theta * losses)
        weights /= _damping(np.array(theta * regret.value))
        by_cause = {name: float(part @ weights) for name, part in self._by_cause.items()}
        return regret, self._by_step @ weights, by_cause


def _damping(x: np.ndarray) -> np.ndarray:
    """(1 − e⁻ˣ)/x"""
    return np.divide(-np.expm1(-x), x, out=np.ones_like(x), where=x != 0)
