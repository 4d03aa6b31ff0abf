"""What a policy knew of the market. Regrets are comparable only within one track."""

MODEL_FREE = "model-free"
MODEL_AIDED = "model-aided"
MODEL_BASED = "model-based"

TRACKS = {
    MODEL_FREE: "The learner sees only observations, rewards and episode ends.",
    MODEL_AIDED: "It learns from the env, with features, actions or rewards that are built from "
    "the market's parameters.",
    MODEL_BASED: "The policy is computed from the market's equations.",
}
MOST_EPISODES = 40_000  # the budget of a model-free run

# The settings that leave the env bare: its own observations, actions and rewards.
UNAIDED = {"features": "plain", "actions": "plain", "shaping": False}
