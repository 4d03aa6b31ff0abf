"""What a release computes, as plain values that can be compared with another release's."""

import gymnasium as gym
import numpy as np

import agents
import oracle
from srec_gym import simulate
from srec_gym.rules import CertaintyEquivalent
from srec_gym.sb3 import SRECVecEnv
from srec_gym.tasks import as_task

COPIES = 3
SEED = 7


def _summary(history):
    """A sum in which each entry has its own weight, so that a change of order shows too."""
    values = np.ravel(history).astype(float)
    return float(values @ np.linspace(1, 2, len(values)))


def trajectories(task):
    """Summaries of all that each front end returns, over an episode and the start of the next."""
    single = gym.make(task)
    vector = gym.make_vec(task, COPIES)
    sb3 = SRECVecEnv(COPIES, task, seed=SEED)
    seen = {
        "single observation": [single.reset(seed=SEED)[0]],
        "vector observation": [vector.reset(seed=SEED)[0]],
        "sb3 observation": [sb3.reset()],
    }

    def keep(front_end, observation, reward, info):
        for name, value in {"observation": observation, "reward": reward, **info}.items():
            if not name.startswith(("_", "terminal_", "TimeLimit")):
                seen.setdefault(f"{front_end} {name}", []).append(value)

    shape = (single.spec.max_episode_steps + 3, COPIES, 2)
    for actions in np.random.default_rng(SEED).uniform(-1, 1, shape).astype(np.float32):
        observation, reward, ended, _, info = single.step(actions[0])
        keep("single", observation, reward, info)
        if ended:
            single.reset()
        observation, reward, _, _, info = vector.step(actions)
        keep("vector", observation, reward, info)
        observation, reward, _, infos = sb3.step(actions)
        keep("sb3", observation, reward, infos[-1])
    return {name: _summary(history) for name, history in seen.items()}


def figures_of(record):
    """The numbers of a score or of sample paths, with each array summarised."""
    return {
        name: _summary(value)
        for name, value in vars(record).items()
        if isinstance(value, float | np.ndarray) and np.isfinite(value).all()
    }


def shipped_paths(task, algorithm):
    """A shipped policy's rewards in its env, and its paths in `simulate` unless it has a family."""
    policy = agents.pretrained(algorithm, task)
    env = gym.make_vec(task, COPIES)
    observation, _ = env.reset(seed=SEED)
    memory, rewards = None, []
    for _ in range(as_task(task).steps):
        actions, memory = policy.predict(observation, memory)
        observation, reward, *_ = env.step(actions)
        rewards.append(reward)
    figures = {"rewards": _summary(rewards)}
    if "Family" not in task:
        figures |= figures_of(simulate(task, policy, COPIES, SEED))
    return figures


def by_observation(observation):
    """A policy for any task, which reads every entry of its observation."""
    signal = np.tanh(np.sum(observation, axis=-1))
    return np.stack([0.5 * signal - 0.2, -0.1 * signal], axis=-1)


def by_state(step, bank, price):
    return 200 + price, 20.0 * step - 0.1 * bank


def scores(fields, solve):
    """The scores of a rule and of both kinds of function, on the task that these fields make."""
    task = as_task(fields)
    if "uniform" in fields:
        score = oracle.evaluate_family(by_observation, task, [task.base], 40, SEED)
        return {"observation": figures_of(score)}
    best = solve(task)
    policies = {"observation": by_observation}
    if "weather_sd" not in fields:
        policies |= {"state": by_state, "rule": CertaintyEquivalent(task)}
    return {
        name: figures_of(oracle.evaluate(policy, best, 400, SEED))
        for name, policy in policies.items()
    }


def keys_of(value, path=""):
    """The path to each entry of some JSON. The items of a list share the list's path."""
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, path)}
    if not isinstance(value, dict):
        return set()
    found = set()
    for name, item in value.items():
        found |= keys_of(item, f"{path}/{name}") or {f"{path}/{name}"}
    return found
