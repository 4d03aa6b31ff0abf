"""The regret of an agent while it trains."""

from collections.abc import Callable
from typing import Any

import agents
import oracle

Callback = Callable[[agents.Agent], dict[str, float]]

_CURVE_PATHS = 200


def regret_logger(solution: oracle.Solution) -> Callback:
    """A training callback that puts the regret in the run's log."""
    return lambda agent: {
        "regret": oracle.evaluate(agent, solution, _CURVE_PATHS, threads=1).regret
    }


def curve_logger(solution: oracle.Solution | None) -> Callback | None:
    """None for a family, where each point of a curve would need all its markets solved."""
    return None if solution is None else regret_logger(solution)


def learning_curve(agent: agents.Agent) -> list[tuple[int, float]]:
    """The logged regrets, each after so many episodes."""
    rows = (row for row in agent.provenance.log if "regret" in row)
    return [(int(row["steps"]) // agent.task.steps, row["regret"]) for row in rows]


def training_record(agent: agents.Agent) -> dict[str, Any]:
    """What a run's row says of its training."""
    training = agent.provenance
    return {
        "track": training.track,
        "training_seconds": training.seconds,
        "episodes": training.steps // agent.task.steps,
        "diverged": training.diverged,
        "curve": learning_curve(agent),
    }
