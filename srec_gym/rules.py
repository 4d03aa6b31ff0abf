"""Simple policies in closed form: the baselines that a learner has to beat."""

from collections.abc import Callable
from typing import Any

import numpy as np

from srec_gym.adapters.in_env import RatesInEnv
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of
from srec_gym.model.supply import supply_of
from srec_gym.policy import AnyPolicy, MarketPolicy, Rates
from srec_gym.running import as_policy
from srec_gym.simulation import rollout
from srec_gym.tasks import TaskLike
from srec_gym.tasks.lookup import as_weather

__all__ = ["RULES", "Baseline", "BayesPolicy", "CertaintyEquivalent", "Constant"]


class Baseline(MarketPolicy):
    """Generate at the baseline and never trade.

    Args:
        market: a `Market` or any other task, a dict of its fields, an env id or a TOML path.

    >>> generation, trading = Baseline("SREC-v0")(step=0, bank=0, price=150)
    >>> float(generation), float(trading)
    (500.0, 0.0)
    """

    def _rates(self, step: int, bank: np.ndarray, price: np.ndarray) -> Rates:
        return np.full_like(bank, schedule_of(self.market).baseline[step]), np.zeros_like(bank)


class Constant(MarketPolicy):
    """Hold both rates fixed.

    Args:
        market: as in `Baseline`.
        generation, trading: SRECs a year. By default, the pair that earns most in simulation.

    >>> generation, trading = Constant("SREC-v0", 600, -100)(step=0, bank=0, price=150)
    >>> float(generation), float(trading)
    (600.0, -100.0)
    """

    def __init__(
        self, market: TaskLike, generation: float | None = None, trading: float | None = None
    ) -> None:
        super().__init__(market)
        if generation is None and trading is None:
            generation, trading = _best_constant_rates(self.market)
        if generation is None or trading is None:
            raise InputError("give both generation and trading, or neither")
        self.generation = generation
        self.trading = trading

    def _rates(self, step: int, bank: np.ndarray, price: np.ndarray) -> Rates:
        return np.full_like(bank, self.generation), np.full_like(bank, self.trading)


class CertaintyEquivalent(MarketPolicy):
    """Plan the rest of the period as if there were no noise and no impact; replan each step.

    With τ the time and H the output and deliveries left in the period, it closes the gap R − b − H
    at the steady pace (R − b − H)/τ, by the cheapest mix of generating and trading. The
    shadow price λ is held within [0, P]. With quadratic costs,
    λ = clip(((R − b − H)/τ + S/γ) / (1/ζ + 1/γ), 0, P), and g = h + λ/ζ, Γ = (λ − S)/γ.
    Like the other rules, it is risk-neutral.

    Args:
        market: as in `Baseline`.

    >>> generation, trading = CertaintyEquivalent("SREC-v0")(step=0, bank=0, price=150)
    >>> round(float(generation)), round(float(trading))
    (625, -125)
    """

    def __init__(self, market: TaskLike) -> None:
        super().__init__(market)
        self._schedule = schedule = schedule_of(self.market)
        self._baseline_left = schedule.left_in_period(schedule.baseline) * self.market.dt

    def _rates(self, step: int, bank: np.ndarray, price: np.ndarray) -> Rates:
        market = self.market
        schedule = self._schedule
        gap = schedule.requirement[schedule.period[step]] - bank - self._baseline_left[step]
        gap -= schedule.deliveries[step : step + schedule.steps_left[step]].sum()
        pace = gap / (schedule.steps_left[step] * market.dt)
        extra, trading = supply_of(market).meet(pace, price, schedule.penalty_at[step])
        if not market.sell_ahead:
            in_hand = bank + schedule.deliveries[step]
            trading = np.maximum(trading, 0.0 - in_hand.clip(0) / market.dt)
            if schedule.deadline[step]:  # what is generated now comes too late to be sold
                extra = (pace - trading).clip(0, extra)
        return schedule.baseline[step] + extra, trading


class BayesPolicy:
    """A recurrent policy for hidden weather. Its memory is the weather's mean, given the past.

    It asks `policy` about the bank plus the surprise in output that is still expected. If `policy`
    is optimal in the equivalent market, this is the Bayes optimum.

    Args:
        weather: a `HiddenWeather`, or its id, dict or file.
        policy: any policy for `weather.equivalent`.

    >>> from srec_gym import SRECEnv
    >>> env = SRECEnv("SRECHiddenWeather-v0")
    >>> policy = BayesPolicy(env.task, CertaintyEquivalent(env.task.equivalent))
    >>> observation, info = env.reset(seed=0)
    >>> action, memory = policy.predict(observation)
    >>> action, memory = policy.predict(env.step(action)[0], memory)
    """

    def __init__(self, weather: TaskLike, policy: AnyPolicy) -> None:
        complaint = "BayesPolicy takes a task with hidden weather, and then a policy"
        task = as_weather(weather, complaint)
        if isinstance(policy, MarketPolicy) and policy.market != task.equivalent:
            raise InputError("BayesPolicy needs a policy that was made for weather.equivalent")
        self.task = task
        self._policy = (
            policy if isinstance(policy, MarketPolicy) else as_policy(policy, task.equivalent)
        )
        self.observation_space = task.scaling.observation_space()
        self.action_space = task.scaling.action_space()

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, tuple[np.ndarray]]:
        """The actions, and the state to give back with the next observations."""
        in_env = RatesInEnv(self.task, lambda believed: self._policy.rates_at(*believed))
        return in_env.predict(observation, state, episode_start)


RULES: dict[str, Callable[[Market], MarketPolicy]] = {
    "certainty-equivalent": CertaintyEquivalent,
    "constant": Constant,
    "baseline": Baseline,
}

_FITTING_SEED = 2**31 - 1  # far from any seed that a score is likely to use
_FITTING_PATHS = 2_000
_FIRST_STEP = 0.05  # of the first guess's rates: the size of the search's simplex
_LAST_STEP = 1 / 200  # of that size, at which the search stops


def _best_constant_rates(market: Market) -> tuple[float, float]:
    from scipy.optimize import minimize

    def loss(rates: np.ndarray) -> float:
        policy = Constant(market, abs(rates[0]), rates[1])
        moves = rollout(market, policy, _FITTING_PATHS, _FITTING_SEED)
        return -sum(move.result.profit.mean() for move in moves)

    guess = np.array(
        CertaintyEquivalent(market)(0, np.mean(market.initial_bank), np.mean(market.initial_price))
    )
    size = _FIRST_STEP * (np.abs(guess).sum() or 1.0)
    simplex = guess + size * np.array([[0, 0], [1, 0], [0, 1]])
    options = {"initial_simplex": simplex, "xatol": size * _LAST_STEP, "fatol": np.inf}
    generation, trading = minimize(loss, guess, method="Nelder-Mead", options=options).x
    generating, trades = costs_of(market)
    most = schedule_of(market).baseline.max() + generating.high
    return float(min(abs(generation), most)), float(np.clip(trading, trades.low, trades.high))
