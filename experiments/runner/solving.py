"""How every command solves a market."""

from collections.abc import Mapping
from typing import Any

import oracle
from experiments.reports.console import progress_bar
from srec_gym.errors import InputError
from srec_gym.market import Market
from srec_gym.tasks import Task, TaskLike, as_task, posed


def known_market(name: TaskLike, changes: Mapping[str, Any]) -> Market:
    """The market that is named, with fields changed. Any other kind of task is refused."""
    task = as_task(name, **changes)
    market = posed(task).oracle_market
    if market != task:
        commands = "solve, dataset, " if posed(task).is_fully_observed else ""
        raise InputError(
            f"{name} poses {posed(task).kind}, but this command takes one market that the firm "
            f"fully knows. Only {commands}train, evaluate, compare, benchmark and rank take such "
            "a task"
        )
    return market


def solve_with_bar(task: Task, **settings: Any) -> oracle.Solution:
    """`oracle.solve`, under a bar that shows the time left."""
    with progress_bar("Solving") as bar:
        return oracle.solve(task, progress=bar, **settings)
