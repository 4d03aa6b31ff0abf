"""REINFORCE by hand, on the native vector env:  python examples/torch_loop.py [UPDATES]"""

import sys

import gymnasium as gym
import torch
from torch import nn

torch.manual_seed(0)
envs = gym.make_vec("srec_gym:SREC-v0", num_envs=256)
network = nn.Sequential(nn.Linear(4, 32), nn.Tanh(), nn.Linear(32, 2))
optimizer = torch.optim.Adam(network.parameters(), lr=3e-3)

for update in range(int(sys.argv[1]) if len(sys.argv) > 1 else 300):
    observation, _ = envs.reset(seed=update)
    log_probability, profit, done = torch.zeros(256), torch.zeros(256), False
    while not done:
        policy = torch.distributions.Normal(network(torch.from_numpy(observation)), 0.1)
        action = policy.sample()
        observation, _, terminated, _, info = envs.step(action.numpy())
        log_probability += policy.log_prob(action).sum(dim=1)
        profit += torch.from_numpy(info["profit"])
        done = terminated.all()
    optimizer.zero_grad()
    (-log_probability * (profit - profit.mean()) / profit.std()).mean().backward()
    optimizer.step()
    if update % 10 == 0:
        print(f"update {update}: mean profit {profit.mean():.0f}")
