"""Playing any kind of env in the same way."""

import numpy as np


def restart(env, seed):
    if hasattr(env, "step_async"):
        env.seed(seed), env.reset()
    else:
        env.reset(seed=seed)


def play(env, steps):
    """The observations and rewards of some steps of one action, as a flat list."""
    action, seen = np.float32([0.25, -0.1]), []
    for _ in range(steps):
        if hasattr(env, "agents"):
            outcome = env.step(dict.fromkeys(env.agents, action))
            seen += [np.ravel(list(part.values())) for part in outcome[:2]]
        else:
            actions = np.tile(action, (env.num_envs, 1)) if hasattr(env, "num_envs") else action
            seen += [np.ravel(part) for part in env.step(actions)[:2]]
    return np.concatenate(seen).tolist()
