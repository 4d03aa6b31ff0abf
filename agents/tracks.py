"""What a policy knew of the market. Regrets are comparable only within one track."""

from collections.abc import Mapping
from typing import Any

from agents.registry import AGENTS, FAST_VARIANTS, MODEL_AIDED, MODEL_BASED, MODEL_FREE, name_of
from agents.registry import algorithm_of as algorithm_of

TRACKS = {
    MODEL_FREE: "The learner sees only observations, rewards and episode ends.",
    MODEL_AIDED: "It learns from the env, with features, actions or rewards that are built from "
    "the market's parameters.",
    MODEL_BASED: "The policy is computed from the market's equations.",
}
MOST_EPISODES = 40_000  # the budget of a model-free run

# The bare env: its own observations, actions and rewards.
UNAIDED = {"features": "plain", "actions": "plain", "shaping": False}


def name_on_track(name: str, track: str) -> str:
    """The name that tells an agent from its namesake on another track."""
    return FAST_VARIANTS.get(name, name) if track == MODEL_FREE else name


def is_unaided(settings: Mapping[str, Any]) -> bool:
    """Whether these settings are of a learner that has the aids, with all three off."""
    return UNAIDED.items() <= settings.items()


def track_of(name: str, settings: Mapping[str, Any]) -> str:
    """The track of one of our agents or rules."""
    entry = AGENTS.get(name_of(name, settings))
    if entry is None:
        return MODEL_BASED
    return MODEL_FREE if entry.track == MODEL_AIDED and is_unaided(settings) else entry.track
