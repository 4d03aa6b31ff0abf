"""A model-based agent: gradient ascent on simulated profit, through the dynamics themselves."""

import itertools
import math
from typing import Any

import numpy as np
import torch
from torch import nn

from agents.aids.choices import Aids
from agents.aids.nominal_plan import Backend
from agents.learners.torch_learner import TorchLearner, linears_of
from agents.settings import Settings
from srec_gym.dynamics import Ops, post_decision, transition
from srec_gym.envs.batch import draw_start
from srec_gym.envs.scaling import scaling_of
from srec_gym.market import Market
from srec_gym.model.ledger import new_ledger
from srec_gym.model.schedule import Terms, schedule_of

TENSORS = Ops(torch.clamp_min, torch.clamp_max)
TORCH = Backend(TENSORS, torch.asinh, torch.stack)


class PathwiseLearner(TorchLearner):
    def __init__(self, market: Market, settings: Settings, seed: int, device: str) -> None:
        super().__init__(market, settings, seed, device)
        torch.manual_seed(seed)
        self._rng, self._device = np.random.default_rng(seed), device
        self._aids = Aids(market, settings["features"], settings["actions"], TORCH)
        inputs = self._aids.observe(0, torch.zeros(1), torch.zeros(1)).shape[-1]
        sizes = [inputs, *[settings["width"]] * settings["depth"], 2]
        layers = [(nn.Linear(*pair), nn.Tanh()) for pair in itertools.pairwise(sizes)]
        self._network = nn.Sequential(*itertools.chain(*layers)).to(device)
        with torch.no_grad():  # start from the middle of the action box
            for tensor in layers[-1][0].parameters():
                tensor.mul_(0.01)
        self._optimizer = torch.optim.Adam(self._network.parameters(), betas=(0.9, 0.99))

    def advance(self) -> float:
        profit = self._simulated_profit()
        self._optimizer.zero_grad()
        (-profit * scaling_of(self.market).reward_scale).backward()
        nn.utils.clip_grad_norm_(self._network.parameters(), 1.0)
        self._optimizer.param_groups[0]["lr"] = self.learning_rate()
        self._optimizer.step()
        self.steps += self.settings["copies"] * self.market.steps
        return profit.item()

    def linears(self) -> list[nn.Linear]:
        return linears_of(self._network)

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

    def _simulated_profit(self) -> torch.Tensor:
        market, schedule, copies = self.market, schedule_of(self.market), self.settings["copies"]
        # Each path has a mirror image, which cancels much of the noise in the gradient.
        half = self._rng.standard_normal((market.steps, schedule.shocks, (copies + 1) // 2))
        mirrored = np.concatenate([half, -half], axis=-1)[..., :copies]
        bank, price, shocks = (
            torch.tensor(array, dtype=torch.float32, device=self._device)
            for array in (*draw_start(market, self._rng, copies, {}), mirrored)
        )
        profit, ledger = torch.zeros_like(bank), new_ledger(market, bank)
        for step, (terms, draws) in enumerate(zip(schedule.terms, shocks, strict=True)):
            generation, trading = self._aids.act(step, bank, price, self._network, ledger)
            state_and_rates = bank, price, generation, trading
            moved = transition(
                terms, *state_and_rates, draws[0], draws[1], TENSORS, draws[-1], ledger
            )
            profit = profit + moved.profit
            if terms.deadline and (terms.bank_sd or terms.requirement_sd):
                post_bank = post_decision(terms, bank, price, moved.generation, moved.trading)[0]
                profit = profit + moved.penalty - _expected_penalty(terms, post_bank)
            bank, price, ledger = moved.bank, moved.price, moved.ledger
        return profit.mean()


def _expected_penalty(terms: Terms, post_bank: torch.Tensor) -> torch.Tensor:
    """The penalty's mean over the last step's noise: the same objective, with a smooth gradient."""
    sd = math.hypot(terms.bank_sd, terms.requirement_sd)
    z = (terms.due - post_bank) / sd
    shortfall = z * torch.special.ndtr(z) + torch.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
    return shortfall * (sd * terms.penalty * terms.discount)
