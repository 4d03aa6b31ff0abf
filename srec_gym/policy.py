"""What a policy is, and how every kind is brought to one, in physical units."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from srec_gym.adapters.checked_policy import CheckedPolicy, Rates
from srec_gym.adapters.model_runner import ModelRunner, Predictor
from srec_gym.adapters.predict_call import owner_of, takes_observations
from srec_gym.adapters.run_info import ASK_FOR_TRANSFER, RunInfo, made_for
from srec_gym.adapters.task_choice import task_seen
from srec_gym.adapters.training_setup import declared_setup
from srec_gym.adapters.transfer import same_clock, transferred_rates
from srec_gym.adapters.wrapped_rollout import Wrap
from srec_gym.envs.scaling import scaling_of
from srec_gym.envs.validation import checked_total, checked_vintages
from srec_gym.errors import InputError
from srec_gym.market import Market, as_market
from srec_gym.model.ledger import Ledger, ledger_of, new_ledger
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import Family, HiddenWeather, Task

Policy: TypeAlias = Callable[[int, np.ndarray, np.ndarray], tuple[Any, Any]]
"""`(step, bank, price) -> (generation, trading)`, in SRECs a year; buying is positive."""


class MarketPolicy(ABC):
    """A policy that knows its market, and so can also act in the env."""

    needs_observations = False  # if so, it acts only through `predict`, in the env of its `task`

    def __init__(self, market: Market) -> None:
        self.market = as_market(market)

    @abstractmethod
    def _rates(self, step: int, bank: np.ndarray, price: np.ndarray) -> Rates:
        """Generation and trading at one step, for flat arrays of valid states."""

    def _rates_by_vintage(
        self, step: int, bank: np.ndarray, price: np.ndarray, ledger: Ledger
    ) -> Rates:
        """The same where certificates expire, for a policy that minds their age."""
        return self._rates(step, bank, price)

    def __call__(
        self, step: ArrayLike, bank: ArrayLike, price: ArrayLike, vintages: ArrayLike | None = None
    ) -> tuple[Any, Any]:
        """The rates. The bank counts as new, unless `vintages` lists it by age, newest first."""
        if vintages is None:
            return self.rates_at(step, bank, price)
        rows = checked_vintages(self.market, vintages, np.size(bank))
        checked_total(rows, np.ravel(bank))
        return self.rates_at(step, bank, price, ledger_of(rows.reshape(*np.shape(bank), -1)))

    def rates_at(self, step: Any, bank: Any, price: Any, ledger: Ledger = ()) -> tuple[Any, Any]:
        """The rates at a `State`. A ledger of certificates with another life is not read."""

        def compute(step: int, bank: np.ndarray, price: np.ndarray, *given: np.ndarray) -> Rates:
            if self.market.certificate_life is None:
                return self._rates(step, bank, price)
            return self._rates_by_vintage(step, bank, price, given or new_ledger(self.market, bank))

        ours = ledger if len(ledger) == self.market.certificate_life else ()
        generation, trading = self._at_states(compute, 2, step, bank, price, *ours)
        return generation, trading

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """The action for one observation of the unwrapped env, or for a batch of them."""
        scaling = scaling_of(self.market)
        step, bank, price = scaling.state(observation)
        # Vector envs ask for an action on the final observation too, and ignore it.
        step = step.clip(0, self.market.steps - 1)
        price = price.clip(0, schedule_of(self.market).cap[step])
        return scaling.action(*self.rates_at(step, bank, price, scaling.ledger(observation))), None

    def _at_states(
        self,
        compute: Callable[..., Any],
        outputs: int,
        step: Any,
        bank: Any,
        price: Any,
        *more: Any,
    ) -> list[Any]:
        """Check and broadcast states, and call `compute(step, bank, price, *more)` per step."""
        step = np.asarray(step)
        last = self.market.steps - 1
        if step.dtype.kind not in "iuf" or not np.all(
            (step >= 0) & (step <= last) & (step == np.floor(step))
        ):
            raise InputError(f"step must be a whole number from 0 to {last}, not {step}")
        step = step.astype(int)
        shape = np.broadcast_shapes(step.shape, np.shape(bank), np.shape(price))
        columns = [np.broadcast_to(x, shape).astype(float).ravel() for x in (bank, price, *more)]
        bank, price = columns[:2]
        steps = np.broadcast_to(step, shape).ravel() if step.ndim else step
        if not np.isfinite(bank).all():
            raise InputError(f"bank must be finite, not {bank[~np.isfinite(bank)][0]}")
        cap = schedule_of(self.market).cap[steps]
        valid = (price >= 0) & (price <= cap)
        if not valid.all():
            first = np.argmin(valid)
            bound = "penalty" if self.market.price_cap is None else "price_cap"
            raise InputError(
                f"price must lie between 0 and the period's {bound} "
                f"({np.broadcast_to(cap, price.shape)[first]:g}), not {price[first]:g}"
            )

        results = np.empty((outputs, bank.size))
        for one in np.unique(step).tolist():
            chosen = steps == one if step.ndim else slice(None)
            results[:, chosen] = compute(one, *(column[chosen] for column in columns))
        return [result.reshape(shape)[()] for result in results]


class _Transferred(MarketPolicy):
    def __init__(self, policy: MarketPolicy, market: Market) -> None:
        super().__init__(market)
        self._policy = policy

    def _rates(self, step: int, bank: np.ndarray, price: np.ndarray) -> Rates:
        return self._rates_by_vintage(step, bank, price, ())

    def _rates_by_vintage(
        self, step: int, bank: np.ndarray, price: np.ndarray, ledger: Ledger
    ) -> Rates:
        generation, trading = transferred_rates(
            self._policy, self.market, step, bank, price, ledger
        )
        return generation, trading


AnyPolicy: TypeAlias = Policy | Predictor | ModelRunner | Callable[[Any], Any]
"""The last is a function from a batch of observations to a batch of actions."""


def as_policy(policy: AnyPolicy, market: Market, seed: int = 0) -> CheckedPolicy:
    """Any kind of policy, as one kind. If it has `rates_at`, it is shown the ledger too.

    One that acts on observations may have a memory, so call the result for steps in order.
    `seed` is for such a policy's own random numbers.
    """
    if _in_physical_units(policy) and not same_clock(policy.market, market):
        _require_same_steps(policy, market)
        policy = _Transferred(policy, market)
    if isinstance(policy, CheckedPolicy):
        return policy
    if acts_on_observations(policy):
        runner = policy if isinstance(policy, ModelRunner) else ModelRunner(policy, market)
        return CheckedPolicy(runner.actor(seed))
    if hasattr(policy, "rates_at"):
        return CheckedPolicy(policy.rates_at)
    if callable(policy):
        physical: Any = policy
        return CheckedPolicy(lambda step, bank, price, _: physical(step, bank, price))
    raise InputError(f"a policy must be callable or have predict(), unlike {policy!r}")


def prepare(
    policy: Any,
    task: Task,
    wrap: Wrap | None = None,
    deterministic: bool = True,
    transfer: bool = False,
    **options: Any,
) -> tuple[Any, RunInfo]:
    """The policy to run, and the record of how. `options` go to `ModelRunner`.

    A market stands for any task that poses it: see `task_seen`. What this has returned may be given
    again, and is left as it is.
    """
    owner, run_info = owner_of(policy), RunInfo()
    # One of ours that was made for hidden weather observes that weather's env in `predict`.
    own = own_task(policy) if wrap is None and owner is policy else declared_setup(owner).task
    task = task_seen(own, task)
    if isinstance(policy, ModelRunner | CheckedPolicy) and policy.task == task:
        return policy, policy.run_info
    if isinstance(policy, ModelRunner):
        raise InputError(made_for(policy.task, task))
    if wrap is not None and not callable(wrap):
        raise InputError(f"wrap must be a function from an env to a wrapped env, not {wrap!r}")
    if options.get("statistics") is not None and not acts_on_observations(owner):
        raise InputError("statistics go with a policy that acts on normalised observations")
    if ours := _in_physical_units(owner) and not isinstance(own, HiddenWeather):
        if isinstance(task, Family):  # it is prepared for each member
            return owner, run_info
        if owner.market != (market := task.market if isinstance(task, HiddenWeather) else task):
            if not transfer:
                _require_same_steps(owner, market)
            run_info.compare_tasks(owner.market, market, transfer)
            policy = _Transferred(owner, market)
        elif policy is owner and task is market and wrap is None and deterministic:
            return policy, run_info
    if acts_on_observations(policy) or (wrap is not None and takes_observations(policy)):
        policy = ModelRunner(policy, task, wrap, deterministic or ours, transfer, **options)
        policy.run_info.notes[:0] = run_info.notes
        policy.run_info.transfer |= run_info.transfer
    elif wrap is not None:
        raise InputError(
            "wrap needs a policy that acts on observations: an object with predict(), or a "
            "function of one argument"
        )
    else:
        if not ours:
            run_info.compare_tasks(None, task, transfer)
        act = as_policy(policy, scaling_of(task).market).rates_at
        policy = CheckedPolicy(act, None if isinstance(task, Family) else task, run_info)
    if isinstance(task, HiddenWeather):
        policy.run_info.describe("the weather is hidden from it, and it sees the true bank")
    if not deterministic and policy.run_info.deterministic:
        policy.run_info.cannot_sample()
    return policy, policy.run_info


def acts_on_observations(policy: Any) -> bool:
    if hasattr(policy, "rates_at"):
        return getattr(policy, "needs_observations", False)
    return isinstance(policy, ModelRunner) or takes_observations(policy)


def own_task(policy: Any) -> Task | None:
    """What the policy was made for, where it shows that."""
    owner = owner_of(policy)
    return owner.market if _in_physical_units(owner) else declared_setup(owner).task


def _in_physical_units(policy: Any) -> TypeGuard[MarketPolicy]:
    return isinstance(policy, MarketPolicy) and not policy.needs_observations


def _require_same_steps(policy: MarketPolicy, market: Market) -> None:
    if policy.market.steps != market.steps:
        raise InputError(
            f"the policy was made for a market of {policy.market.steps} steps, but this one "
            f"has {market.steps}; to run it here, {ASK_FOR_TRANSFER}"
        )
