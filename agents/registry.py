"""The classes behind each agent, by name, so that only the one in use is imported."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from agents.tracks import plain_name
from srec_gym.errors import InputError, unknown_name


class Implementation(NamedTuple):
    learner: str
    policy: str = "agents.agent:Agent"


IMPLEMENTATIONS = {
    "ppo-plain": Implementation(
        "agents.learners.model_free:PlainPPO", "agents.learners.model_free:PlainAgent"
    ),
    "sac-plain": Implementation(
        "agents.learners.model_free:PlainSAC", "agents.learners.model_free:PlainAgent"
    ),
    "ppo": Implementation("agents.learners.sb3:PPOLearner"),
    "sac": Implementation("agents.learners.sb3:SACLearner"),
    "pathwise": Implementation("agents.learners.pathwise:PathwiseLearner"),
    "fbsde": Implementation(
        "agents.fbsde.learner:AdjointLearner", "agents.fbsde.policy:AdjointAgent"
    ),
}


def implementation_of(algorithm: str, settings: Mapping[str, Any]) -> Implementation:
    name = plain_name(algorithm) if settings.get("plain") else algorithm
    if name not in IMPLEMENTATIONS:
        raise InputError(unknown_name("agent", name, IMPLEMENTATIONS))
    return IMPLEMENTATIONS[name]
