"""PPO in CleanRL's style, behind NormalizeByStep:  python examples/cleanrl_ppo.py [UPDATES]"""

import sys

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import oracle
from srec_gym.wrappers import NormalizeByStep

UPDATES = int(sys.argv[1]) if len(sys.argv) > 1 else 125
COPIES, STEPS, EPOCHS, MINIBATCHES, GAE_LAMBDA, CLIP = 320, 50, 2, 10, 0.7, 0.2

torch.manual_seed(0)
torch.set_num_threads(1)
envs = NormalizeByStep(gym.make_vec("SREC-v0", num_envs=COPIES))
width = envs.single_observation_space.shape[0]
actor, critic = (
    nn.Sequential(nn.Linear(width, 32), nn.SiLU(), nn.Linear(32, 32), nn.SiLU(), nn.Linear(32, n))
    for n in (2, 1)
)
parameters = [*actor.parameters(), *critic.parameters()]
optimizer = torch.optim.Adam(parameters)

for update in range(UPDATES):
    progress = update / UPDATES
    optimizer.param_groups[0]["lr"] = 1e-2 * (1 - progress) ** 2
    std = np.exp(-1.0 - 1.8 * progress)

    # One episode of every copy.
    observations, actions = torch.empty(STEPS, COPIES, width), torch.empty(STEPS, COPIES, 2)
    rewards, profit = torch.empty(STEPS, COPIES), 0.0
    observation, _ = envs.reset(seed=update)
    with torch.no_grad():
        for step in range(STEPS):
            observations[step] = torch.from_numpy(observation)
            actions[step] = torch.normal(actor(observations[step]), std)
            observation, reward, _, _, info = envs.step(actions[step].numpy())
            rewards[step], profit = torch.from_numpy(reward), profit + info["profit"].mean()
        old_log_prob = torch.distributions.Normal(actor(observations), std).log_prob(actions).sum(2)
        values = critic(observations)[..., 0]

    # Generalised advantage estimation, with no discount and nothing after the last step.
    advantages = rewards + torch.diff(values, dim=0, append=torch.zeros(1, COPIES))
    for step in reversed(range(STEPS - 1)):
        advantages[step] += GAE_LAMBDA * advantages[step + 1]
    batch = observations, actions, old_log_prob, advantages, advantages + values

    for _ in range(EPOCHS):
        for rows in torch.randperm(STEPS * COPIES).chunk(MINIBATCHES):
            seen, taken, old, advantage, target = (part.flatten(0, 1)[rows] for part in batch)
            log_prob = torch.distributions.Normal(actor(seen), std).log_prob(taken).sum(1)
            ratio = (log_prob - old).exp()
            advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
            gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            loss = -gain.mean() + 0.5 * (critic(seen)[:, 0] - target).square().mean()
            optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(parameters, 0.5)
            optimizer.step()
    if update % 10 == 0:
        print(f"update {update}: mean profit {profit:,.0f}")

actor.requires_grad_(False)
best = oracle.solve("SREC-v0")
score = oracle.evaluate(lambda rows: actor(torch.from_numpy(rows)), best, 1_000, statistics=envs)
print(f"regret: ${score.regret:,.1f}")
