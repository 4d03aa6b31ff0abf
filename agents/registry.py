"""Every agent, by name. A name fixes the algorithm, the track and the label."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from agents.tracks import MODEL_AIDED, MODEL_BASED, MODEL_FREE, UNAIDED
from srec_gym.errors import InputError, unknown_name
from srec_gym.tasks import Task, posed


@dataclass(frozen=True)
class AgentSpec:
    """What an agent's name stands for. Classes are named in strings, and imported only when used.

    Attributes:
        name: what `train` and the commands call it.
        title: what tables call it. `label` adds the track.
        track: what it knows of the market.
        learner: the class that trains it.
        policy: the class of the trained policy.
        observing_policy: that class where it must read more than a market's state, if another.
        needs_one_market: True if it is built on one market's parameters, and so takes no family,
            nor a task whose reduction would do its work.
        risk_sensitive: False if it maximises expected profit whatever the `risk_aversion`.
        based_on: the agent whose hyperparameters it has, apart from those of its own table.
        stored_as: the `algorithm` that files give for it, if that is not its name.
        fixed_settings: what tells it from the other agents that are stored as that algorithm.

    >>> AGENTS["ppo-plain"].label
    'Fast-variant PPO (model-free)'
    """

    name: str
    title: str
    track: str
    learner: str
    policy: str = "agents.agent:Agent"
    observing_policy: str | None = None
    needs_one_market: bool = False
    risk_sensitive: bool = False
    based_on: str | None = None
    stored_as: str | None = None
    fixed_settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"{self.title} ({self.track})"

    @property
    def algorithm(self) -> str:
        """What files and results record."""
        return self.stored_as or self.name

    def takes(self, task: Task) -> bool:
        return not (self.needs_one_market and (posed(task).ranges or posed(task).help_given))

    def policy_for(self, task: Task) -> str:
        trained_on = posed(posed(task).training_task)
        if self.observing_policy and (trained_on.ranges or trained_on.scaling.added_bounds):
            return self.observing_policy
        return self.policy


_SPECS = [
    AgentSpec(
        "sb3-ppo",
        "SB3 PPO",
        MODEL_FREE,
        learner="agents.tuned.ppo:TunedPPO",
        policy="agents.tuned.policy:TunedAgent",
    ),
    AgentSpec(
        "sb3-sac",
        "SB3 SAC",
        MODEL_FREE,
        learner="agents.tuned.sac:TunedSAC",
        policy="agents.tuned.policy:TunedAgent",
    ),
    AgentSpec(
        "sb3-ppo-memory",
        "SB3 PPO with memory",
        MODEL_FREE,
        learner="agents.tuned.memory:MemoryPPO",
        policy="agents.tuned.policy:MemoryAgent",
        based_on="sb3-ppo",
    ),
    AgentSpec(
        "sb3-ppo-risk",
        "Risk-sensitive SB3 PPO",
        MODEL_FREE,
        learner="agents.tuned.risk:RiskAversePPO",
        policy="agents.tuned.policy:TunedAgent",
        risk_sensitive=True,
        based_on="sb3-ppo",
    ),
    AgentSpec(
        "ppo-plain",
        "Fast-variant PPO",
        MODEL_FREE,
        learner="agents.learners.model_free:FastPPOLearner",
        policy="agents.learners.model_free:FastAgent",
        stored_as="ppo",
        fixed_settings={"plain": True},
    ),
    AgentSpec(
        "sac-plain",
        "Fast-variant SAC",
        MODEL_FREE,
        learner="agents.learners.model_free:FastSACLearner",
        policy="agents.learners.model_free:FastAgent",
        stored_as="sac",
        fixed_settings={"plain": True},
    ),
    AgentSpec(
        "ppo",
        "PPO",
        MODEL_AIDED,
        learner="agents.learners.sb3:PPOLearner",
        needs_one_market=True,
    ),
    AgentSpec(
        "sac",
        "SAC",
        MODEL_AIDED,
        learner="agents.learners.sb3:SACLearner",
        needs_one_market=True,
    ),
    AgentSpec(
        "pathwise",
        "Pathwise",
        MODEL_BASED,
        learner="agents.learners.pathwise:PathwiseLearner",
        observing_policy="agents.learners.family_agent:ObservingAgent",
        risk_sensitive=True,
    ),
    AgentSpec(
        "fbsde",
        "FBSDE",
        MODEL_BASED,
        learner="agents.fbsde.learner:AdjointLearner",
        policy="agents.fbsde.policy:AdjointAgent",
        needs_one_market=True,
    ),
    AgentSpec(
        "ppo-unaided",
        "Unaided PPO",
        MODEL_FREE,
        learner="agents.learners.sb3:PPOLearner",
        needs_one_market=True,
        based_on="ppo",
        stored_as="ppo",
        fixed_settings=UNAIDED,
    ),
    AgentSpec(
        "sac-unaided",
        "Unaided SAC",
        MODEL_FREE,
        learner="agents.learners.sb3:SACLearner",
        needs_one_market=True,
        based_on="sac",
        stored_as="sac",
        fixed_settings=UNAIDED,
    ),
]
AGENTS = {spec.name: spec for spec in _SPECS}
FAST_VARIANTS = {"ppo": "ppo-plain", "sac": "sac-plain"}  # what `plain` makes of these two names


def spec_named(name: str, plain: bool = False) -> AgentSpec:
    """The agent that a user asks for by this name, with or without `plain`."""
    if name not in AGENTS:
        raise InputError(unknown_name("agent", name, AGENTS))
    return AGENTS[FAST_VARIANTS.get(name, name) if plain else name]


def spec_of_stored(
    algorithm: str, settings: Mapping[str, Any], task_has_filter: bool = False
) -> AgentSpec:
    """The agent that a file records as this algorithm with these settings.

    An agent that is built on one market acts through its task's filter, so it is not unaided there.
    """
    for spec in AGENTS.values():
        if spec.needs_one_market and task_has_filter:
            continue
        if spec.stored_as == algorithm and spec.fixed_settings.items() <= settings.items():
            return spec
    return spec_named(algorithm)


def has_filter(task: Task) -> bool:
    """Is there an equivalent market to train on, whose state the task's model works out?"""
    return posed(task).training_task != task


def require_trainable(spec: AgentSpec, task: Task) -> None:
    if not spec.takes(task):
        others = ", ".join(other.name for other in AGENTS.values() if other.takes(task))
        raise InputError(
            f"{spec.name} is built on one market, so it cannot take a {posed(task).noun}: "
            f"use {others}"
        )
