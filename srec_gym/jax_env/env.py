"""`reset` and `step` as pure functions, through the one `transition`."""

import copy
import dataclasses
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from srec_gym.dynamics import Ops
from srec_gym.errors import InputError, require_positive
from srec_gym.jax_env.params import EnvParams, params_of, require_fit
from srec_gym.jax_env.shocks import draw_shocks
from srec_gym.jax_env.spaces import box, named
from srec_gym.model.ledger import Ledger, new_ledger
from srec_gym.model.schedule import Terms, schedule_of
from srec_gym.tasks import BaseTask, MemberTerms, State, Task, TaskLike, as_task, id_of, posed
from srec_gym.tasks.state import TaskState, added_fields

_OPS = Ops(jnp.maximum, jnp.minimum)
_RESET_STREAM = 2**30
_UNBOUNDED = 1e30  # finite, so that a space can be sampled


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class EnvState:
    """Where the firm stands, in physical units. A policy should see only the observation.

    Attributes:
        time: the decisions made so far.
        bank: the SRECs held.
        price: dollars per SREC.
        ledger: the SRECs that lapse by each deadline ahead. It is empty if none expire.
        extras: whatever more the task's state holds.
        drawn: the fields that a family drew for this episode.

    >>> env, params = make("SREC-v0")
    >>> observation, state = env.reset(jax.random.key(0), params)
    >>> float(state.replace(bank=100.0).bank)
    100.0
    """

    time: Any
    bank: Any  # under hidden weather, with the surprise still expected
    price: Any
    ledger: Ledger  # where certificates expire: what lapses by each deadline, and last the bank
    extras: tuple[Any, ...]  # the fields that the task adds to `State`
    drawn: dict[str, Any]  # the fields of a family's member

    def replace(self, **changes: Any) -> Self:
        if "bank" in changes and "ledger" not in changes and self.ledger:  # it counts as new
            changes["ledger"] = (*map(jnp.zeros_like, self.ledger[:-1]), changes["bank"])
        return dataclasses.replace(self, **changes)


class Env:
    """`SRECEnv` for `jax.jit`, `vmap`, `scan` and `grad`. It holds no state, and `make` makes it.

    >>> env, params = make("SREC-v0")
    >>> env.action_space(params).shape
    (2,)
    """

    supports_transition_gradients = transition_gradients_enabled = True

    def __init__(self, task: Task, reward_scale: float | None = None) -> None:
        self.task = task
        self._posed = posed(task)
        self._scaling = self._posed.scaling
        self.num_actions = self._posed.action_size
        if reward_scale is None:
            reward_scale = self._scaling.reward_scale
        self.default_params = params_of(
            self._scaling, require_positive("reward_scale", reward_scale)
        )
        self._market = self._scaling.market
        self._all_terms = schedule_of(self._market).terms_at(np.arange(task.steps))

    @property
    def name(self) -> str:
        return id_of(self.task) or "SREC"

    def with_transition_gradients(self) -> Self:
        """Gradients always flow here, where gymnax has to be asked."""
        return self

    def action_space(self, params: EnvParams | None = None) -> Any:
        """A `Box`: gymnax's own, if that is installed."""
        return box([-1] * self.num_actions, [1] * self.num_actions)

    def observation_space(self, params: EnvParams | None = None) -> Any:
        """A `Box` in the units of `params`, which may be traced."""
        return box(*self._traced(self._checked(params)).scaling.observation_bounds())

    def state_space(self, params: EnvParams | None = None) -> Any:
        """A `Dict` of the state's `time`, `bank` and `price`."""
        return named(
            time=box(0, self.task.steps, int),
            bank=box(-_UNBOUNDED, _UNBOUNDED),
            price=box(0, _UNBOUNDED),
        )

    @partial(jax.jit, static_argnums=0)
    def reset(self, key: jax.Array, params: EnvParams | None = None) -> tuple[jax.Array, EnvState]:
        """The first observation and state of an episode."""
        params = self._checked(params)
        member_key, start_key = jax.random.split(key)
        drawn = _draw_fields(self._posed, member_key, params)
        fields = params.fields | drawn
        starts = fields["initial_bank"], fields["initial_price"]
        bank, price = map(_draw_start, starts, jax.random.uniform(start_key, (2,)))
        price = jnp.minimum(price, MemberTerms(self._market, fields).cap(0))
        start = State(jnp.int32(0), bank, price, new_ledger(self._market, bank))
        state = _env_state(self._posed.first_state(start, drawn, jnp.log), drawn)
        return self.get_obs(state, params), state

    reset_env = reset

    @partial(jax.jit, static_argnums=0)
    def step(
        self, key: jax.Array, state: EnvState, action: jax.Array, params: EnvParams | None = None
    ) -> tuple[jax.Array, EnvState, jax.Array, jax.Array, jax.Array, dict[str, Any]]:
        """The observation, state, reward, `terminated`, `truncated` (never set) and `info`.

        After an episode's last step the observation and the state are those of a new episode,
        and `info["final_observation"]` is the one that ended it.
        """
        final, state, reward, terminated, info = self.step_env(key, state, action, params)
        # Unlike a split, this costs nothing where the start is not random.
        fresh = self.reset_env(jax.random.fold_in(key, _RESET_STREAM), params)
        observation, state = jax.tree.map(partial(jnp.where, terminated), fresh, (final, state))
        truncated = jnp.zeros_like(terminated)
        info |= {"terminated": terminated, "truncated": truncated, "final_observation": final}
        return observation, state, reward, terminated, truncated, info

    def step_env(
        self, key: jax.Array, state: EnvState, action: jax.Array, params: EnvParams | None = None
    ) -> tuple[jax.Array, EnvState, jax.Array, jax.Array, dict[str, Any]]:
        """The observation, state, reward, `terminated` and `info`, with no reset at the end."""
        shocks = draw_shocks(key, self.num_shocks(params))
        return self.step_with_shocks(shocks, state, action, params)

    def num_shocks(self, params: EnvParams | None = None) -> int:
        """The standard normal shocks that a step takes.

        They are to generation, to the price, to an uncertain requirement, and then the task's own.
        """
        if "requirement_noise" in self._checked(params).fields:
            return 3 + self._posed.added_shocks
        return self._posed.shocks

    @partial(jax.jit, static_argnums=0)
    def step_with_shocks(
        self, shocks: jax.Array, state: EnvState, action: jax.Array, params: EnvParams | None = None
    ) -> tuple[jax.Array, EnvState, jax.Array, jax.Array, dict[str, Any]]:
        """`step_env` under given standard normal shocks."""
        params = self._checked(params)
        task = self._traced(params)
        action = _vector("action", action, self.num_actions)
        shocks = _vector("shocks", shocks, self.num_shocks(params))
        # Unlike a clip, this keeps the whole gradient at the edge of the box.
        rates = task.rates(jnp.where(jnp.abs(action) > 1, jnp.sign(action), action))
        terms = self._terms(state.time, state.drawn | params.fields)
        after, moved = task.advance(self._task_state(state), rates, shocks, terms, _OPS)
        state = _env_state(after, state.drawn)
        terminated = self.is_terminated(state, params)
        info = task.info(after, moved) | {"discount": self.discount(state, params)}
        reward = moved.profit * task.scaling.reward_scale
        return self.get_obs(state, params), state, reward, terminated, info

    def get_obs(
        self, state: EnvState, params: EnvParams | None = None, key: jax.Array | None = None
    ) -> jax.Array:
        """A state's observation."""
        task = self._traced(self._checked(params))
        return jnp.array(task.features(self._task_state(state), _OPS), float)

    def observe(
        self, key: jax.Array, state: EnvState, action: Any, params: EnvParams | None = None
    ) -> jax.Array:
        """`get_obs`, with the arguments that gymnax gives it. It uses no key and no action."""
        return self.get_obs(state, params)

    def is_terminated(self, state: EnvState, params: EnvParams | None = None) -> jax.Array:
        """Whether the horizon has ended. It is also named `is_terminal`."""
        return state.time >= self.task.steps

    is_terminal = is_terminated  # gymnax's older name

    def is_truncated(self, state: EnvState, params: EnvParams | None = None) -> jax.Array:
        """Never: the horizon's end is a terminal state, and no time limit."""
        return jnp.zeros_like(self.is_terminated(state, params))

    def discount(self, state: EnvState, params: EnvParams | None = None) -> jax.Array:
        """0 at the horizon's end, and otherwise 1. Any discounting is in the rewards already."""
        return 1.0 - self.is_terminated(state, params)

    def _checked(self, params: EnvParams | None) -> EnvParams:
        if params is None:
            return self.default_params
        require_fit(params, self.default_params)
        return params

    def _task_state(self, state: EnvState) -> TaskState:
        return self._posed.state_type(
            state.time, state.bank, state.price, state.ledger, *state.extras
        )

    def _traced(self, params: EnvParams) -> BaseTask:
        """The task in the units of `params`, ready for a step that JAX traces."""
        scaling = copy.copy(self._scaling)
        for name, unit in params.units._asdict().items():
            setattr(scaling, name, unit)
        shares = scaling.clock(np.arange(self.task.steps + 1))

        def clock(time: jax.Array) -> list[Any]:
            return [_at(time, share) for share in shares]  # a table is faster than dividing

        scaling.clock = clock  # type: ignore[assignment, method-assign]
        return self._posed.traced(scaling, jnp.asarray)

    def _terms(self, time: jax.Array, fields: dict[str, Any]) -> Terms:
        terms = Terms._make(_at(time, entry) for entry in self._all_terms)
        terms = terms._replace(
            limited=terms.limited
            or bool(fields.keys() & {"trading_limit", "extra_generation_limit"}),
            uncertain_requirement=terms.uncertain_requirement or "requirement_noise" in fields,
            reverts=terms.reverts or "price_reversion" in fields,
        )
        return MemberTerms(self._market, fields).adjust(terms, time)


class LegacyStepEnv(Env):
    """`Env` with the `step` of gymnax before version 1, which rejax and purejaxrl unpack."""

    def step(  # type: ignore[override]
        self, key: jax.Array, state: EnvState, action: jax.Array, params: EnvParams | None = None
    ) -> tuple[jax.Array, EnvState, jax.Array, jax.Array, dict[str, Any]]:
        """The observation, state, reward, `done` and `info`."""
        observation, state, reward, done, _, info = super().step(key, state, action, params)
        return observation, state, reward, done, info


def make(
    task: TaskLike = "SREC-v0",
    /,
    *,
    reward_scale: float | None = None,
    legacy_step: bool = False,
    **fields: Any,
) -> tuple[Env, EnvParams]:
    """The env and its params.

    Args:
        task: an env id, a task, a dict or a TOML path. As in `gym.make`, it may also be given as
            `market=` or `family=`.
        reward_scale: the reward for a dollar; by default, that of the Gymnasium env.
        legacy_step: have `step` return five values, with no `truncated`, for rejax and purejaxrl.
        **fields: changes to the task.

    >>> env, params = make("SREC-v0", penalty=250)
    >>> observation, state = env.reset(jax.random.key(0), params)
    >>> float(state.price)
    150.0
    """
    task = fields.pop("family", fields.pop("market", task))
    env_class = LegacyStepEnv if legacy_step else Env
    env = env_class(as_task(task, **fields), reward_scale)
    return env, env.default_params


def _at(time: jax.Array, by_step: Any) -> Any:
    if type(by_step) is tuple:  # an array for each entry of the ledger
        return tuple(_at(time, entry) for entry in by_step)
    if not isinstance(by_step, np.ndarray):
        return by_step
    return float(by_step[0]) if (by_step == by_step[0]).all() else jnp.asarray(by_step)[time]


def _env_state(state: TaskState, drawn: dict[str, Any]) -> EnvState:
    return EnvState(state.step, state.bank, state.price, state.ledger, added_fields(state), drawn)


def _draw_fields(task: BaseTask, key: jax.Array, params: EnvParams) -> dict[str, jax.Array]:
    drawn = {}
    shares = jax.random.uniform(key, (len(task.ranges),))
    for (name, (low, high, log)), share in zip(task.ranges.items(), shares, strict=True):
        value = low * (high / low) ** share if log else low + (high - low) * share
        drawn[name] = jnp.asarray(params.fields.get(name, value.clip(low, high)), float)
    return drawn


def _draw_start(start: Any, share: jax.Array) -> jax.Array:
    if isinstance(start, tuple):
        return start[0] + (start[1] - start[0]) * share
    return jnp.asarray(start, float)


def _vector(name: str, value: Any, length: int) -> jax.Array:
    vector = jnp.asarray(value, float)
    if vector.shape != (length,):
        raise InputError(
            f"{name} must have shape ({length},), not {vector.shape}: use jax.vmap for a batch"
        )
    return vector
