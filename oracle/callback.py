"""The regret and the critic's error, during a user's own stable-baselines3 training."""

import warnings
from abc import abstractmethod
from typing import Any, ClassVar

from stable_baselines3.common.callbacks import BaseCallback

from oracle.scoring import Score, runner_against, score_runner
from oracle.solution import Solution
from oracle.solver import solve
from oracle.values.critic_reading import critic_of
from oracle.values.critic_score import CriticScore, evaluate_critic
from srec_gym.adapters.run_info import PolicyWarning
from srec_gym.adapters.runner import RunOptions, Wrap
from srec_gym.errors import InputError, require_count
from srec_gym.running import as_runner
from srec_gym.tasks import TaskLike, as_task, posed


class _Watcher(BaseCallback):
    """Measures the model every so many env steps and at the end, and logs the result."""

    _measured: ClassVar[str]  # as in "no regret at 1,000 steps"
    _logged: ClassVar[dict[str, str]]  # from the names in the log to the result's fields

    def __init__(
        self, market: TaskLike | Solution, every: int, paths: int, seed: int, options: RunOptions
    ) -> None:
        super().__init__()
        self._market = market
        self._every = require_count("every", every)
        self._paths = require_count("paths", paths, least=2)
        self._seed = require_count("seed", seed, least=0)
        self._options = options
        self.history: list[tuple[int, Any]] = []

    @abstractmethod
    def _measure(self) -> Any: ...

    def _on_training_start(self) -> None:
        name = type(self).__name__
        source = self._market
        if source is None:
            if not self.training_env.has_attr("task"):
                raise InputError(f"the training env has no market: give {name} one")
            source = self.training_env.get_attr("task", 0)[0]
        task = source.task if isinstance(source, Solution) else as_task(source)
        self._task = task
        market = posed(task).one_market(name)
        runner = as_runner(self.model, task, self._options)
        posed(runner.task).require_poses(market, extrapolate=True)
        self._solution = source if isinstance(source, Solution) else solve(task)
        self._scored_at = self.num_timesteps

    def _on_step(self) -> bool:
        if self.num_timesteps // self._every > self._scored_at // self._every:
            self._score()
        return True

    def _on_training_end(self) -> None:
        if self.history and self.history[-1][0] == self.num_timesteps:
            self.history.pop()  # the policy has been updated since
        self._score()
        self.logger.dump(self.num_timesteps)

    def _score(self) -> None:
        self._scored_at = self.num_timesteps
        try:
            result = self._measure()
        except InputError as error:
            message = f"no {self._measured} at {self.num_timesteps:,} steps: {error}"
            warnings.warn(message, PolicyWarning, stacklevel=1)
            return
        self.history.append((self.num_timesteps, result))
        for name, field in self._logged.items():
            if (value := getattr(result, field)) is not None:
                self.logger.record(f"oracle/{name}", value)


class RegretCallback(_Watcher):
    """Logs `oracle/regret`, in dollars, while a stable-baselines3 model trains.

    It only watches, so training goes just as it would without it. `history` keeps each
    `(steps, Score)`. A model that cannot be scored is refused before training begins. Later, a
    failure to score is a warning, and training goes on.

    Args:
        market: the task or its `Solution`. By default it is the training env's. On a family's env,
            give one member to score in.
        every: the env steps between two scores. There is one more at the end.
        paths, seed, wrap, deterministic: as in `evaluate`.

    >>> from stable_baselines3 import A2C
    >>> from srec_gym.sb3 import SRECVecEnv
    >>> model = A2C("MlpPolicy", SRECVecEnv(2, {"steps_per_period": 2}), seed=0)
    >>> _ = model.learn(10, callback := RegretCallback(paths=10))
    >>> steps, score = callback.history[-1]
    >>> score.regret > 0
    True
    """

    _measured = "regret"
    _logged: ClassVar = {name: name for name in ("regret", "regret_stderr", "compliance_rate")}

    def __init__(
        self,
        market: TaskLike | Solution = None,
        every: int = 10_000,
        paths: int = 1_000,
        seed: int = 0,
        *,
        wrap: Wrap | None = None,
        deterministic: bool = True,
    ) -> None:
        options = RunOptions(wrap, deterministic, transfer=market is not None)
        super().__init__(market, every, paths, seed, options)

    def _measure(self) -> Score:
        runner = runner_against(self.model, self._solution, self._options, self._task)
        return score_runner(runner, self._solution, self._paths, self._seed)


class CriticCallback(_Watcher):
    """Logs the critic's error, in dollars, every `every` env steps and at the end.

    The log gets `oracle/critic_bias` and `oracle/critic_rmse`. For PPO and A2C it also gets
    `oracle/advantage_wrong_sign` and `oracle/advantage_correlation`. `history` keeps each
    `(steps, CriticScore)`. It only watches, so training goes just as it would without it.

    Args:
        market: the task or its `Solution`. By default it is the training env's.
        every: the env steps between two measurements, each of which takes a second or two.
        paths, seed, wrap, reward_scale: as in `evaluate_critic`.

    >>> from stable_baselines3 import A2C
    >>> from srec_gym.sb3 import SRECVecEnv
    >>> model = A2C("MlpPolicy", SRECVecEnv(2, {"steps_per_period": 2}), seed=0)
    >>> _ = model.learn(10, callback := CriticCallback(paths=10))
    >>> callback.history[-1][1].kind
    'V'
    """

    _measured = "critic's error"
    _logged: ClassVar = {
        "critic_bias": "bias",
        "critic_rmse": "rmse",
        "advantage_wrong_sign": "wrong_sign",
        "advantage_correlation": "advantage_correlation",
    }

    def __init__(
        self,
        market: TaskLike | Solution = None,
        every: int = 10_000,
        paths: int = 200,
        seed: int = 0,
        *,
        wrap: Wrap | None = None,
        reward_scale: float | None = None,
    ) -> None:
        super().__init__(market, every, paths, seed, RunOptions(wrap, transfer=market is not None))
        self._reward_scale = reward_scale

    def _on_training_start(self) -> None:
        critic_of(self.model, None)  # refuses a model that has none
        super()._on_training_start()

    def _measure(self) -> CriticScore:
        return evaluate_critic(
            self.model,
            self._solution,
            self._paths,
            self._seed,
            reward_scale=self._reward_scale,
            wrap=self._options.wrap,
            transfer=self._options.transfer,
            task=self._task,
        )
