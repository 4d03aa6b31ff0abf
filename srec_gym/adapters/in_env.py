"""A policy in physical units, acting on the observations of a task's env."""

from collections.abc import Callable
from typing import Any

import numpy as np

from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import State, Task, posed
from srec_gym.tasks.state import grouped_by_step


class RatesInEnv:
    """Gives `predict` to a function from a `State` to generation and trading.

    If it is `informed`, it is asked at the state that the task infers from all the observations so
    far. Otherwise it is asked at the bank and the price that the last one shows.
    """

    def __init__(self, task: Task, rates_at: Callable[[State], Any], informed: bool = True) -> None:
        self.task = task
        self._rates_at = rates_at
        self._informed = informed

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """The actions, and the state to give back with the next observations."""
        task = posed(self.task)
        observation = np.atleast_1d(observation)
        rows = observation.reshape(-1, observation.shape[-1])
        if self._informed:
            seen, memory = task.infer(rows, state, episode_start)
        else:
            seen = task.read(rows)
            memory = None
        # Vector envs ask for an action on the final observation too, and ignore it.
        steps = seen.step.clip(0, task.steps - 1)
        price = seen.price.clip(0, schedule_of(task.scaling.market).cap[steps])
        actions = np.empty((len(rows), task.action_size), np.float32)
        for step, chosen in grouped_by_step(steps):
            bank = seen.bank[chosen]
            ledger = tuple(entry[chosen] for entry in seen.ledger)
            generation, trading = self._rates_at(State(step, bank, price[chosen], ledger))
            actions[chosen] = task.action(task.rates_for(step, generation, trading))
        return actions.reshape(*observation.shape[:-1], task.action_size), memory
