"""A model-based agent: gradient ascent on simulated profit, through the dynamics themselves.

Under risk aversion θ it ascends the certainty equivalent, −(1/θ)·log E exp(−θ·profit). That has
the gradient of a mean profit in which each path weighs in proportion to exp(−θ·profit).
"""

import itertools
import math
import warnings
from pkgutil import resolve_name
from typing import Any

import numpy as np
import torch
from torch import nn

from agents.agent import Agent, Provenance
from agents.aids.choices import Aids
from agents.aids.nominal_plan import Backend
from agents.learners.family_agent import Recurrent, memory_units
from agents.learners.torch_learner import TorchLearner, linears_of
from agents.settings import Settings
from srec_gym.dynamics import Ops, post_decision
from srec_gym.model.costs import costs_of
from srec_gym.model.ledger import new_ledger
from srec_gym.model.schedule import Terms, schedule_of
from srec_gym.tasks import State, Task, posed
from srec_gym.tasks.state import draw_start

TENSORS = Ops(torch.clamp_min, torch.clamp_max)
TORCH = Backend(TENSORS, torch.asinh, torch.stack)

_AVERSE_MEMBERS = 4  # of a family in one batch: each one's certainty equivalent needs many paths
_LEAST_EFFECTIVE_SHARE = 0.1  # of the paths


class PathwiseLearner(TorchLearner):
    def __init__(self, task: Task, settings: Settings, seed: int, device: str) -> None:
        super().__init__(task, settings, seed, device)
        torch.manual_seed(seed)
        self._rng = np.random.default_rng(seed)
        self._device = device
        trained_on = posed(posed(task).training_task)
        self._scaling = trained_on.scaling
        self._task = trained_on.traced(self._scaling, self._tensor)
        self._aids = Aids(self._task, settings["features"], settings["actions"], TORCH)
        self._averse = self.market.risk_aversion > 0
        # With a hedge, many markets or real firms' costs, the best can lie far from the plan.
        quadratic = all(curve.quadratic for curve in costs_of(self.market))
        if (self._task.ranges or self._averse or not quadratic) and settings["actions"] == "pace":
            self.squash = "none"

        zero = torch.zeros(1)
        memory = memory_units(task)
        added = (zero,) * len(self._scaling.added_bounds)
        inputs = self._aids.observe(0, zero, zero, (), added).shape[-1]
        controls = self._task.action_size
        sizes = [inputs + memory, *[settings["width"]] * settings["depth"], controls + memory]
        layers = [
            one for pair in itertools.pairwise(sizes) for one in (nn.Linear(*pair), nn.Tanh())
        ]
        with torch.no_grad():  # start from the middle of the action box
            for tensor in layers[-2].parameters():
                tensor[:controls].mul_(0.01)
        self._network = nn.Sequential(*layers[: -1 if self.squash == "none" else None]).to(device)
        self._optimizer = torch.optim.Adam(self._network.parameters(), betas=(0.9, 0.99))

    def advance(self) -> float:
        copies = self.settings["copies"]
        members = _AVERSE_MEMBERS if self._averse else (copies + 1) // 2
        drawn = self._task.draw(self._rng, members)
        values = {name: np.resize(column, copies) for name, column in drawn.items()}
        profit = self._simulated_profit(values)
        objective = self._certainty_equivalent(profit, drawn) if self._averse else profit.mean()
        self._optimizer.zero_grad()
        (-objective * self._scaling.reward_scale).backward()
        nn.utils.clip_grad_norm_(self._network.parameters(), 1.0)
        self._optimizer.param_groups[0]["lr"] = self.learning_rate()
        self._optimizer.step()
        self.steps += copies * self.horizon
        return objective.item()

    def linears(self) -> list[nn.Linear]:
        return linears_of(self._network)

    def policy(self, provenance: Provenance) -> Agent:
        agent = super().policy(provenance)
        form = resolve_name(provenance.spec.policy_for(self.task))
        return form(self.task, agent.layers, provenance)

    def state(self) -> dict[str, Any]:
        return {
            "network": self._network.state_dict(),
            "optimizer": self._optimizer.state_dict(),
            "rng": self._rng.bit_generator.state,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._network.load_state_dict(state["network"])
        self._optimizer.load_state_dict(state["optimizer"])
        self._rng.bit_generator.state = state["rng"]

    def _simulated_profit(self, drawn: dict[str, np.ndarray]) -> torch.Tensor:
        """Each path's profit. Over a family, `drawn` holds the fields of each path's member."""
        task = self._task
        market = self.market
        copies = self.settings["copies"]
        schedule = schedule_of(market)
        # Antithetic paths cancel much of the noise in the gradient.
        half = self._rng.standard_normal((market.steps, task.shocks, (copies + 1) // 2))
        shocks = self._tensor(np.concatenate([half, -half], axis=-1)[..., :copies])
        start = draw_start(market, self._rng, copies, {}, drawn)
        bank = self._tensor(start.bank)
        start = State(0, bank, self._tensor(start.price), new_ledger(market, bank))
        values = {name: self._tensor(column) for name, column in drawn.items()}
        state = task.first_state(start, values, torch.log)
        terms_at = task.terms_in(state)
        aids = self._aids.for_members(values)
        network: Any = self._network
        if units := memory_units(self.task):
            network = Recurrent(network, bank.new_zeros(copies, units), torch)

        profit = torch.zeros_like(bank)
        aversion = values.get("risk_aversion", market.risk_aversion) if self._averse else None
        for step, draws in enumerate(shocks):
            terms = terms_at(step)
            seen = task.shown(state)
            added = task.added_features(state, TENSORS)
            rates = aids.act(step, seen.bank, seen.price, network, seen.ledger, added)
            _, bank, price, _ = task.reduce(state)
            state, moved = task.advance(state, rates, draws, terms, TENSORS)
            profit = profit + moved.profit
            # Under risk aversion a deadline's noise stands alone only if nothing follows it.
            smooth = step == market.steps - 1 if self._averse else terms.deadline
            if smooth and (schedule.bank_sd[step] or schedule.requirement_sd[step]):
                post_bank, _ = post_decision(terms, bank, price, moved.generation, moved.trading)
                profit = profit + moved.penalty - smoothed_penalty(terms, post_bank, aversion)
        return profit

    def _certainty_equivalent(
        self, profit: torch.Tensor, drawn: dict[str, np.ndarray]
    ) -> torch.Tensor:
        """The mean over the members, whose paths take turns in `profit`."""
        members = min(_AVERSE_MEMBERS if drawn else 1, len(profit))
        aversions = drawn.get("risk_aversion", [self.market.risk_aversion] * members)
        equivalents, shares = [], []
        for member in range(members):
            exponents = -aversions[member] * profit[member::members].double()
            log_mean = exponents.logsumexp(0) - math.log(len(exponents))
            equivalents.append(-log_mean / aversions[member])
            shares.append(1 / (len(exponents) * exponents.softmax(0).square().sum().item()))
        is_last = self.steps + len(profit) * self.horizon >= self.total
        if is_last and np.mean(shares) < _LEAST_EFFECTIVE_SHARE:
            warnings.warn(
                f"at this risk_aversion about {np.mean(shares):.0%} of pathwise's paths carry all "
                "the weight, so it may hedge too little: raise copies",
                stacklevel=2,
            )
        return torch.stack(equivalents).mean()

    def _tensor(self, array: np.ndarray) -> torch.Tensor:
        return torch.tensor(array, dtype=torch.float32, device=self._device)


def smoothed_penalty(terms: Terms, post_bank: torch.Tensor, aversion: Any) -> torch.Tensor:
    """The penalty's mean over the step's noise, or with an `aversion` its certainty equivalent.

    The objective stays the same, and its gradient becomes smooth.
    """
    sd = (terms.bank_sd**2 + terms.requirement_sd**2) ** 0.5
    z, dollars = (terms.due - post_bank) / sd, sd * terms.penalty * terms.discount
    if aversion is None:
        density = torch.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
        return (z * torch.special.ndtr(z) + density) * dollars
    z, shift = z.double(), aversion * dollars
    short = shift * (z + shift / 2) + torch.special.log_ndtr(z + shift)
    return (torch.logaddexp(torch.special.log_ndtr(-z), short) / aversion).float()
