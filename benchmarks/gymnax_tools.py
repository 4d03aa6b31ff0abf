"""Check the JAX env with gymnax's own wrappers, and train rejax's PPO on it.

gymnax needs an older Gymnasium, so this runs in an environment of its own, from the project's root:

    python -m venv .gymnax && .gymnax/bin/pip install gymnax rejax pydantic scipy
    PYTHONPATH=. .gymnax/bin/python benchmarks/gymnax_tools.py

It stops at the first check that fails.
"""

import time
from importlib.metadata import version

import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np
import rejax
from gymnax import wrappers
from gymnax.environments import environment, spaces

from srec_gym import SUITES, jax_env, rules, simulate

KEY = jax.random.key(0)
ACTION = np.array([0.2, -0.2], np.float32)
TRAINING_STEPS = 2_048_000


def check_interface(task: str) -> None:
    env, params = jax_env.make(task)
    offered = [name for name in vars(environment.Environment) if not name.startswith("_")]
    assert not [name for name in offered if not hasattr(env, name)]
    observation, state = env.reset(KEY, params)
    assert (env.observe(KEY, state, None, params) == observation).all()
    assert isinstance(env.action_space(params), spaces.Box)
    assert env.observation_space(params).contains(observation)
    assert env.state_space(params).contains(state)
    assert not env.is_terminal(state, params) and env.discount(state, params) == 1


def check_purejax_wrappers(task: str) -> None:
    bare, params = jax_env.make(task)
    env = wrappers.LogWrapper(wrappers.FlattenObservationWrapper(bare))
    assert env.observation_space(params).shape == bare.observation_space(params).shape

    def one_step(state: object, key: jax.Array) -> tuple:
        _, state, reward, _, _, info = env.step(key, state, ACTION, params)
        return state, (reward, info["returned_episode_returns"])

    keys = jax.random.split(KEY, params.max_steps_in_episode)
    _, (rewards, returns) = jax.lax.scan(one_step, env.reset(KEY, params)[1], keys)
    np.testing.assert_allclose(returns[-1], rewards.sum(), rtol=1e-4)


def check_other_interfaces(task: str) -> None:
    """The Gymnasium wrappers have the spaces and the horizon of the Gymnasium env."""
    env, params = jax_env.make(task)
    theirs = gym.make(task)
    single = wrappers.GymnaxToGymWrapper(env, params)
    vector = wrappers.GymnaxToVectorGymWrapper(env, 3, params)
    assert single.observation_space == vector.single_observation_space == theirs.observation_space
    assert single.action_space == theirs.action_space
    single.reset(seed=0)
    vector.reset(seed=0)
    for steps_left in reversed(range(params.max_steps_in_episode)):
        assert single.step(ACTION)[2] == (steps_left == 0)
        assert (vector.step(np.tile(ACTION, (3, 1)))[2] == (steps_left == 0)).all()
    dm_env = wrappers.GymnaxToDmEnvWrapper(env)
    assert dm_env.step(KEY, dm_env.reset(KEY, params), ACTION, params).discount == 1


def train_rejax_ppo() -> None:
    """It must beat the best constant action, which only a policy with feedback can do."""
    env, params = jax_env.make("SRECRandomStart-v0", legacy_step=True)
    ppo = rejax.PPO.create(
        env=env,
        env_params=params,
        total_timesteps=TRAINING_STEPS,
        eval_freq=TRAINING_STEPS,
        num_envs=64,
        num_steps=50,
        num_epochs=4,
        num_minibatches=8,
        learning_rate=1e-3,
        gamma=1.0,
        normalize_observations=True,
    )
    began = time.process_time()
    state, (lengths, returns) = jax.block_until_ready(jax.jit(ppo.train)(KEY))
    seconds = time.process_time() - began
    assert (lengths == params.max_steps_in_episode).all()
    act = jax.jit(jax.vmap(ppo.make_act(state)))
    keys = iter(jax.random.split(KEY, params.max_steps_in_episode))

    def policy(observations: np.ndarray) -> np.ndarray:
        noise = jax.random.split(next(keys), len(observations))
        return np.asarray(act(jnp.asarray(observations), noise))

    learned = simulate(env.task, policy, 2_000).profit.mean()
    constant = simulate(env.task, rules.Constant(env.task), 2_000).profit.mean()
    untrained = float(returns[0].mean() / params.units.reward_scale)
    print(
        f"rejax's PPO on {env.name} earns ${learned:,.0f} after {TRAINING_STEPS:,} steps and "
        f"{seconds:.0f} s of CPU time, and ${untrained:,.0f} before. "
        f"The best constant earns ${constant:,.0f}."
    )
    assert learned > constant


def main() -> None:
    print(", ".join(f"{name} {version(name)}" for name in ("gymnax", "rejax", "jax", "gymnasium")))
    for task in "SREC-v0", *SUITES["extended"]:
        for check in check_interface, check_purejax_wrappers, check_other_interfaces:
            check(task)
        print(f"{task}: gymnax's interface and wrappers work")
    train_rejax_ppo()


if __name__ == "__main__":
    main()
