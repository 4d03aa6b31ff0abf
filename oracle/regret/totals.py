"""From the step losses on each path to a regret, and its parts."""

import numpy as np

from oracle.regret.losses import StepRegret
from srec_gym.market import Market
from srec_gym.model.risk import Estimate, certainty_equivalent_gap, path_weights, sample_mean
from srec_gym.model.schedule import schedule_of


class Totals:
    """Losses in dollars of time 0, summed by path, by cause and by step."""

    def __init__(self, market: Market, paths: int) -> None:
        self._theta, self._discount = market.risk_aversion, schedule_of(market).discount
        self._by_cause = np.zeros((len(StepRegret._fields), paths))
        # Under risk a path's weight is known only at its end, so each path's steps are kept.
        self._by_step = np.zeros((market.steps, paths if self._theta else 1))

    def add(self, step: int, lost: StepRegret) -> None:
        discounted = self._discount[step] * np.array(lost)
        self._by_cause += discounted
        total = discounted.sum(axis=0)
        self._by_step[step] = total if self._theta else total.mean()

    @property
    def losses(self) -> np.ndarray:
        """Each path's sum, L."""
        return self._by_cause.sum(axis=0)

    def regret(self, profit: np.ndarray) -> tuple[Estimate, np.ndarray, list[float]]:
        """The regret, and its parts by step and by cause.

        With L a path's losses, profit + L has the optimum's certainty equivalent under any policy.
        So regret = CE(profit + L) − CE(profit), which is the mean of L if risk is ignored.
        """
        losses, theta = self.losses, self._theta
        if not theta:
            return sample_mean(losses), self._by_step[:, 0], self._by_cause.mean(axis=1).tolist()
        regret = certainty_equivalent_gap(profit + losses, profit, theta)
        # These weights make the regret a weighted sum of L, which splits as L does.
        weights = path_weights(profit, theta) * _damping(theta * losses)
        weights /= _damping(np.array(theta * regret.value))
        return regret, self._by_step @ weights, (self._by_cause @ weights).tolist()


def _damping(x: np.ndarray) -> np.ndarray:
    """(1 − e⁻ˣ)/x"""
    return np.divide(-np.expm1(-x), x, out=np.ones_like(x), where=x != 0)
