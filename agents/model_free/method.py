"""What PPO and SAC share: how they explore, what they learn of the stream, and their schedules."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box

from agents.model_free.actor import Actor
from agents.model_free.episodes import Env, Episodes, play
from agents.model_free.inputs import Inputs
from agents.model_free.network import Network, Shape, Weights

_SHORT_EPISODE = 50  # steps
_NEGLIGIBLE_WEIGHT = 1e-6  # in a discounted sum of float32 numbers


class Method(ABC):
    """A learner. `progress` runs from 0 to 1 over the training, and drives every schedule."""

    _critic_gain: ClassVar[float]
    _input_rate: ClassVar[float]  # at which the running moments follow the first batches
    _critic: Network  # its first output is the state's value
    _target_critic: Weights  # a running mean of that output's weights, free of Adam's jitter

    def __init__(self, box: Box, settings: Mapping[str, Any], rng: np.random.Generator) -> None:
        self.actor = Actor(box, settings)
        self._settings = settings
        self._rng = rng
        self._progress = 0.0
        self._reward_unit = 0.0  # until the first batch

    def collect_and_update(self, env: Env, progress: float) -> Episodes:
        """Play one episode in each copy of `env`, on fresh noise, and learn from them."""
        episodes = play(env, self.explore, seed=int(self._rng.integers(2**63)))
        self.learn(episodes, progress)
        return episodes

    practise = collect_and_update  # its name in release 0.2.0

    def explore(self, step: int, observations: np.ndarray) -> np.ndarray:
        """Random actions, which may lie outside the box."""
        outputs = self.actor.outputs(step, observations)
        controls = self.actor.controls
        noise = self._rng.standard_normal((controls, len(observations)), np.float32)
        noise *= self._std(step, outputs[controls:])
        return self.actor.to_env(outputs[:controls] + noise)

    def learn(self, episodes: Episodes, progress: float) -> None:
        """Learn from episodes that `explore` has played since the last call."""
        observations, actions, rewards = episodes
        if not all(np.isfinite(part).all() for part in episodes):
            raise ValueError("the episodes hold numbers that are not finite")
        if self._reward_unit:
            rewards = (rewards / self._reward_unit).astype(np.float32)
            self._update(observations, self.actor.from_env(actions), rewards)
            rate = self._input_rate * (1 - progress) ** 2
            self.actor.inputs = self.actor.inputs.moved_toward(observations, rate)
        else:  # the first batch only shows the horizon and the scales
            if not self.actor.built:
                self.actor.build(Inputs.found_in(observations), self._rng)
            returns_to_go = rewards[::-1].cumsum(axis=0)
            self._reward_unit = float(np.sqrt(returns_to_go.var(axis=1).mean())) or 1
            self._build_critic(self._rng)
        self._progress = progress

    def state(self) -> dict[str, Any]:
        state: dict[str, Any] = {"rng": self._rng.bit_generator.state, "actor": self.actor.arrays()}
        if self._reward_unit:
            state["scalars"] = self._progress, self._reward_unit
            state["networks"] = self.actor.network.state(), self._critic.state()
            state["slow_critic"] = self._target_critic
        return state

    def restore(self, state: Mapping[str, Any]) -> None:
        self._rng.bit_generator.state = state["rng"]
        self.actor.restore(state["actor"])
        if "networks" in state:
            self._progress, self._reward_unit = state["scalars"]
            self._build_critic(None)
            self.actor.network.restore(**state["networks"][0])
            self._critic.restore(**state["networks"][1])
            self._target_critic = Weights(*state["slow_critic"])

    @abstractmethod
    def _update(self, observations: np.ndarray, actions: np.ndarray, rewards: np.ndarray) -> None:
        """`actions` are [step, control, copy]; they and the rewards are in the learner's units."""

    @abstractmethod
    def _critic_outputs(self) -> int: ...

    def _build_critic(self, rng: np.random.Generator | None) -> None:
        inputs = self.actor.inputs
        settings = self._settings
        sizes = settings["critic_units"], self._critic_outputs(), settings["critic_width"]
        shape = Shape(inputs.size, *sizes, settings["depth"], self._critic_gain)
        self._critic = Network(inputs.clock, shape, rng)
        self._target_critic = self._critic.weights.first_output()

    def _step_critic(self, gradient: np.ndarray) -> None:
        self._critic.optimiser_step(gradient, self._rate("critic_learning_rate"))
        pairs = zip(self._target_critic, self._critic.weights.first_output(), strict=True)
        tau = self._settings["tau"]
        self._target_critic = Weights(*(old + tau * (new - old) for old, new in pairs))

    def _scheduled(self, name: str) -> float:
        first, last = self._settings[name], self._settings[f"final_{name}"]
        return first + (last - first) * self._progress

    def _rate(self, name: str) -> float:
        return self._settings[name] * (1 - self._progress) ** self._settings["decay"]

    @property
    def _horizon_factor(self) -> float:
        """1 for a short episode, and less in proportion for a longer one.

        In a long episode an action's effect shows later, so each λ is raised to this power. A
        change of policy also acts on more steps, so this multiplies the actor's learning rate.
        """
        return min(_SHORT_EPISODE / len(self.actor.inputs.left), 1.0)

    def _std(self, steps: Any, raw_log_std: np.ndarray) -> np.ndarray:
        """The s.d. of the exploration at one step, or at steps [step, 1, 1].

        Wide noise makes a gradient easy to see, and does no harm while there is time to undo it.
        So it narrows toward the end of a cycle, and over the training.
        """
        left = self.actor.inputs.left[steps] if self.actor.built else np.inf
        log_std = self._scheduled("log_std") - self._settings["narrowing"] / np.sqrt(left)
        return np.exp(log_std).astype(np.float32)

    def _stds(self, raw_log_std: np.ndarray) -> np.ndarray:
        return self._std(np.arange(len(raw_log_std))[:, None, None], raw_log_std)


def discounted_sums(errors: np.ndarray, decay: float) -> np.ndarray:
    """Σⱼ decayʲ·errors[t + j] at each step t. Each pass doubles the number of terms summed."""
    total = errors.copy()
    reach = 1
    while reach < len(total) and decay > _NEGLIGIBLE_WEIGHT:
        total[:-reach] += decay * total[reach:]
        reach *= 2
        decay *= decay
    return total


def centred(values: np.ndarray) -> np.ndarray:
    """Subtract each step's mean over the copies. No action changes it, so no critic needs it."""
    return values - values.mean(axis=-1, keepdims=True)
