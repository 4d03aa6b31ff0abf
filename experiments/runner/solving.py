"""How every command solves a market."""

from typing import Any

import oracle
from experiments.reports.console import progress_bar
from srec_gym.tasks import Task


def solve_with_bar(task: Task, **settings: Any) -> oracle.Solution:
    """`oracle.solve`, under a bar that shows the time left."""
    with progress_bar("Solving") as bar:
        return oracle.solve(task, progress=bar, **settings)
