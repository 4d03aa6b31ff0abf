"""One firm's best response to a path of prices: a backward pass in the bank alone."""

from typing import Any, NamedTuple

import numpy as np

from oracle.many.distribution import Banks
from oracle.many.envelope import envelope
from oracle.many.grid import Grid
from oracle.many.polyline import Polyline, convolve
from srec_gym.dynamics import Transition
from srec_gym.errors import InputError
from srec_gym.many.roster import Firm


class _Stage(NamedTuple):
    """The shadow price of an SREC, in dollars of the step."""

    by_post: Polyline  # the post-decision bank: before the noise and any deadline
    by_bank: Polyline
    jumps: list[int]  # the knots of `by_bank` at which two plans are equally good


class BestResponse:
    """The best policy of one kind of firm, at given prices.

    Its valuation λ is the shadow price of an SREC. With y the post-decision bank and β a step's
    discount,

        λₖ(y) = β·E λₖ₊₁(y + ν·√dt·ε),    y = b + (h + min(λ/ζ, limit) + (λ − Sₖ)/γ)·dt.

    The second equation gives b for each y, so no root is searched for. At a deadline λₖ₊₁ is the
    penalty below the requirement, and above it the next period's valuation of what is left.
    """

    def __init__(self, firm: Firm, prices: np.ndarray, grid: Grid) -> None:
        self._firm, self._prices, self._mixing_band = firm, prices, grid.mixing_band
        self.steps = len(prices)
        self._rng = np.random.default_rng(firm.index)
        self._stages: list[_Stage] = []
        schedule, size = firm.schedule, grid.price_scale(prices)
        self._idle = (schedule.baseline - prices / firm.kind.trading_cost).tolist()
        limit = firm.kind.extra_generation_limit
        self._limit = np.inf if limit is None else limit
        later = Polyline(np.zeros(1), np.zeros(1))
        for step in reversed(range(self.steps)):
            terms = firm.terms[step]
            if terms.deadline:
                later = _before_handing_in(later, terms.due, schedule.penalty_at[step])
            post, valuation = convolve(later, grid.noise[step], grid.tolerance, size, grid.factor)
            valuation = valuation * schedule.step_discount
            if limit:
                at_limit = limit * firm.kind.generation_cost
                post, valuation = Polyline(post, valuation).with_knots_at(at_limit)
            later, jumps = envelope(post - self.shift(step, valuation), post, valuation)
            self._stages.append(_Stage(Polyline(post, valuation), later, jumps))
        self._stages.reverse()

    def valuation(self, step: int, bank: Any) -> Any:
        """What one more SREC is worth to a firm with this bank, in dollars of the step."""
        last = self.steps - 1
        if np.ndim(step) or step not in range(last + 1):
            raise InputError(f"step must be one whole number from 0 to {last}, not {step!r}")
        return self._stages[int(step)].by_bank(bank)

    def rates_at(self, step: int, bank: Any, price: Any, ledger: Any = ()) -> tuple[Any, Any]:
        """Generation and trading, in SRECs a year, if the step clears at `price`."""
        valuation = self.valuation(step, bank)
        return self.rates(int(step), valuation, price)

    __call__ = rates_at

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """The action for one observation of `parallel_env`, or for a batch of them.

        A firm that is indifferent between two plans draws lots, whatever `deterministic` says:
        the market clears only if such firms split.
        """
        steps, bank = self._firm.state(observation)
        steps, flat = steps.clip(0, self.steps - 1).ravel(), bank.ravel()
        bid = np.empty(len(flat))
        for step in np.unique(steps).tolist():
            rows = np.flatnonzero(steps == step)
            lower, upper, chance = self._options(step, flat[rows])
            bid[rows] = np.where(self._rng.random(len(rows)) < chance, upper, lower)
        return self._firm.action(self.extra_generation(bid), bid).reshape(*bank.shape, 2), None

    def extra_generation(self, valuation: Any) -> Any:
        return self._firm.costs.generation.rate(valuation)

    def rates(self, step: int, valuation: Any, price: Any) -> tuple[Any, Any]:
        return self._firm.rates(step, self.extra_generation(valuation), valuation, price)

    def shift(self, step: int, valuation: np.ndarray) -> np.ndarray:
        """The SRECs that a step adds to the bank, at the planned price."""
        kind = self._firm.kind
        extra = np.minimum(valuation / kind.generation_cost, self._limit)
        return (self._idle[step] + extra + valuation / kind.trading_cost) * self._firm.market.dt

    def choices(self, step: int, banks: Banks) -> tuple[Banks, np.ndarray]:
        """The firms, split where they mix two plans, and the valuation of each."""
        if not self._stages[step].jumps:
            return banks, self._stages[step].by_bank(banks.points)
        lower, upper, chance = self._options(step, banks.points)
        weights = np.concatenate([banks.weights * (1 - chance), banks.weights * chance])
        held = weights > 0
        return Banks(np.tile(banks.points, 2)[held], weights[held]), np.append(lower, upper)[held]

    def losses(self, step: int, bank: np.ndarray, taken: Transition) -> np.ndarray:
        """What `Firm.decide` made of some rates, against the best: V(b) − Q(b, a), as of time 0."""
        terms, price = self._firm.terms[step], self._prices[step]
        best = self._firm.decide(step, bank, price, *self(step, bank, price))
        later = np.subtract(*self._stages[step].by_post.area(np.stack([best.bank, taken.bank])))
        return np.maximum(best.profit - taken.profit + terms.discount * later, 0.0)

    def _options(self, step: int, bank: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A lower and an upper valuation, and the chance of the upper. Mostly they are one."""
        _, line, jumps = self._stages[step]
        lower, upper, chance = line(bank), line(bank), np.zeros(len(bank))
        for knot in jumps:
            beyond = (bank - line.x[knot]) / self._mixing_band
            mixing = np.abs(beyond) < 0.5
            lower[mixing & (beyond >= 0)] = line.y[knot]
            upper[mixing & (beyond <= 0)] = line.y[knot + 1]
            chance[mixing] = beyond[mixing] + 0.5
        return lower, upper, chance


def _before_handing_in(later: Polyline, due: float, penalty: float) -> Polyline:
    left = later.x > 0
    return Polyline(
        due + np.concatenate([[0.0, 0.0], later.x[left]]),
        np.concatenate([[penalty, later(0.0)], later.y[left]]),
    )
