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
from agents.registry import AGENTS, MODEL_FREE, entry_of, name_of
from agents.tracks import track_of
from srec_gym.envs.scaling import scaling_of
from srec_gym.errors import InputError, unknown_name
from srec_gym.market import Market, MarketLike, as_market, require_same_market, task_of
from srec_gym.model.ledger import Ledger
from srec_gym.policy import MarketPolicy, Rates
from srec_gym.storage import Arrays, StrPath, load_arrays, save_arrays

FORMAT_VERSION = 2  # the newest that `load` reads
SHIPPED = Path(__file__).with_name("shipped")


class Layer(NamedTuple):
    weight: np.ndarray
    bias: np.ndarray


@dataclass(frozen=True)
class Provenance:
    """All that it takes to repeat a run, and how it went."""

    algorithm: str
    settings: dict[str, Any]
    seed: int
    steps: int  # env steps trained
    seconds: float  # of CPU time
    squash: str  # "tanh" or "clip": what brings the last layer into [−1, 1]
    versions: dict[str, str]
    log: list[dict[str, float]]  # the rows of the run's log

    @property
    def name(self) -> str:
        """The agent's own name, where `algorithm` is "ppo" for both "ppo" and "ppo-plain"."""
        return name_of(self.algorithm, self.settings)

    @property
    def diverged(self) -> bool:
        """Whether the run's own episodes ended far below their best."""
        return divergence(self.log) is not None

    @property
    def track(self) -> str:
        return track_of(self.algorithm, self.settings)


class Agent(MarketPolicy):
    """A learned policy. It is deterministic, and needs only numpy.

    This class is a tanh network between the aids. A policy of another form subclasses it.
    """

    format_version: ClassVar[int] = 1  # the oldest that can hold this form

    def __init__(self, market: Market, layers: list[Layer], provenance: Provenance) -> None:
        super().__init__(market)
        self.layers = layers
        self.provenance = provenance

    @classmethod
    def from_arrays(cls, market: Market, arrays: Arrays, provenance: Provenance) -> Self:
        count = len(arrays) // 2
        layers = [Layer(arrays[f"{i}.weight"], arrays[f"{i}.bias"]) for i in range(count)]
        return cls(market, layers, provenance)

    def arrays(self) -> Arrays:
        """All that was learned."""
        return {
            f"{index}.{name}": array
            for index, layer in enumerate(self.layers)
            for name, array in layer._asdict().items()
        }

    def save(self, path: StrPath) -> None:
        """Write the weights as safetensors, with the market and the provenance as JSON."""
        details = {"market": self.market.to_dict(), **asdict(self.provenance)}
        save_arrays(path, "policy", self.format_version, self.arrays(), details)

    @cached_property
    def _aids(self) -> Aids:
        settings = self.provenance.settings
        return Aids(self.market, settings["features"], settings["actions"])

    def _rates(self, step: int, bank: np.ndarray, price: np.ndarray) -> Rates:
        return self._aids.act(step, bank, price, self._network)

    def _rates_by_vintage(
        self, step: int, bank: np.ndarray, price: np.ndarray, ledger: Ledger
    ) -> Rates:
        return self._aids.act(step, bank, price, self._network, ledger)

    def _network(self, features: np.ndarray) -> np.ndarray:
        signal = features.astype(np.float32)
        for weight, bias in self.layers[:-1]:
            signal = np.tanh(signal @ weight.T + bias)
        output = (signal @ self.layers[-1].weight.T + self.layers[-1].bias).astype(float)
        return np.tanh(output) if self.provenance.squash == "tanh" else output.clip(-1, 1)


class ObservationAgent(Agent):
    """A policy that acts on the env's own observations."""

    def __init__(self, task: Market, provenance: Provenance) -> None:
        super().__init__(task, [], provenance)
        self.task = task

    @abstractmethod
    def act(self, step: int, observations: np.ndarray, memory: Any) -> tuple[np.ndarray, Any]:
        """An action for each row, and the memory for the next step. It starts as None."""

    def _rates(self, step: int, bank: np.ndarray, price: np.ndarray) -> Rates:
        return self._rates_by_vintage(step, bank, price, ())

    def _rates_by_vintage(
        self, step: int, bank: np.ndarray, price: np.ndarray, ledger: Ledger
    ) -> Rates:
        scaling = scaling_of(self.market)
        actions, _ = self.act(step, scaling.observe(step, bank, price, ledger), None)
        return scaling.rates(*actions.T.astype(float))


def load(path: StrPath, market: MarketLike = None) -> Agent:
    """Read a saved policy. If `market` is given, one made for another market is refused."""
    arrays, details = load_arrays(path, "policy", FORMAT_VERSION)
    saved = Market(**details.pop("market"))
    require_same_market(path, saved, market)
    provenance = Provenance(**details)
    form = resolve_name(entry_of(provenance.name).policy)
    return form.from_arrays(saved, arrays, provenance)


def pretrained(algorithm: str, market: MarketLike = None, *, plain: bool = False) -> Agent:
    """The policy that ships with the package, for one of the registered markets.

    With `plain`, it is the model-free one.
    """
    name = name_of(algorithm, {"plain": plain})
    known = [one for one, entry in AGENTS.items() if entry.track == MODEL_FREE or not plain]
    if name not in known:
        raise InputError(unknown_name("model-free agent" if plain else "agent", algorithm, known))
    task = task_of(as_market(market))
    if task is None:
        raise InputError("pretrained policies exist only for the registered ids, unchanged")
    return load(SHIPPED / task / f"{name}.safetensors")
