"""Proximal policy optimisation (Schulman and others, 2017), on whole episodes."""

import numpy as np

from agents.model_free.method import Method, centred, discounted_sums

_VALUE_LAMBDA = 0.9  # of the critic's targets


class PPO(Method):
    """The clipped objective, with generalised advantages. The exploration follows its schedule."""

    _critic_gain, _input_rate = 2.0, 0.2

    def _critic_outputs(self) -> int:
        return 1

    def _update(self, observations: np.ndarray, actions: np.ndarray, rewards: np.ndarray) -> None:
        inputs = self.actor.inputs(observations)
        values = self._target_critic(inputs)[:, 0]
        errors = rewards - values
        errors[:-1] += values[1:]
        errors = centred(errors)
        targets = values + discounted_sums(errors, _VALUE_LAMBDA**self._horizon_factor)
        advantages = discounted_sums(errors, self._scheduled("gae_lambda") ** self._horizon_factor)
        advantages /= advantages.std() + 1e-20

        mean, raw_log_std = np.split(self.actor.network.weights(inputs), 2, axis=1)
        std = self._stds(raw_log_std)
        neg_log_prob = 0.5 * (((actions - mean) / std) ** 2).sum(axis=1)
        copies = rewards.shape[1]
        count = max(round(copies / self._settings["batch_episodes"]), 1)
        columns = inputs, actions, neg_log_prob, advantages, targets
        parts = (map(np.ascontiguousarray, np.array_split(one, count, axis=-1)) for one in columns)
        batches = list(zip(*parts, strict=True))
        for _ in range(self._settings["epochs"]):
            for index in self._rng.permutation(count):
                seen, *taken, target = batches[index]
                self._improve_actor(seen, std, *taken)
                self._step_critic(centred(self._critic(seen) - target[:, None]))

    def _improve_actor(
        self,
        inputs: np.ndarray,
        std: np.ndarray,
        actions: np.ndarray,
        old_neg_log_prob: np.ndarray,
        advantages: np.ndarray,
    ) -> None:
        mean = self.actor.network(inputs)[:, : self.actor.controls]
        noise = (actions - mean) / std
        ratio = np.exp((old_neg_log_prob - 0.5 * (noise * noise).sum(axis=1)).clip(max=3))
        unclipped = (ratio - 1) * np.sign(advantages) < self._settings["clip_range"]
        gradient = (advantages * ratio * unclipped)[:, None] * noise * (std.max() / std)
        self.actor.optimiser_step(
            mean, gradient, 0.0, self._rate("learning_rate") * self._horizon_factor
        )
