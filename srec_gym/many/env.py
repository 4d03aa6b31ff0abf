"""An economy as a PettingZoo environment."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from gymnasium import logger
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from gymnasium.utils import seeding
from pettingzoo import ParallelEnv  # type: ignore[import-untyped]

from srec_gym.dynamics import Transition
from srec_gym.envs import validation as calls
from srec_gym.envs.fixed_fields import fix_fields
from srec_gym.errors import InputError, require_positive, unknown_name
from srec_gym.many.economy import Economy
from srec_gym.many.roster import roster_of

Observations: TypeAlias = dict[str, np.ndarray]
Infos: TypeAlias = dict[str, dict[str, Any]]

_MODES = ["ansi", "human"]


class ManyFirmsEnv(ParallelEnv):
    """Firms generate SRECs and trade them with each other, at the price that clears their bids.

    ## Observation
    Float32 numbers: the share of the period that has passed, the share of the periods that have
    passed, the firm's bank over its largest requirement, the last price over the largest penalty
    (0 before the first step), and then its kind, one-hot.

    ## Action
    Two numbers in [−1, 1], mapped linearly to extra generation, from 0 to what the largest
    penalty would pay for or to its limit, and to a valuation λ, from 0 to that penalty. The price
    is S = Σ(λ/γ) / Σ(1/γ), and each firm buys (λ − S)/γ a year, so purchases equal sales.
    Finite actions outside the box are clipped.

    ## Reward
    The firm's profit on the step in dollars of time 0, less any penalty, times `reward_scale`.
    `info` itemises it as the single firm's env does; its `price` is the step's own.
    At a reset it has the same keys, and all but the bank are 0.

    ## Start
    Step 0, with each bank drawn from its kind's normal distribution.

    ## End
    The last period ends for all firms at once, with `terminated=True`.

    ## Arguments
    - `economy`: an `Economy`, a dict of its fields or a TOML path; by default, the example.
    - `firms`: how many in all, split by the kinds' shares; or a dict of counts by kind.
    - `reward_scale`: by default 150 over the largest penalty times the mean requirement.
    - `render_mode`: "ansi" has `render` return a few lines of text, and "human" prints each step's.
    """

    metadata = {"name": "srec_many_v0", "render_modes": _MODES, "is_parallelizable": True}  # noqa: RUF012
    render_mode: str | None = None
    _unseeded: np.random.Generator | None = None  # the generator, unless a seed or a user chose it

    def __init__(
        self,
        economy: Economy,
        firms: int | Mapping[str, int],
        reward_scale: float | None,
        render_mode: str | None = None,
    ) -> None:
        if render_mode not in (None, *_MODES):
            raise InputError(unknown_name("render_mode", str(render_mode), _MODES))
        self.render_mode = render_mode
        self._roster = roster = roster_of(economy)
        self._counts = roster.head_count(firms)
        self.agents_by_kind = {
            name: [f"{name}_{number}" for number in range(count)]
            for name, count in zip(economy.names, self._counts, strict=True)
        }
        self._firm_of = {
            agent: firm for firm in roster.firms for agent in self.agents_by_kind[firm.kind.name]
        }
        self.possible_agents = list(self._firm_of)
        self.agents: list[str] = []
        if reward_scale is None:
            due = roster.shares @ [firm.schedule.requirement.max() for firm in roster.firms]
            reward_scale = 150 / (roster.firms[0].price_unit * (due or roster.firms[0].bank_unit))
        self.reward_scale = require_positive("reward_scale", reward_scale)
        seen = [firm.observation_space() for firm in roster.firms]
        # One box for all, which libraries that share a policy insist on.
        self._observed = max(seen, key=lambda box: box.high[2])
        self._spaces: dict[str, tuple[Box, Box]] = {}
        most = np.repeat([firm.max_bank for firm in roster.firms], self._counts)
        top = [economy.steps, roster.firms[0].price_unit, *most]
        self.state_space = Box(np.array([0, 0, *-most], np.float32), np.array(top, np.float32))
        self.np_random = self._unseeded = seeding.np_random()[0]
        self._step, self._price = economy.steps, 0.0
        self._banks = [np.zeros(count) for count in self._counts]

    @property
    def economy(self) -> Economy:
        return self._roster.economy

    def kind_of(self, agent: str) -> str:
        return self._firm_of[agent].kind.name

    def observation_space(self, agent: str) -> Box:
        return self._spaces_of(agent)[0]

    def action_space(self, agent: str) -> Box:
        return self._spaces_of(agent)[1]

    @property
    def observation_spaces(self) -> dict[str, Box]:
        return {agent: self.observation_space(agent) for agent in self.possible_agents}

    @property
    def action_spaces(self) -> dict[str, Box]:
        return {agent: self.action_space(agent) for agent in self.possible_agents}

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        # PettingZoo's API test passes one called "options".
        if unknown := sorted((options or {}).keys() - {"options"}):
            raise InputError(f"this env has no reset options, but was given {unknown[0]!r}")
        # Until it is seeded, each episode takes fresh entropy, or else copies would share noise.
        if seed is not None or self.np_random is self._unseeded:
            self.np_random, _ = seeding.np_random(seed)
            self._unseeded = self.np_random if seed is None else None
        self._banks = [
            self.np_random.normal(kind.initial_bank, kind.initial_bank_sd, count)
            for kind, count in zip(self.economy.firms, self._counts, strict=True)
        ]
        self._step, self._price, self.agents = 0, 0.0, self.possible_agents.copy()
        bank = np.concatenate(self._banks)
        infos = _infos(Transition.before_any_step(bank, np.zeros_like(bank), ()))
        if self.render_mode == "human":
            self.render()
        return self._observe(), dict(zip(self.agents, infos, strict=True))

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        step, agents, firms = self._step, self.possible_agents, self._roster.firms
        if step == self.economy.steps:
            raise ResetNeeded("no episode is running: call reset() before step()")
        by_kind = np.split(self._checked(actions), self._counts.cumsum()[:-1])
        bids = [firm.bid(part) for firm, part in zip(firms, by_kind, strict=True)]
        price = self._roster.clearing_price([values.mean() for _, values in bids], self._counts)
        infos: list[dict[str, Any]] = []
        for firm, bid, bank in zip(firms, bids, self._banks, strict=True):
            shock = self.np_random.standard_normal(len(bank))
            moved = firm.move(step, bank, price, *firm.rates(step, *bid, price), shock)
            self._banks[firm.index] = moved.bank
            infos += _infos(moved._replace(price=np.full_like(bank, price)))
        self._step, self._price = step + 1, price
        ended = self._step == self.economy.steps
        if ended:
            self.agents = []
        if self.render_mode == "human":
            self.render()
        by_agent = dict(zip(agents, infos, strict=True))
        rewards = {agent: info["profit"] * self.reward_scale for agent, info in by_agent.items()}
        terminated, truncated = dict.fromkeys(agents, ended), dict.fromkeys(agents, False)
        return self._observe(), rewards, terminated, truncated, by_agent

    def state(self) -> np.ndarray:
        """The step, the last price in dollars, and every firm's bank in SRECs."""
        state = np.concatenate([[self._step, self._price], *self._banks])
        space = self.state_space
        return state.clip(space.low, space.high).astype(space.dtype)

    def render(self) -> str | None:
        """The step, the last price, and each kind's banks."""
        if self.render_mode is None:
            logger.warn("render() shows nothing without a render_mode, such as 'ansi'")
            return None
        lines = [f"step {self._step}/{self.economy.steps}, last price ${self._price:,.2f}"]
        for name, bank in zip(self.economy.names, self._banks, strict=True):
            spread = f"from {bank.min():,.1f} to {bank.max():,.1f}"
            lines.append(f"  {name}: mean bank {bank.mean():,.1f}, {spread}")
        if self.render_mode == "ansi":
            return "\n".join(lines)
        print(*lines, sep="\n")
        return None

    def _spaces_of(self, agent: str) -> tuple[Box, Box]:
        """Made when first asked for: a box costs more than ten of a firm's steps."""
        if agent not in self._spaces:
            observed = Box(self._observed.low, self._observed.high)
            self._spaces[agent] = observed, self._firm_of[agent].action_space()
        return self._spaces[agent]

    def _observe(self) -> Observations:
        rows = [
            firm.observe(self._step, bank, self._price)
            for firm, bank in zip(self._roster.firms, self._banks, strict=True)
        ]
        return dict(zip(self.possible_agents, np.concatenate(rows), strict=True))

    def _checked(self, actions: Mapping[str, Any]) -> np.ndarray:
        """A row for each firm, in order."""
        if not isinstance(actions, Mapping):
            raise InputError(f"actions must be a dict by firm, not a {type(actions).__name__}")
        if actions.keys() != self._firm_of.keys():
            odd = min(map(str, actions.keys() ^ self._firm_of.keys()))
            raise InputError(
                f"{odd} has no action" if odd in self._firm_of else f"{odd} is no firm"
            )
        rows = [actions[agent] for agent in self.possible_agents]
        try:
            return calls.checked_action(rows, (len(rows), 2))
        except InputError:
            for agent, action in actions.items():
                try:
                    calls.checked_action(action, (2,))
                except InputError as error:
                    raise InputError(f"{agent}: {error}") from None
            raise


def _infos(moved: Transition) -> list[dict[str, Any]]:
    """One for each firm. By columns: a list for each would keep the garbage collector busy."""
    columns = moved.info()
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=False)) for row in rows]


fix_fields(
    ManyFirmsEnv,
    Economy.model_fields,
    lambda env, name: getattr(env.economy, name),
    remedy="make another env, as in parallel_env(economy.replace({name}=...))",
)
