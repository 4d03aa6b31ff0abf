"""The baseline for many firms: the fast model-free PPO, with one policy for each kind.

It uses the env's spaces, `reset` and `step`, and which firms are of a kind. Each firm's episode
is one sample for its kind's learner.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.model_free import PPO, Actor, Episodes
from agents.runs.process_state import one_core
from agents.settings import default_settings
from srec_gym.errors import InputError, require_count

if TYPE_CHECKING:
    from srec_gym.many.env import ManyFirmsEnv

_CLOCK = 2  # the observation's first columns


class KindPolicy:
    """A trained kind's policy, for `parallel_env` and for `oracle.exploitability`."""

    def __init__(self, actor: Actor, observations: np.ndarray) -> None:
        """`observations` are those of one firm over one episode."""
        self._actor, self._width = actor, observations.shape[1]
        self._steps = {clock.tobytes(): step for step, clock in enumerate(observations[:, :_CLOCK])}

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """The action for one observation, or for a batch of them."""
        rows = np.atleast_2d(np.asarray(observation, np.float32))
        steps = np.array([self._steps.get(row[:_CLOCK].tobytes(), -1) for row in rows])
        if rows.shape[1] != self._width or steps.min() < 0:
            raise InputError("this policy never met such an observation's time, or number of kinds")
        actions = np.empty((len(rows), 2), np.float32)
        for step in np.unique(steps).tolist():
            actions[steps == step] = self._actor(step, rows[steps == step])
        return actions.reshape(*np.shape(observation)[:-1], 2), None


def train(env: "ManyFirmsEnv", seed: int = 0, episodes: int = 100) -> dict[str, KindPolicy]:
    """Train model-free PPO for many firms at once, with one policy for each kind.

    Args:
        env: from `parallel_env`. Its rarest kind should have 50 firms or more.
        seed: of the weights, the exploration and the env's noise.
        episodes: of the whole env. Each firm's episode is one sample.

    Returns:
        The policies by kind, for the env and for `oracle.exploitability`.

    >>> from srec_gym.many import parallel_env
    >>> env = parallel_env({"steps_per_period": 4, "firms": [{"name": "utility"}]}, firms=50)
    >>> list(train(env, episodes=2))
    ['utility']
    """
    if not hasattr(env, "agents_by_kind"):
        raise InputError(f"train takes parallel_env(economy), not {type(env).__name__}")
    episodes = require_count("episodes", episodes, least=2)
    rng = np.random.default_rng(require_count("seed", seed, least=0))
    settings = default_settings("ppo-plain")
    learners = {}
    for kind, firms in env.agents_by_kind.items():
        if len(firms) < 2:
            raise InputError(f"PPO compares a kind's firms, but the env has one {kind!r}: add more")
        learners[kind] = PPO(env.action_space(firms[0]), settings, rng)
    with one_core():
        for episode in range(1, episodes + 1):
            played = _play(env, learners, seed=int(rng.integers(2**63)))
            for kind, learner in learners.items():
                learner.learn(played[kind], episode / episodes)
    return {
        kind: KindPolicy(learner.actor, played[kind].observations[:, 0])
        for kind, learner in learners.items()
    }


def _play(env: "ManyFirmsEnv", learners: Mapping[str, PPO], seed: int) -> dict[str, Episodes]:
    firms_of = env.agents_by_kind
    rows: dict[str, list[tuple]] = {kind: [] for kind in learners}
    observations, _ = env.reset(seed=seed)
    while env.agents:
        seen = {kind: np.array([observations[one] for one in firms_of[kind]]) for kind in learners}
        drawn = {kind: ppo.explore(len(rows[kind]), seen[kind]) for kind, ppo in learners.items()}
        actions = {
            firm: action
            for kind in learners
            for firm, action in zip(firms_of[kind], drawn[kind], strict=True)
        }
        observations, rewards, *_ = env.step(actions)  # the env clips them
        for kind, firms in firms_of.items():
            rows[kind].append((seen[kind], drawn[kind], [rewards[firm] for firm in firms]))
    return {kind: Episodes(*map(np.array, zip(*row, strict=True))) for kind, row in rows.items()}
