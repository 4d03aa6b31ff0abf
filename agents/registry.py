"""Every agent, by name. Classes are named in strings, so that only the one in use is imported."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from srec_gym.errors import InputError, unknown_name
from srec_gym.tasks import Family, Task

MODEL_FREE, MODEL_AIDED, MODEL_BASED = "model-free", "model-aided", "model-based"


class Entry(NamedTuple):
    track: str
    learner: str
    policy: str = "agents.agent:Agent"
    risk_sensitive: bool = False  # if not, it maximises expected profit whatever the risk_aversion
    family_policy: str | None = None  # if it reads the market's parameters, and takes a family
    based_on: str | None = None  # the agent whose hyperparameters it has, but for its own

    def takes(self, task: Task) -> bool:
        return not isinstance(task, Family) or self.track == MODEL_FREE or bool(self.family_policy)

    def policy_for(self, task: Task) -> str:
        return (
            self.family_policy if self.family_policy and isinstance(task, Family) else self.policy
        )


_FAST = "agents.learners.model_free"
_TUNED, _TUNED_POLICY = "agents.tuned", "agents.tuned.policy:TunedAgent"
AGENTS = {
    "sb3-ppo": Entry(MODEL_FREE, f"{_TUNED}.ppo:TunedPPO", _TUNED_POLICY),
    "sb3-sac": Entry(MODEL_FREE, f"{_TUNED}.sac:TunedSAC", _TUNED_POLICY),
    "sb3-ppo-memory": Entry(
        MODEL_FREE, f"{_TUNED}.memory:MemoryPPO", f"{_TUNED}.policy:MemoryAgent", based_on="sb3-ppo"
    ),
    "sb3-ppo-risk": Entry(
        MODEL_FREE,
        f"{_TUNED}.risk:RiskAversePPO",
        _TUNED_POLICY,
        risk_sensitive=True,
        based_on="sb3-ppo",
    ),
    "ppo-plain": Entry(MODEL_FREE, f"{_FAST}:FastPPOLearner", f"{_FAST}:FastAgent"),
    "sac-plain": Entry(MODEL_FREE, f"{_FAST}:FastSACLearner", f"{_FAST}:FastAgent"),
    "ppo": Entry(MODEL_AIDED, "agents.learners.sb3:PPOLearner"),
    "sac": Entry(MODEL_AIDED, "agents.learners.sb3:SACLearner"),
    "pathwise": Entry(
        MODEL_BASED,
        "agents.learners.pathwise:PathwiseLearner",
        risk_sensitive=True,
        family_policy="agents.learners.family_agent:FamilyAgent",
    ),
    "fbsde": Entry(
        MODEL_BASED, "agents.fbsde.learner:AdjointLearner", "agents.fbsde.policy:AdjointAgent"
    ),
}
# Files and results record these two as their namesake, with the setting `plain`.
FAST_VARIANTS = {"ppo": "ppo-plain", "sac": "sac-plain"}


def entry_of(name: str) -> Entry:
    if name not in AGENTS:
        raise InputError(unknown_name("agent", name, AGENTS))
    return AGENTS[name]


def require_trainable(name: str, task: Task) -> None:
    if not entry_of(name).takes(task):
        others = ", ".join(one for one, entry in AGENTS.items() if entry.takes(task))
        raise InputError(f"{name} is built on one market, so it cannot take a family: use {others}")


def name_of(algorithm: str, settings: Mapping[str, Any]) -> str:
    """The name in `AGENTS` of what is recorded as this algorithm with these settings."""
    return FAST_VARIANTS.get(algorithm, algorithm) if settings.get("plain") else algorithm


def algorithm_of(name: str) -> str:
    """How an agent is recorded."""
    return next((algorithm for algorithm, fast in FAST_VARIANTS.items() if fast == name), name)
