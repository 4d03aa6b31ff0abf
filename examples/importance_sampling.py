"""Off-policy evaluation by importance sampling, against the true values of five policies.

srec dataset noisy --stochastic --episodes 2000
python examples/importance_sampling.py [DATASET_ID]
"""

import sys

import matplotlib.pyplot as plt
import minari
import numpy as np

import oracle
from srec_gym import GaussianPolicy
from srec_gym.rules import CertaintyEquivalent

dataset = minari.load_dataset(sys.argv[1] if len(sys.argv) > 1 else "srec/noisy-v0")
env = dataset.recover_environment().unwrapped
episodes = list(dataset)
observations = np.array([episode.observations[:-1] for episode in episodes])
actions = np.array([episode.actions for episode in episodes])
profits = np.array([episode.rewards for episode in episodes]) / env.reward_scale
logged = np.array([episode.infos["log_prob"] for episode in episodes])

best = oracle.solve(env.market)
targets = {
    "Optimum, noise 0.11": GaussianPolicy(best, std=0.11),
    "Rule, noise 0.1": GaussianPolicy(CertaintyEquivalent(env.market), std=0.1),
    "Optimum, noise 0.095": GaussianPolicy(best, std=0.095),
    "Optimum, noise 0.085": GaussianPolicy(best, std=0.085),
    "Optimum, noise 0.07": GaussianPolicy(best, std=0.07),
}


def ordinary(weights: np.ndarray, profits: np.ndarray) -> float:
    """Each episode's profit, times the ratio of the two policies' chances of its actions."""
    return np.mean(weights[:, -1] * profits.sum(axis=1))


def weighted_per_decision(weights: np.ndarray, profits: np.ndarray) -> float:
    """Each step's profit has the ratio so far, and those ratios are scaled to a mean of 1."""
    return np.sum(weights * profits / weights.sum(axis=0))


resamples = np.random.default_rng(0).integers(len(episodes), size=(200, len(episodes)))
figure, axes = plt.subplots(1, 2, figsize=(10, 4.4), sharex=True, layout="constrained")
for name, target in targets.items():
    truth = oracle.policy_value(target, best, deterministic=False).start
    weights = np.exp(np.cumsum(target.log_prob(observations, actions) - logged, axis=1))
    effective = weights[:, -1].sum() ** 2 / np.sum(weights[:, -1] ** 2)
    line = f"{name}: true ${truth:,.0f}, {effective:,.0f} effective episodes"
    for panel, estimator in zip(axes, (ordinary, weighted_per_decision), strict=True):
        estimate = estimator(weights, profits)
        stderr = np.std([estimator(weights[rows], profits[rows]) for rows in resamples])
        panel.errorbar(truth, estimate, 1.96 * stderr, fmt="o", capsize=3, label=name)
        line += f", {estimator.__name__} ${estimate:,.0f} ± {1.96 * stderr:,.0f}"
    print(line)

for panel, title in zip(axes, ("Ordinary", "Weighted, per decision"), strict=True):
    panel.axline((truth, truth), slope=1, color="black", linewidth=0.8)
    panel.set(title=title, xlabel="True value ($)", ylabel="Estimate, with its 95% interval ($)")
axes[1].legend()
figure.savefig("importance_sampling.png", dpi=110)
