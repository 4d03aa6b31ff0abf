"""Soft actor-critic (Haarnoja and others, 2018), on a replay buffer of whole episodes.

An action moves the value by a thousandth of what the state does, which a plain Q network cannot
resolve. So the one critic is a parabola in u, the action less the policy's mean:

    Q(s, a) = V(s) + b(s)·u + Σᵢⱼ Cᵢⱼ(s)·(uᵢuⱼ − E uᵢuⱼ)

V is then the mean of Q under the policy, and the reparameterised gradients are exact: b for the
mean, and 2·Cᵢᵢ·σᵢ² + α for log σᵢ.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from agents.model_free.method import Method, centred, discounted_sums
from agents.model_free.replay import Replay

_CURVATURE = 1.5  # the scale of C against that of b
_LOG_STD_RANGE = 0.3  # how far a state's log s.d. may lie from the schedule's
_ENTROPY_RATE = 0.1
_TRUST_RADIUS = (
    0.5  # standard deviations: a parabola is trusted no farther from where it was fitted
)
_OUTLIER = 5.0  # times the mean size
_FAR = 3.0  # standard deviations of a state


class SAC(Method):
    """The entropy's weight α is tuned to keep the mean log s.d. on its schedule."""

    _critic_gain, _input_rate = 2.0, 0.12

    def __init__(self, box: Box, settings: Mapping[str, Any], rng: np.random.Generator) -> None:
        super().__init__(box, settings, rng)
        self._replay = Replay(settings["buffer_episodes"])
        self._entropy_weight = settings["entropy"]
        self._pairs = np.triu_indices(self.actor.controls)

    def _critic_outputs(self) -> int:
        return 1 + self.actor.controls + len(self._pairs[0])

    def _std(self, steps: Any, raw_log_std: np.ndarray) -> np.ndarray:
        return super()._std(steps, raw_log_std) * np.exp(_log_std_offset(raw_log_std))

    def _update(self, observations: np.ndarray, actions: np.ndarray, rewards: np.ndarray) -> None:
        mean, raw_log_std = np.split(
            self.actor.network.weights(self.actor.inputs(observations)), 2, axis=1
        )
        drawn = self._basis(actions - mean, self._stds(raw_log_std) ** 2)
        self._replay.add(observations.swapaxes(1, 2), actions, rewards, drawn)
        for _ in range(self._settings["gradient_steps"]):
            batch = self._replay.sample(self._settings["batch_episodes"], self._rng)
            self._gradient_step(*batch)

    def _gradient_step(
        self, states: np.ndarray, actions: np.ndarray, rewards: np.ndarray, drawn: np.ndarray
    ) -> None:
        """`drawn` is the parabola's basis under the policy that chose the actions."""
        inputs = self.actor.inputs(states.swapaxes(1, 2))
        mean, raw_log_std = np.split(self.actor.network(inputs), 2, axis=1)
        variance, terms = self._stds(raw_log_std) ** 2, self._critic(inputs)
        noise, radius = drawn[:, 1 : 1 + self.actor.controls], _TRUST_RADIUS * np.sqrt(variance)
        moved = mean - (actions - noise)  # since the action was drawn
        basis = self._basis(noise - moved.clip(-radius, radius), variance)
        errors = (terms * basis).sum(axis=1) - rewards
        bonus = self._entropy_weight * _log_std_offset(raw_log_std).sum(axis=1)
        errors[:-1] -= (self._target_critic(inputs)[:, 0] + bonus)[1:]
        errors = discounted_sums(
            centred(errors), self._scheduled("gae_lambda") ** self._horizon_factor
        )
        errors = centred(_without_outliers(errors))
        # The errors are set against the noise as it was drawn, which is independent of the state.
        # Today's u is not, and would let a misfit of V pass for a slope in the action.
        weights = _weights_of(inputs)
        self._step_critic(drawn * errors[:, None] * weights)
        if self._progress >= self._settings["warm_up"]:
            self._improve_actor(mean, raw_log_std, variance, terms, moved, weights)

    def _basis(self, offsets: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """What V, b and C multiply."""
        first, second = self._pairs
        products = offsets[:, first] * offsets[:, second]
        products[:, first == second] -= variance
        return np.concatenate(
            [np.ones_like(offsets[:, :1]), offsets, _CURVATURE * products], axis=1
        )

    def _improve_actor(
        self,
        mean: np.ndarray,
        raw_log_std: np.ndarray,
        variance: np.ndarray,
        terms: np.ndarray,
        moved: np.ndarray,
        weights: np.ndarray,
    ) -> None:
        _, slope, products = np.split(terms, [1, 1 + self.actor.controls], axis=1)
        curvature = _CURVATURE * products[:, np.equal(*self._pairs)]
        slope = _without_outliers(slope)
        size = np.sqrt(np.mean(slope * slope)) + 1e-20
        # The critic is sound only near the actions in the buffer, so a proximal penalty keeps the
        # mean there.
        proximal = self._scheduled("tether") / np.sqrt(variance)
        mean_gradient = slope / size - proximal * moved
        offset_gradient = _without_outliers(2 * curvature * variance + self._entropy_weight) / size
        log_std_gradient = offset_gradient * _LOG_STD_RANGE / (1 + raw_log_std * raw_log_std) ** 1.5
        rate = self._rate("learning_rate") * self._horizon_factor
        self.actor.optimiser_step(mean, mean_gradient * weights, log_std_gradient * weights, rate)
        self._entropy_weight *= np.exp(-_ENTROPY_RATE * _log_std_offset(raw_log_std).mean()).item()

    def state(self) -> dict[str, Any]:
        return super().state() | {"replay": self._replay.parts, "entropy": self._entropy_weight}

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self._replay.parts, self._entropy_weight = state["replay"], state["entropy"]


def _without_outliers(values: np.ndarray) -> np.ndarray:
    """As Huber's loss would have them: a few paths that run away must not drown the others."""
    limit = _OUTLIER * np.abs(values).mean()
    return values.clip(-limit, limit)


def _weights_of(inputs: np.ndarray) -> np.ndarray:
    """Less for a far state: its gradient grows with its distance, and could undo the whole fit."""
    return (_FAR / np.abs(inputs).max(axis=1, keepdims=True).clip(_FAR)) ** 2


def _log_std_offset(raw_log_std: np.ndarray) -> np.ndarray:
    """The log s.d., less the schedule's."""
    return _LOG_STD_RANGE * raw_log_std / np.sqrt(1 + raw_log_std * raw_log_std)
