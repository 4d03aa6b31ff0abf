"""The bias of the critics of stable-baselines3's DDPG, TD3 and SAC over training, untuned.

python examples/critic_bias.py [STEPS [SEEDS]]
"""

import sys

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
from stable_baselines3 import DDPG, SAC, TD3

import oracle

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 2_000
seeds = int(sys.argv[2]) if len(sys.argv) > 2 else 3
best = oracle.solve("SREC-v0")

figure, axes = plt.subplots(
    2, 3, figsize=(10, 5.5), sharex=True, sharey="row", layout="constrained"
)
for (top, bottom), algorithm in zip(axes.T, (DDPG, TD3, SAC), strict=True):
    for seed in range(seeds):
        callback = oracle.CriticCallback(best, every=max(steps // 5, 1))
        model = algorithm("MlpPolicy", gym.make("SREC-v0"), seed=seed, device="cpu")
        model.learn(steps, callback)

        trained = [count for count, _ in callback.history]
        scores = [score for _, score in callback.history]
        bias = np.array([score.bias for score in scores])
        true_q = np.array([score.true_value_by_step.mean() for score in scores])
        top.plot(trained, bias, marker=".", label=f"Seed {seed}")
        bottom.plot(trained, true_q, marker=".")
        print(
            f"{algorithm.__name__:4} seed {seed}: true Q ${true_q[-1]:,.0f}, "
            f"bias ${bias[-1]:,.0f} ± {scores[-1].bias_stderr:,.0f}, "
            f"root mean square error ${scores[-1].rmse:,.0f}",
            flush=True,
        )
    top.axhline(0, color="black", linewidth=0.8)
    top.set_title(algorithm.__name__)
    bottom.set_xlabel("Env steps")
axes[0, 0].set_ylabel("Critic less true Q ($)")
axes[1, 0].set_ylabel("True Q ($)")
axes[0, 0].legend()
figure.savefig("critic_bias.png", dpi=110)
