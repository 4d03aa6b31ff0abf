"""An economy unrolled: each kind's terms by step, the clearing rule, and the env's units."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from srec_gym.dynamics import Transition, transition
from srec_gym.errors import InputError, require_count
from srec_gym.many.economy import Economy
from srec_gym.model.schedule import Schedule
from srec_gym.tasks.scaling import Scaling

MAX_FIRMS = 1_000_000  # in an env, whose step then takes about a gigabyte
MAX_FIRMS_TIMES_KINDS = 50_000_000  # each firm observes its kind, one-hot


class Firm:
    """One kind of firm: what its bids do, and how the env shows them."""

    def __init__(self, economy: Economy, index: int) -> None:
        self.index, self.kind, self._kinds = index, economy.firms[index], len(economy.firms)
        self.market = economy.market_of(self.kind)
        self.schedule = Schedule(self.market)
        self.terms = self.schedule.terms
        self.costs = self.terms[0].costs
        self._scaling = Scaling(self.market)
        self.price_unit, self.bank_unit = self._scaling.price_unit, self._scaling.bank_unit
        self.max_bank = self._scaling.max_bank + 20 * self.kind.initial_bank_sd
        self.max_extra_generation = self.costs.generation.max_rate(self.price_unit)

    def rates(self, step: int, extra: Any, valuation: Any, price: float) -> tuple[Any, Any]:
        """The generation and trading that a bid comes to, once the price is known."""
        return self.terms[step].baseline + extra, self.costs.trading.rate(valuation - price)

    def move(
        self, step: int, bank: Any, price: float, generation: Any, trading: Any, shock: Any
    ) -> Transition:
        """The single firm's step. Its `price` is of no use: the next one comes from clearing."""
        return transition(self.terms[step], bank, price, generation, trading, shock, 0.0)

    def decide(self, step: int, bank: Any, price: float, *rates: Any) -> Transition:
        """The step up to the post-decision state: before its noise and any deadline."""
        terms, (generation, trading) = self.terms[step]._replace(deadline=False), rates
        return transition(terms, bank, price, generation, trading, 0.0, 0.0)

    def observation_space(self) -> Box:
        bank = self.max_bank / self.bank_unit
        low, high = np.zeros(4 + self._kinds, np.float32), np.ones(4 + self._kinds, np.float32)
        low[2], high[2] = -bank, bank
        return Box(low, high)

    def action_space(self) -> Box:
        return self._scaling.action_space()

    def observe(self, step: int, bank: np.ndarray, last_price: float) -> np.ndarray:
        observation = np.zeros((len(bank), 4 + self._kinds), np.float32)
        observation[:, :2] = self._scaling.clock(step)
        observation[:, 2] = bank.clip(-self.max_bank, self.max_bank) / self.bank_unit
        observation[:, 3] = min(last_price / self.price_unit, 1.0)
        observation[:, 4 + self.index] = 1.0
        return observation

    def state(self, observation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The step and the bank behind this kind's observations."""
        observation = np.asarray(observation, float)
        if observation.shape[-1:] != (4 + self._kinds,):
            raise InputError(
                f"an observation of this economy is {4 + self._kinds} numbers, "
                f"but these have shape {observation.shape}"
            )
        if not (observation[..., 4 + self.index] == 1).all():
            raise InputError(f"the policy of {self.kind.name!r} was shown another kind's firm")
        return self._scaling.state(observation[..., :4])[:2]

    def bid(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Actions as extra generation in SRECs a year, and a valuation in dollars."""
        shares = (np.asarray(actions, float).clip(-1.0, 1.0) + 1.0) / 2
        return shares[..., 0] * self.max_extra_generation, shares[..., 1] * self.price_unit

    def action(self, extra: Any, valuation: Any) -> np.ndarray:
        """The nearest action to a bid."""
        most = self.max_extra_generation or 1.0
        shares = np.broadcast_arrays(extra / most, valuation / self.price_unit)
        return (2 * np.stack(shares, axis=-1) - 1).clip(-1, 1).astype(np.float32)


class Roster:
    """All the kinds of an economy."""

    def __init__(self, economy: Economy) -> None:
        self.economy = economy
        self.firms = [Firm(economy, index) for index in range(len(economy.firms))]
        shares = np.array([kind.share for kind in economy.firms])
        self.shares = shares / shares.sum()
        self._eagerness = np.array([1 / kind.trading_cost for kind in economy.firms])

    def clearing_price(self, valuations: Any, numbers: Any) -> float:
        """S = Σ(n·λ/γ) / Σ(n/γ), from each kind's mean valuation λ and its number or share n."""
        return float(np.average(valuations, weights=numbers * self._eagerness))

    def head_count(self, firms: int | Mapping[str, int]) -> np.ndarray:
        """How many firms each kind gets: as near to its share as can be, and at least one."""
        most = min(MAX_FIRMS, MAX_FIRMS_TIMES_KINDS // len(self.firms))
        if isinstance(firms, Mapping):
            counts = np.zeros(len(self.firms), int)
            for name, count in firms.items():
                index = self.economy.index_of(name)
                counts[index] = require_count(f"firms[{name!r}]", count, most=most)
            require_count("firms, in all,", counts.sum(), least=0, most=most)
            if not counts.all():
                raise InputError(f"firms lacks the kind {self.economy.names[counts.argmin()]!r}")
            return counts
        total = require_count("firms (one for each kind)", firms, len(self.firms), most)
        due = self.shares * total
        counts = np.maximum(due.astype(int), 1)
        while counts.sum() < total:
            counts[np.argmax(due - counts)] += 1
        while counts.sum() > total:
            counts[np.argmax(np.where(counts > 1, counts - due, -np.inf))] -= 1
        return counts


@lru_cache(maxsize=8)
def roster_of(economy: Economy) -> Roster:
    return Roster(economy)
