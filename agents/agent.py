"""A trained policy: a small network in numpy, and what it was trained with."""

from abc import abstractmethod
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from agents.aids.choices import Aids
from agents.divergence import divergence
from agents.registry import (
    AGENTS,
    AgentSpec,
    has_filter,
    require_trainable,
    spec_named,
    spec_of_stored,
)
from agents.tracks import MODEL_FREE
from srec_gym.adapters.run_info import made_for
from srec_gym.errors import InputError, unknown_name
from srec_gym.parameters.market_file import FORMAT_3_FIELDS
from srec_gym.policy import MarketPolicy, Rates
from srec_gym.storage import Arrays, StrPath, load_arrays, save_arrays
from srec_gym.tasks import State, Task, TaskLike, as_task, id_of, posed, scaling_of

FORMAT_VERSION = 3  # the newest that `load` reads
SHIPPED = Path(__file__).with_name("shipped")


class Layer(NamedTuple):
    weight: np.ndarray
    bias: np.ndarray


@dataclass(frozen=True)
class Provenance:
    """All that it takes to repeat a run, and how it went.

    Attributes:
        algorithm: the learner, as files store it. `name` is the agent's own.
        settings: every hyperparameter.
        seed: of the run.
        steps: the env steps trained.
        seconds: the CPU time of the run.
        squash: what brings the last layer into [−1, 1]: "tanh", "clip" or "none".
        versions: those of srec-gym and its libraries.
        log: the rows of the run's log.
        task_has_filter: True under hidden weather, where an aided agent acts through a filter.

    >>> pretrained("sb3-ppo").provenance.seed
    0
    """

    algorithm: str
    settings: dict[str, Any]
    seed: int
    steps: int
    seconds: float
    squash: str
    versions: dict[str, str]
    log: list[dict[str, float]]
    task_has_filter: bool = False

    @property
    def spec(self) -> AgentSpec:
        return spec_of_stored(self.algorithm, self.settings, self.task_has_filter)

    @property
    def name(self) -> str:
        """The agent's own name, where `algorithm` is "ppo" for both "ppo" and "ppo-plain"."""
        return self.spec.name

    @property
    def diverged(self) -> bool:
        """Whether the run's own episodes ended far below their best."""
        return divergence(self.log) is not None

    @property
    def track(self) -> str:
        """What the learner knew of the market: "model-free", "model-aided" or "model-based"."""
        return self.spec.track


class Agent(MarketPolicy):
    """A learned policy, as `train`, `load` and `pretrained` return it. It needs only numpy.

    Call it with a state for its rates, or use `predict` in the env. This class is a tanh network
    between the aids, and a policy of another form subclasses it.

    Attributes:
        task: what it was trained on.
        market: the market that the task reduces to.
        provenance: its settings, its seed and its log.

    >>> agent = pretrained("pathwise")
    >>> generation, trading = agent(step=0, bank=0, price=150)
    >>> bool(generation > 500 and trading < 0)
    True
    """

    format_version: ClassVar[int] = 1  # the oldest that can hold this form

    def __init__(self, market: Task, layers: list[Layer], provenance: Provenance) -> None:
        super().__init__(scaling_of(market).market)
        self.task = market
        self.layers = layers
        self.provenance = provenance

    @classmethod
    def from_arrays(cls, task: Task, arrays: Arrays, provenance: Provenance) -> Self:
        count = len(arrays) // 2
        layers = [Layer(arrays[f"{i}.weight"], arrays[f"{i}.bias"]) for i in range(count)]
        return cls(task, layers, provenance)

    def arrays(self) -> Arrays:
        """All that was learned."""
        return {
            f"{index}.{name}": array
            for index, layer in enumerate(self.layers)
            for name, array in layer._asdict().items()
        }

    def save(self, path: StrPath) -> None:
        """Write the weights as safetensors, with the market and the provenance as JSON."""
        details = {"market": self.task.to_dict(), **asdict(self.provenance)}
        del details["task_has_filter"]  # it follows from the task
        needs_format_3 = (
            self.task != self.market
            or FORMAT_3_FIELDS & details["market"].keys()
            or self.provenance.squash == "none"
        )
        version = 3 if needs_format_3 else self.format_version
        save_arrays(path, "policy", version, self.arrays(), details)

    @cached_property
    def _aids(self) -> Aids:
        settings = self.provenance.settings
        return Aids(posed(self.task).training_task, settings["features"], settings["actions"])

    def _rates_in(self, state: State) -> Rates:
        return self._aids.act(state.step, state.bank, state.price, self._network, state.ledger)

    def _network(self, features: np.ndarray) -> np.ndarray:
        signal = features.astype(np.float32)
        for weight, bias in self.layers[:-1]:
            signal = np.tanh(signal @ weight.T + bias)
        output = (signal @ self.layers[-1].weight.T + self.layers[-1].bias).astype(float)
        if self.provenance.squash == "none":
            return output
        return np.tanh(output) if self.provenance.squash == "tanh" else output.clip(-1, 1)


class ObservationAgent(Agent):
    """A policy that acts on the env's own observations."""

    format_version = 3
    has_memory = False
    explores = False  # whether it has kept the exploration of its training

    def __init__(self, task: Task, provenance: Provenance) -> None:
        super().__init__(task, [], provenance)

    @property
    def needs_observations(self) -> bool:  # type: ignore[override]
        """Whether the step, bank and price are too little for it to act on."""
        return self.has_memory or self.task != self.market

    @abstractmethod
    def act(self, step: int, observations: np.ndarray, memory: Any) -> tuple[np.ndarray, Any]:
        """An action for each row, and the memory for the next step. It starts as None."""

    def explore(self, step: int, observations: np.ndarray, memory: Any) -> tuple[np.ndarray, Any]:
        """`act`, with the exploration of its training if it `explores`."""
        return self.act(step, observations, memory)

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        samples = self.explores and not deterministic
        if not (self.needs_observations or samples):
            return super().predict(observation)
        act = self.explore if samples else self.act
        rows = np.atleast_2d(np.asarray(observation, np.float32))
        # Vector envs ask for an action on the final observation too, and ignore it.
        steps = scaling_of(self.task).state(rows)[0].clip(0, self.task.steps - 1)
        goes_on = (steps > 0) & (state is not None) & np.logical_not(episode_start)
        size = posed(self.task).action_size
        actions = np.empty((len(rows), size), np.float32)
        memories = None
        for step, remembers in set(zip(steps.tolist(), goes_on.tolist(), strict=True)):
            chosen = (steps == step) & (goes_on == remembers)
            earlier = state[0][chosen] if remembers else None
            actions[chosen], memory = act(step, rows[chosen], earlier)
            if memory is not None:
                memories = memories or (np.empty((len(rows), memory.shape[1]), memory.dtype),)
                memories[0][chosen] = memory
        return actions.reshape(*np.shape(observation)[:-1], size), memories

    def _rates_in(self, state: State) -> Rates:
        if self.needs_observations:
            raise InputError(
                f"this {self.provenance.name} policy needs more than the step, bank and price: "
                "give its env's observations to predict()"
            )
        scaling = scaling_of(self.market)
        actions, _ = self.act(state.step, scaling.observe(*state), None)
        return scaling.rates(*actions.T.astype(float))


def load(path: StrPath, market: TaskLike = None) -> Agent:
    """Read a policy that `Agent.save` or `srec train` wrote.

    Args:
        path: the file.
        market: if it is given, a policy for any other task is refused.

    Returns:
        The `Agent`.

    >>> pretrained("sb3-ppo").save("policy.safetensors")
    >>> load("policy.safetensors").provenance.name
    'sb3-ppo'
    """
    arrays, details = load_arrays(path, "policy", FORMAT_VERSION)
    task = as_task(details.pop("market"))
    if market is not None:
        _require_same(path, task, as_task(market))
    provenance = Provenance(**details, task_has_filter=has_filter(task))
    form = resolve_name(provenance.spec.policy_for(task))
    return form.from_arrays(task, arrays, provenance)


def pretrained(algorithm: str, market: TaskLike = None, *, plain: bool = False) -> Agent:
    """The policy that ships with the package, for one of the registered markets.

    Args:
        algorithm: the agent's name.
        market: a registered id, or the very task that it stands for. By default, "SREC-v0".
        plain: "ppo" and "sac" then mean the model-free "ppo-plain" and "sac-plain".

    >>> pretrained("sb3-ppo", "SRECVolatile-v0").provenance.track
    'model-free'
    """
    spec = spec_named(algorithm, plain)
    name = spec.name
    if plain and spec.track != MODEL_FREE:
        known = [other.name for other in AGENTS.values() if other.track == MODEL_FREE]
        raise InputError(unknown_name("model-free agent", algorithm, known))
    task = as_task(market)
    require_trainable(spec, task)
    if (env_id := id_of(task)) is None:
        raise InputError("pretrained policies exist only for the registered ids, unchanged")
    if not (path := SHIPPED / env_id / f"{name}.safetensors").exists():
        others = ", ".join(shipped_for(task)) or "none"
        raise InputError(f"no {name} policy ships for {env_id}, so train one. Shipped: {others}")
    return load(path)


def shipped_for(task: Task) -> list[str]:
    """The agents of which a policy ships for this task."""
    return [name for name in AGENTS if (SHIPPED / f"{id_of(task)}/{name}.safetensors").exists()]


def _require_same(path: StrPath, saved: Task, wanted: Task) -> None:
    if saved != wanted:
        raise InputError(f"{path} was made for another task: {made_for(saved, wanted)}")
