"""All the firms of one kind, followed forward in time with no sampling."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from oracle.many.distribution import Banks, add_noise
from oracle.many.grid import Grid
from oracle.many.polyline import normal_below, normal_excess
from srec_gym.dynamics import Transition
from srec_gym.many.roster import Firm
from srec_gym.policy import Rates
from srec_gym.simulation import complied


class Decision(NamedTuple):
    """One step of a kind's firms. A search for prices never needs their `rates` worked out."""

    banks: Banks
    price: float
    rates: Callable[[float], Rates]
    post: np.ndarray  # post-decision: before the noise and any deadline


class Accounts(NamedTuple):
    """The mean firm's, as in `Equilibrium`."""

    generation: np.ndarray
    trading: np.ndarray
    compliance_rate: np.ndarray
    shortfall: np.ndarray
    profit: np.ndarray
    sales: np.ndarray
    generation_cost: np.ndarray
    trading_cost: np.ndarray
    penalty: np.ndarray


class Population:
    """The distribution of a kind's banks at each step so far."""

    def __init__(self, firm: Firm, grid: Grid) -> None:
        self._firm, self._grid = firm, grid
        mean, sd = firm.kind.initial_bank, firm.kind.initial_bank_sd
        start = Banks(np.array([mean]), np.ones(1))
        self.banks = [add_noise(start, sd, min(grid.spacing, sd / 4), grid.points, mean)]
        self.deadline_banks: list[Banks] = []  # before handing in
        self._decisions: list[Decision] = []

    def advance(self, decision: Decision) -> None:
        """Take the next step. Its banks are the last of `self.banks`, which a policy may split."""
        step, grid = len(self._decisions), self._grid
        terms, sd = self._firm.terms[step], grid.noise[step]
        post = Banks(decision.post, decision.banks.weights)
        self._decisions.append(decision)
        if not terms.deadline:
            self.banks.append(add_noise(post, sd, grid.spacing, grid.points, post.mean))
            return
        # The requirement puts a kink in what is carried over, which needs a finer lattice.
        held = add_noise(post, sd, grid.spacing / 3, 2 * grid.points, terms.due)
        points, place = np.unique(self._hand_in(step, held).bank, return_inverse=True)
        self.deadline_banks.append(held)
        self.banks.append(Banks(points, np.bincount(place, held.weights)))

    def moves(self) -> Iterator[tuple[int, Banks, Transition]]:
        """Each step's decisions as the market's dynamics book them, before noise and deadline."""
        for step, (banks, price, rates, _) in enumerate(self._decisions):
            yield step, banks, self._firm.decide(step, banks.points, price, *rates(price))

    def accounts(self) -> Accounts:
        rows, deadlines = [], []
        for step, (_, weights), moved in self.moves():
            money = moved.sales, moved.generation_cost, moved.trading_cost
            rows.append(np.array([moved.generation, moved.trading, *money]) @ weights)
            if (terms := self._firm.terms[step]).deadline:
                met, short = self._compliance(step, Banks(moved.bank, weights))
                deadlines.append([min(met, 1.0), short, short * terms.penalty * terms.discount])
        generation, trading, *by_step = np.transpose(rows)
        rate, shortfall, fines = np.transpose(deadlines)
        sales, *costs = (np.sum(dollars) for dollars in (*by_step, fines))
        return Accounts(generation, trading, rate, shortfall, sales - sum(costs), sales, *costs)

    def _hand_in(self, step: int, held: Banks) -> Transition:
        return self._firm.move(step, held.points, 0.0, 0.0, 0.0, 0.0)

    def _compliance(self, step: int, post: Banks) -> tuple[float, float]:
        """The share of firms that comply at a deadline, and the mean shortfall."""
        if sd := self._grid.noise[step]:  # in closed form: the faintest noise decides who complies
            gap = (self._firm.terms[step].due - post.points) / sd
            return post.weights @ normal_below(-gap), sd * post.weights @ normal_excess(gap)
        short = self._hand_in(step, post).shortfall
        return post.weights @ complied(self._firm.market, short), post.weights @ short
