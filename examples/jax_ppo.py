"""PPO in plain JAX, compiled together with the env:  python examples/jax_ppo.py [ITERATIONS]

It is model-free. The oracle only scores the final policy.
"""

import sys
import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.example_libraries import optimizers

import oracle
from srec_gym import Market, jax_env, rules

ITERATIONS = int(sys.argv[1]) if len(sys.argv) > 1 else 160
COPIES, EPOCHS, MINIBATCHES, WIDTH = 256, 4, 8, 32
LEARNING_RATE, GAE_LAMBDA, CLIP_RANGE = 4e-3, 0.8, 0.2
FIRST_LOG_STD, LAST_LOG_STD = -1.5, -3.0

env, params = jax_env.make("SREC-v0")
HORIZON = params.max_steps_in_episode
STEPS = jnp.arange(HORIZON)[:, None]
adam_init, adam_update, weights_of = optimizers.adam(
    optimizers.polynomial_decay(LEARNING_RATE, ITERATIONS * EPOCHS * MINIBATCHES, 0.0)
)


def new_network(key: jax.Array, outputs: int) -> list:
    shapes, gains = [(5, WIDTH), (WIDTH, WIDTH), (WIDTH, outputs)], [1.0, 1.0, 0.01]
    return [
        (jax.nn.initializers.orthogonal(gain)(key, shape), jnp.zeros(shape[1]))
        for key, shape, gain in zip(jax.random.split(key, 3), shapes, gains, strict=True)
    ]


def forward(network: list, x: jax.Array) -> jax.Array:
    for weight, bias in network[:-1]:
        x = jnp.tanh(x @ weight + bias)
    return x @ network[-1][0] + network[-1][1]


def moments_of(observations: jax.Array) -> tuple:
    """The mean and variance of the bank and the price, at each step."""
    return observations[..., 2:].mean(axis=1), observations[..., 2:].var(axis=1)


def features(moments: tuple, step: Any, observations: jax.Array) -> jax.Array:
    """The time left, and the state in that step's own units, where small differences show."""
    mean, variance = moments
    states = (observations[..., 2:] - mean[step]) / jnp.sqrt(
        variance[step] + 0.3 * variance.mean(0)
    )
    left = jnp.broadcast_to(HORIZON - step, states.shape[:-1])
    clock = jnp.stack([1 - 2 * left / HORIZON, 2 / left, 3 / jnp.sqrt(left) - 1], axis=-1)
    return jnp.concatenate([clock, states], axis=-1)


def collect(key: jax.Array, actor: list, moments: tuple, std: Any) -> tuple:
    """One episode in each copy: observations, actions and rewards, as [step, copy, ...]."""

    def one_step(carry: tuple, step: jax.Array) -> tuple:
        observations, states = carry
        noise_key, env_key = jax.random.split(jax.random.fold_in(key, step))
        actions = forward(actor, features(moments, step, observations))
        actions += std * jax.random.normal(noise_key, actions.shape)
        following, states, rewards, *_ = jax.vmap(env.step, (0, 0, 0, None))(
            jax.random.split(env_key, COPIES), states, actions, params
        )
        return (following, states), (observations, actions, rewards)

    reset_key, key = jax.random.split(key)
    start = jax.vmap(env.reset, (0, None))(jax.random.split(reset_key, COPIES), params)
    return jax.lax.scan(one_step, start, jnp.arange(HORIZON))[1]


def advantages_of(rewards: jax.Array, values: jax.Array) -> jax.Array:
    errors = rewards - values + jnp.append(values[1:], jnp.zeros((1, COPIES)), axis=0)
    errors -= errors.mean(axis=1, keepdims=True)  # no action changes a step's mean
    return jax.lax.scan(
        lambda later, error: (error + GAE_LAMBDA * later,) * 2, errors[0] * 0, errors, reverse=True
    )[1]


def log_prob(actor: list, x: jax.Array, actions: jax.Array, std: Any) -> jax.Array:
    return -0.5 * (((actions - forward(actor, x)) / std) ** 2).sum(axis=-1)


def loss(weights: tuple, batch: tuple, std: Any) -> jax.Array:
    (actor, critic), (x, actions, old_log_prob, advantages, returns) = weights, batch
    ratio = jnp.exp(log_prob(actor, x, actions, std) - old_log_prob)
    clipped = ratio.clip(1 - CLIP_RANGE, 1 + CLIP_RANGE)
    objective = jnp.minimum(ratio * advantages, clipped * advantages)
    return ((forward(critic, x)[..., 0] - returns) ** 2).mean() - objective.mean()


@jax.jit
def iterate(key: jax.Array, iteration: int, adam: Any, moments: tuple) -> tuple:
    progress, (actor, critic) = iteration / ITERATIONS, weights_of(adam)
    std = jnp.exp(FIRST_LOG_STD + (LAST_LOG_STD - FIRST_LOG_STD) * progress)
    observations, actions, rewards = collect(key, actor, moments, std)
    x = features(moments, STEPS, observations)
    values = forward(critic, x)[..., 0]
    advantages = advantages_of(rewards, values)
    returns = values + advantages
    data = x, actions, log_prob(actor, x, actions, std), advantages / advantages.std(), returns

    def update(count: jax.Array, adam: Any) -> Any:
        size = COPIES // MINIBATCHES  # whole episodes, which are independent already
        batch = [jax.lax.dynamic_slice_in_dim(a, count % MINIBATCHES * size, size, 1) for a in data]
        gradient = jax.grad(loss)(weights_of(adam), tuple(batch), std)
        return adam_update(iteration * EPOCHS * MINIBATCHES + count, gradient, adam)

    rate = jnp.where(iteration == 0, 1.0, 0.2 * (1 - progress) ** 2)
    moments = jax.tree.map(lambda a, b: a + rate * (b - a), moments, moments_of(observations))
    return jax.lax.fori_loop(0, EPOCHS * MINIBATCHES, update, adam), moments


def train(seed: int) -> Any:
    """A function from a batch of observations to their actions."""
    actor_key, critic_key, key = jax.random.split(jax.random.key(seed), 3)
    adam = adam_init((new_network(actor_key, 2), new_network(critic_key, 1)))
    moments = jnp.zeros((HORIZON, 2)), jnp.ones((HORIZON, 2))
    for iteration in range(ITERATIONS):
        adam, moments = iterate(jax.random.fold_in(key, iteration), iteration, adam, moments)

    @jax.jit
    def act(observations: jax.Array) -> jax.Array:
        step = jnp.rint(observations[:, 0] * HORIZON).astype(int)
        return forward(weights_of(adam)[0], features(moments, step, observations))

    jax.block_until_ready(adam)
    return lambda observations: np.asarray(act(observations))


if __name__ == "__main__":
    began = time.perf_counter()
    policy = train(seed=0)
    print(f"Trained on {ITERATIONS * COPIES:,} episodes in {time.perf_counter() - began:.0f} s")
    best = oracle.solve(Market())
    for name, one in ("PPO", policy), ("The rule", rules.CertaintyEquivalent(Market())):
        print(f"{name} loses ${oracle.evaluate(one, best, 2_000).regret:,.1f} against the optimum")
