"""A task's parameters as a pytree: numbers that JAX can trace, and what must stay fixed."""

import dataclasses
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from srec_gym.errors import InputError, unknown_name
from srec_gym.market import Market
from srec_gym.tasks import posed
from srec_gym.tasks.lookup import task_keywords
from srec_gym.tasks.ranges import RANGED_FIELDS
from srec_gym.tasks.scaling import Scaling

# The rewards are plain profit whatever the risk aversion.
_TRACEABLE = tuple(name for name in RANGED_FIELDS if name != "risk_aversion")
_PAIRS = "initial_bank", "initial_price", "trading_fee", "commission", "trading_limit"
_SIGNED = "drift", "initial_bank"
# At 0, these leave their arithmetic out of the compiled step.
_OPTIONAL = "discount_rate", "trading_fee", "commission", "requirement_noise", "price_reversion"


class Units(NamedTuple):
    """The scales of observations, actions and rewards, named as in `Scaling`."""

    price_unit: Any
    bank_unit: Any
    max_bank: Any
    max_generation: Any
    max_trading: Any
    reward_scale: Any


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class EnvParams:
    """A market's fields, which can be read as attributes: `params.penalty`.

    Those in `fields` are leaves, and so `jax.vmap` and `jax.grad` reach them. The horizon, the
    switches, lists and curves are `fixed`: they are compiled into the env.

    >>> from srec_gym.jax_env import make
    >>> env, params = make("SREC-v0")
    >>> float(params.replace(penalty=250).penalty)
    250.0
    """

    fields: dict[str, Any]
    units: Units
    fixed: tuple[tuple[str, Any], ...] = dataclasses.field(metadata={"static": True})

    @property
    def max_steps_in_episode(self) -> int:
        return self.periods * self.steps_per_period

    def __getattr__(self, name: str) -> Any:
        if name in Market.model_fields:
            known = {**dict(self.fixed), **self.fields}
            if name in known:
                return known[name]
        raise AttributeError(f"these params hold no {name}")

    def replace(self, **fields: Any) -> Self:
        """A copy with other numbers, which may be traced. The units stay, as across a family.

        In a family, a field that is set here is no longer drawn.
        """
        fixed = dict(self.fixed)
        for name, value in fields.items():
            _require_traceable(name, fixed.get("built_on", ()))
            fields[name] = _checked(name, value)
        fields = self.fields | fields
        if "price_reversion" in fields and (fixed | fields).get("long_run_price", 0) is None:
            raise InputError("price_reversion needs a long_run_price to revert to")
        kept = tuple(pair for pair in self.fixed if pair[0] not in fields)
        return dataclasses.replace(self, fields=fields, fixed=kept)


def params_of(scaling: Scaling, reward_scale: float) -> EnvParams:
    task = posed(scaling.task)
    left_out = ("risk_aversion", *task.ranges)
    given = {name: value for name, value in scaling.market if name not in left_out}
    fixed: dict[str, Any] = {name: getattr(task, name) for name in task.keywords}
    fixed |= {name: getattr(task.stated_market, name) for name in task.built_on}
    if task.built_on:
        fixed["built_on"] = task.built_on
    if task.ranges:
        fixed |= {"ranges": tuple(task.ranges.items()), "hidden": task.hidden}
    fields = {name: one for name, one in given.items() if name not in fixed and _is_leaf(name, one)}
    fixed |= {name: one for name, one in given.items() if name not in fields | fixed}
    units = Units(*(getattr(scaling, name) for name in Units._fields))
    return EnvParams(fields, units._replace(reward_scale=reward_scale), tuple(fixed.items()))


def require_fit(params: EnvParams, own: EnvParams) -> None:
    """Refuse params that this env was not compiled for, or a batch outside `jax.vmap`."""
    theirs, ours = dict(params.fixed), dict(own.fixed)
    names = (name for name in theirs | ours if name not in params.fields)
    if differing := [name for name in names if theirs.get(name, ...) != ours.get(name, ...)]:
        raise InputError(
            f"these params do not fit this env: they differ in {', '.join(differing)}. "
            "Use the env that jax_env.make returned with them"
        )
    for name, value in params.fields.items():
        if any(map(np.ndim, jax.tree.leaves(value))):
            raise InputError(f"params.{name} must be one number: use jax.vmap for a batch")


def _is_leaf(name: str, value: Any) -> bool:
    if name not in _TRACEABLE or value is None or (name in _OPTIONAL and value == 0):
        return False
    return name in _PAIRS or not isinstance(value, tuple)


def _require_traceable(name: str, built_on: tuple[str, ...]) -> None:
    if name in _TRACEABLE and name not in built_on:
        return
    if name in (*Market.model_fields, *task_keywords(), "max_steps_in_episode"):
        raise InputError(f"{name} is compiled into this env: give jax_env.make another market")
    raise InputError(unknown_name("market field", name, _TRACEABLE))


def _checked(name: str, value: Any, paired: bool = False) -> Any:
    if isinstance(value, list | tuple):
        if name not in _PAIRS or len(value) != 2 or paired:
            raise InputError(f"a list for {name} is compiled into the env: give it to jax_env.make")
        return tuple(_checked(name, one, paired=True) for one in value)
    if isinstance(value, jax.core.Tracer):
        return value
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "fiu" or not np.isfinite(numbers).all():
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if name not in _SIGNED and (numbers < 0).any():
        raise InputError(f"{name} must be at least 0, not {numbers.min():g}")
    return 1.0 * value
