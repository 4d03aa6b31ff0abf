"""Regret during a user's own stable-baselines3 training."""

import warnings

from stable_baselines3.common.callbacks import BaseCallback

from oracle.scoring import Score, runner_against, score_runner
from oracle.solution import Solution
from oracle.solver import solve
from srec_gym.adapters.run_info import PolicyWarning
from srec_gym.adapters.runner import RunOptions, Wrap
from srec_gym.errors import InputError, require_count
from srec_gym.running import as_runner
from srec_gym.tasks import TaskLike, as_task, posed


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
        self._paths = require_count("paths", paths, least=2)
        self._seed = require_count("seed", seed, least=0)
        self._options = RunOptions(wrap, deterministic, transfer=market is not None)
        self.history: list[tuple[int, Score]] = []

    def _on_training_start(self) -> None:
        source = self._market
        if source is None:
            if not self.training_env.has_attr("task"):
                raise InputError("the training env has no market: give RegretCallback one")
            source = self.training_env.get_attr("task", 0)[0]
        task = source.task if isinstance(source, Solution) else as_task(source)
        self._task = task
        market = posed(task).one_market("RegretCallback")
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
            runner = runner_against(self.model, self._solution, self._options, self._task)
            score = score_runner(runner, self._solution, self._paths, self._seed)
        except InputError as error:
            message = f"no regret at {self.num_timesteps:,} steps: {error}"
            warnings.warn(message, PolicyWarning, stacklevel=1)
            return
        self.history.append((self.num_timesteps, score))
        for name in ("regret", "regret_stderr", "compliance_rate"):
            self.logger.record(f"oracle/{name}", getattr(score, name))
