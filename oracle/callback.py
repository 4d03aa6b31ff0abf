"""Regret during a user's own stable-baselines3 training."""

import warnings
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from oracle.scoring import Score, evaluate
from oracle.solution import Solution
from oracle.solver import solve
from srec_gym.adapters.run_info import PolicyWarning
from srec_gym.adapters.task_choice import one_market, require_posed
from srec_gym.adapters.wrapped_rollout import Wrap
from srec_gym.errors import InputError, require_count
from srec_gym.policy import prepare
from srec_gym.tasks import TaskLike, as_task


class RegretCallback(BaseCallback):
    """Logs `oracle/regret`, in dollars, every `every` env steps and at the end.

    It only watches: `model.learn(100_000, callback=RegretCallback())`. The market is the
    training env's, unless another, or its `Solution`, is given. `wrap` and `deterministic` are
    as in `evaluate`. `history` keeps each `(steps, Score)`. On a family's env, give one
    member to score in.

    A model that cannot be scored is refused before training begins. Later, a failure to score
    is a warning, and training goes on.
    """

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
        super().__init__()
        self._market = market
        self._every = require_count("every", every)
        self._paths, self._seed = require_count("paths", paths, 2), require_count("seed", seed, 0)
        transfer = market is not None
        self._options: Any = {"wrap": wrap, "deterministic": deterministic, "transfer": transfer}
        self.history: list[tuple[int, Score]] = []

    def _on_training_start(self) -> None:
        source = self._market
        if source is None:
            if not self.training_env.has_attr("task"):
                raise InputError("the training env has no market: give RegretCallback one")
            source = self.training_env.get_attr("task", 0)[0]
        task = (
            (source.weather or source.market) if isinstance(source, Solution) else as_task(source)
        )
        self._task = task
        market = one_market(task, "RegretCallback")
        runner, _ = prepare(self.model, task, **self._options)
        require_posed(runner.task, market, extrapolate=True)
        self._solution = source if isinstance(source, Solution) else solve(market)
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
            score = evaluate(
                self.model,
                self._solution,
                self._paths,
                self._seed,
                task=self._task,
                **self._options,
            )
        except InputError as error:
            message = f"no regret at {self.num_timesteps:,} steps: {error}"
            warnings.warn(message, PolicyWarning, stacklevel=1)
            return
        self.history.append((self.num_timesteps, score))
        for name in ("regret", "regret_stderr", "compliance_rate"):
            self.logger.record(f"oracle/{name}", getattr(score, name))
