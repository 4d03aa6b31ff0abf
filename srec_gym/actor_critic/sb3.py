"""The actor, the critic and the rewards of a stable-baselines3 model. Importing it loads torch."""

from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from gymnasium.spaces import Box, Discrete
from gymnasium.wrappers import NormalizeReward
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecNormalize
from stable_baselines3.dqn.policies import DQNPolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy

from srec_gym.actor_critic.distributions import Categorical, Distribution, Gaussian
from srec_gym.actor_critic.networks import Critic, Networks, soft_critic
from srec_gym.envs.normalize import StepNormalizer
from srec_gym.errors import InputError


def sb3_networks(model: Any) -> Networks:
    """Those of a live or a loaded model. What its algorithm does not have, or hides, is None."""
    policy = model.policy
    if isinstance(policy, SACPolicy):
        return Networks((), partial(_squashed, policy), _soft_critic(model))
    if isinstance(policy, TD3Policy):
        return Networks((), None, _first_critic(model))
    if isinstance(policy, DQNPolicy):
        critic = Critic(partial(_q_of_index, policy), True, samples=False, gamma=model.gamma)
        return Networks((), partial(_epsilon_greedy, model), critic)
    if isinstance(policy, ActorCriticPolicy) and not hasattr(policy, "lstm_actor"):
        critic = Critic(
            partial(_state_value, policy),
            of_actions=False,
            samples=True,
            gamma=model.gamma,
            gae_lambda=model.gae_lambda,
        )
        is_known = isinstance(policy.action_space, Box | Discrete)
        return Networks((), partial(_on_policy, policy) if is_known else None, critic)
    if hasattr(getattr(policy, "actor", None), "get_action_dist_params"):  # SAC's relatives
        return Networks((), partial(_squashed, policy))
    return Networks()


def reward_normalizers(model: Any) -> list[Any]:
    """The layers of its env that could rescale its rewards, outermost first."""
    found = []
    env = model.env
    while isinstance(env, VecEnvWrapper):
        if isinstance(env, VecNormalize | StepNormalizer):
            found.append(env)
        env = env.venv
    return found


def gymnasium_reward_unit(model: Any) -> float | None:
    """What `NormalizeReward` divides by, on average over the copies, if it is in the env."""
    if not (isinstance(model.env, VecEnv) and model.env.env_is_wrapped(NormalizeReward, 0)[0]):
        return None
    variances = [moments.var for moments in model.env.get_attr("return_rms")]
    return float(np.sqrt(np.mean(variances) + model.env.get_attr("epsilon", 0)[0]))


def has_reward_wrapper(model: Any) -> bool:
    return isinstance(model.env, VecEnv) and model.env.env_is_wrapped(gym.RewardWrapper, 0)[0]


def was_behind_vec_normalize(model: Any) -> bool:
    """Whether it shows that. Only then does it keep a raw copy of its latest observation."""
    raw, seen = model._last_original_obs, model._last_obs
    if raw is None or not hasattr(model, "learning_starts"):
        return raw is not None
    return isinstance(raw, np.ndarray) and np.array_equal(raw, seen) and model.num_timesteps > 0


def _tensor(policy: Any, inputs: Any) -> Any:
    if policy.training:
        policy.set_training_mode(False)  # as its predict() does
    return policy.obs_to_tensor(inputs)[0]


def _array(tensor: torch.Tensor) -> np.ndarray:
    return tensor.cpu().numpy().astype(float)


@torch.no_grad()
def _on_policy(policy: Any, inputs: Any) -> Distribution:
    draws = policy.get_distribution(_tensor(policy, inputs)).distribution
    space = policy.action_space
    if isinstance(space, Discrete):
        chances = _array(draws.probs)
        return Categorical(np.arange(space.n), chances / chances.sum(axis=1, keepdims=True))
    mean, std = _array(draws.mean), _array(draws.stddev)
    if policy.squash_output:
        return Gaussian(mean, std, squashed=True)
    half_width = (space.high - space.low) / 2
    return Gaussian((mean - space.low) / half_width - 1, std / half_width)


@torch.no_grad()
def _squashed(policy: Any, inputs: Any) -> Distribution:
    mean, log_std, more = policy.actor.get_action_dist_params(_tensor(policy, inputs))
    draws = policy.actor.action_dist.proba_distribution(mean, log_std, **more).distribution
    return Gaussian(_array(draws.mean), _array(draws.stddev), squashed=True)


@torch.no_grad()
def _epsilon_greedy(model: Any, inputs: Any) -> Distribution:
    q = _array(model.policy.q_net(_tensor(model.policy, inputs)))
    chances = np.full(q.shape, model.exploration_rate / q.shape[1])
    chances[np.arange(len(q)), q.argmax(axis=1)] += 1 - model.exploration_rate
    return Categorical(np.arange(q.shape[1]), chances)


@torch.no_grad()
def _state_value(policy: Any, inputs: Any) -> np.ndarray:
    return _array(policy.predict_values(_tensor(policy, inputs)))


@torch.no_grad()
def _q_of_index(policy: Any, inputs: Any, actions: np.ndarray) -> np.ndarray:
    return _array(policy.q_net(_tensor(policy, inputs)))[np.arange(len(actions)), actions]


@torch.no_grad()
def _each_q(policy: Any, inputs: Any, actions: np.ndarray) -> np.ndarray:
    taken = torch.as_tensor(actions, dtype=torch.float32, device=policy.device)
    return _array(torch.cat(policy.critic(_tensor(policy, inputs), taken), dim=1))


def _first_critic(model: Any) -> Critic:
    notes = []
    if model.policy.critic.n_critics > 1:
        notes.append(
            "the critic is the first of its twins, which is the one that its actor follows"
        )
    if model.target_policy_noise and model.target_noise_clip:
        notes.append(
            "its targets add noise to the next action, but the true value is that of the policy "
            "without noise, so the cost of that smoothing counts as bias"
        )
    return Critic(
        lambda inputs, actions: _each_q(model.policy, inputs, actions)[:, 0],
        of_actions=True,
        samples=False,
        gamma=model.gamma,
        notes=tuple(notes),
    )


def _soft_critic(model: Any) -> Critic:
    if isinstance(model.ent_coef, str):  # it is learned
        if getattr(model, "log_ent_coef", None) is None:
            raise InputError("the model's entropy weight was learned, but is not in its file")
        weight = model.log_ent_coef.exp().item()
    else:
        weight = model.ent_coef
    return soft_critic(
        lambda inputs, actions: _each_q(model.policy, inputs, actions).min(axis=1),
        weight,
        model.gamma,
        getattr(model, "n_steps", 1),
    )
