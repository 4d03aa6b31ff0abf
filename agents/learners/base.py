"""What the training loop needs of an algorithm."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from agents.agent import Agent, Provenance
from agents.settings import Settings
from srec_gym.errors import InputError
from srec_gym.tasks import Task, scaling_of


class Learner(ABC):
    """One training run, advanced a little at a time, that can be stored after any `advance`.

    Attributes:
        market: the task's one market: under hidden weather the equivalent one, and over a family
            the widest member.
        horizon: the steps of an episode.
        steps: the env steps trained so far.
        total: the env steps at which the run ends.
        squash: what brings the policy's last layer into [−1, 1]: "tanh", "clip" or "none".
    """

    squash: str = "tanh"
    uses_torch: ClassVar[bool] = False

    def __init__(self, task: Task, settings: Settings, seed: int, device: str) -> None:
        self.task = task
        self.market = scaling_of(task).market
        self.settings = settings
        self.horizon = task.steps
        self.steps = 0
        self.total: int = settings.get("steps") or settings["episodes"] * task.steps

    @property
    def progress(self) -> float:
        """The share of the run that is done, which every schedule follows."""
        return self.steps / self.total

    @abstractmethod
    def advance(self) -> float:
        """Train a little, add to `steps`, and return the mean profit of recent episodes.

        A learner that minds risk returns their certainty equivalent.
        """

    @abstractmethod
    def policy(self, provenance: Provenance) -> Agent:
        """The deterministic policy as it stands. Further training must not change it."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """What `restore` needs, as nested dicts and lists of arrays, tensors and JSON values."""

    @abstractmethod
    def restore(self, state: dict[str, Any]) -> None: ...

    def start_from(self, agent: Agent) -> None:
        """Take the weights of a policy of this algorithm and shape."""
        raise InputError(f"{agent.provenance.algorithm} cannot start from another policy")
