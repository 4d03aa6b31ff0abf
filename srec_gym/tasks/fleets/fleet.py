"""A firm with many plants, each with its own weather and cost, that feed one bank.

Two sums reduce it to an ordinary market, exactly, in every case that `Fleet` accepts. The bank plus
the surprise still expected is that market's bank: see `plant_model`. And the plants' extra
generation X = Σ xᵢ has that market's cost, ζ·X²/2, if it is shared at least cost. Any other sharing
is a further loss, which changes no later state.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from srec_gym.dynamics import ARRAYS, Ops, Transition
from srec_gym.errors import InputError, is_finite_number
from srec_gym.market import Market, MarketLike, as_market
from srec_gym.model.ledger import Ledger
from srec_gym.model.schedule import Terms, schedule_of
from srec_gym.parameters.market_file import read_market
from srec_gym.parameters.registry import FLEET_KEYS, FLEET_MARKET
from srec_gym.storage import StrPath
from srec_gym.tasks.base import BaseTask
from srec_gym.tasks.fleets.fleet_file import write_fleet
from srec_gym.tasks.fleets.plant_model import PlantModel, by_plant
from srec_gym.tasks.fleets.plants import (
    Plant,
    checked_plants,
    combined_cost,
    standard_plants,
    with_cost_of,
)
from srec_gym.tasks.scaling import Rates, Scaling
from srec_gym.tasks.state import Drawn, State
from srec_gym.tasks.weather import NEEDS_OF_A_SHIFTED_BANK

_LARGEST_WEATHER = 10.0  # standard deviations, that an observation shows
_MOST_PLANT_STEPS = 20_000_000  # a number is kept for each, and an env draws one at a reset
_NEEDS = NEEDS_OF_A_SHIFTED_BANK | {
    "extra_generation_limit": (None, "none, since each plant has a cost of its own"),
    "generation_curve": (None, "none, since each plant has a cost of its own"),
}


class FleetState(NamedTuple):
    """The state in the equivalent market, and the plants'."""

    step: Any
    bank: Any  # y, which includes the surprise still expected
    price: Any
    ledger: Ledger
    weather: Any  # each plant's w, in SRECs a year
    expected: Any  # y − b
    surprise: Any  # the SRECs beyond the plan in the last step


@dataclass(frozen=True, init=False)
class Fleet(BaseTask):
    """A firm with many plants. It sees each one's weather, and sets each one's extra generation.

    An observation is a market's four numbers, and then each plant's weather over its `weather_sd`.
    An action is each plant's extra generation, from 0 to P/ζᵢ, and then the trade.

    Args:
        market: all but the plants. Its `baseline` is their total. By default it is the paper's,
            with a `volatility` of 30 and no `generation_impact`.
        plants: how many, from 1 to 1,024: together these have the market's `generation_cost`.
            Or a table with the columns of `Plant`: a list of dicts, a dict of lists or a DataFrame.
        weather_correlation: that of any two plants' shocks, from 0 to 1.
        **fields: changes to the market.

    >>> fleet = Fleet(plants=8, steps_per_period=2)
    >>> fleet.action_size
    9
    >>> [round(sd) for sd in fleet.equivalent.generation_noise]  # the last shock comes too late
    [75, 10]
    """

    market: Market
    plants: int | tuple[Plant, ...]
    weather_correlation: float

    kind: ClassVar[str] = "a fleet"
    noun: ClassVar[str] = "fleet"
    example_id: ClassVar[str] = "SRECFleet8-v0"
    keywords: ClassVar[tuple[str, ...]] = FLEET_KEYS
    built_on: ClassVar[tuple[str, ...]] = (
        "generation_noise",
        "generation_impact",
        "generation_cost",
        "extra_generation_limit",
    )
    state_type: ClassVar[Any] = FleetState

    def __init__(
        self,
        market: MarketLike = None,
        plants: Any = None,
        weather_correlation: float = 0.3,
        **fields: Any,
    ) -> None:
        if plants is None:
            raise InputError("a fleet needs plants, as in Fleet(plants=8)")
        plants = checked_plants(plants)
        market = as_market(FLEET_MARKET if market is None else market, **fields)
        if not (is_finite_number(weather_correlation) and 0 <= weather_correlation <= 1):
            raise InputError(
                f"weather_correlation must be a number from 0 to 1, not {weather_correlation!r}"
            )
        for name, (needed, reason) in _NEEDS.items():
            if getattr(market, name) != needed:
                raise InputError(f"in a fleet, {name} must be {reason}", field=name)
        if not isinstance(plants, int):
            market = with_cost_of(plants, market, given="generation_cost" in fields)
        # The class is frozen, so plain assignment is refused.
        object.__setattr__(self, "market", market)
        object.__setattr__(self, "plants", plants)
        object.__setattr__(self, "weather_correlation", float(weather_correlation))
        if self._count * market.steps > _MOST_PLANT_STEPS:
            raise InputError(f"plants times steps must be at most {_MOST_PLANT_STEPS:,}")

    @cached_property
    def table(self) -> tuple[Plant, ...]:
        """Each plant's numbers, in the order of the observation and the action."""
        if isinstance(self.plants, int):
            cost = self.market.generation_cost
            return standard_plants(self.plants, cost, self.weather_correlation)
        return self.plants

    @cached_property
    def equivalent(self) -> Market:
        """The ordinary market whose bank is y, and which has the same optimum."""
        noise = np.sqrt(self._model.noise_variance() / self.market.dt)
        by_period = noise.reshape(self.market.periods, -1)
        return self.market.replace(
            generation_cost=combined_cost(self.table),
            generation_noise=by_period if len(by_period) > 1 else noise,
        )

    def to_dict(self) -> dict[str, Any]:
        fields = super().to_dict()
        if not isinstance(self.plants, int):
            fields["plants"] = [plant._asdict() for plant in self.plants]
            del fields["generation_cost"]  # it follows from theirs
        return fields

    def replace(self, **fields: Any) -> Self:
        plants = checked_plants(fields.pop("plants", self.plants))
        correlation = fields.pop("weather_correlation", self.weather_correlation)
        market = self.market.to_dict()
        if not isinstance(plants, int):
            del market["generation_cost"]
        return type(self)(market, plants, correlation, **fields)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a market's TOML file that also sets `plants`."""
        fields = read_market(Path(path))
        own = {name: fields.pop(name) for name in FLEET_KEYS if name in fields}
        try:
            return cls(fields, **own)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def save(self, path: StrPath) -> None:
        """Write a TOML file, which `load`, `gym.make` and `--market` open."""
        write_fleet(path, self.to_dict())

    @property
    def remarks(self) -> tuple[str, ...]:
        plants = "1 plant" if self._count == 1 else f"{self._count:,} plants"
        return (f"The firm has {plants}, each with its own weather and its own cost.",)

    @property
    def oracle_market(self) -> Market:
        return self.equivalent

    @property
    def help_given(self) -> str:
        return "it sets only the total generation, which is shared among the plants at least cost"

    @property
    def added_bounds(self) -> Sequence[float]:
        return (_LARGEST_WEATHER,) * self._count

    @property
    def added_shocks(self) -> int:
        """The one that all plants share, and then one for each."""
        return 1 + self._count

    @property
    def action_size(self) -> int:
        return self._count + 1

    def traced(self, scaling: Scaling, asarray: Callable[[Any], Any]) -> Self:
        other = super().traced(scaling, asarray)
        vars(other)["_model"] = PlantModel._make(map(asarray, self._model))
        return other

    def first_state(self, start: State, drawn: Drawn, log: Any = np.log) -> FleetState:
        zero = 0.0 * abs(start.bank)
        weather = self._model.no_weather(zero)
        return FleetState(*start, weather=weather, expected=zero, surprise=zero)

    def advance(
        self, state: FleetState, rates: Rates, shocks: Any, terms: Terms, ops: Ops = ARRAYS
    ) -> tuple[FleetState, Transition]:
        model = self._model
        extra, trading = rates
        surprise = state.weather.sum(0) * terms.dt + model.meter_sd[state.step] * shocks[0]
        common_shock = shocks[-self.added_shocks]
        weather = model.next_weather(
            state.step, state.weather, common_shock, shocks[-self._count :]
        )
        expected = model.still_expected(state.step + 1, weather)

        # The noise in y is already in SRECs, so the market must not scale it.
        noise = surprise + expected - state.expected
        total = terms.baseline + extra.sum(0), trading
        in_srecs = terms._replace(bank_sd=1.0)
        after, moved = super().advance(state, total, (noise, shocks[1], shocks[2]), in_srecs, ops)

        cost = model.cost_rate(extra) * (terms.dt * terms.discount)
        profit = moved.profit + moved.generation_cost - cost
        moved = moved._replace(generation_cost=cost, profit=profit)
        return FleetState._make((*after, weather, expected, surprise)), moved

    def output_surprise(self, after: FleetState, shocks: Any, terms: Terms) -> Any:
        return after.surprise

    def shown(self, state: FleetState) -> State:
        return State(state.step, state.bank - state.expected, state.price, state.ledger)

    def believed(self, state: FleetState) -> State:
        return self.reduce(state)

    def added_features(self, state: FleetState, ops: Ops = ARRAYS) -> tuple[Any, ...]:
        return tuple(self._weather_shown(state))

    def observe(self, state: FleetState) -> np.ndarray:
        """The same as `features`, but with the weather as one block, which is far faster."""
        market_columns = self.scaling.observe(*self.shown(state))
        return np.hstack([market_columns, self._weather_shown(state).T], dtype=np.float32)

    def info(self, state: FleetState, moved: Transition) -> dict[str, Any]:
        info = super().info(state, moved)
        if isinstance(state.bank, float):  # in a single env, sums over plants are numpy's floats
            return {name: float(value) for name, value in info.items()}
        return info

    def infer(self, observation: np.ndarray, memory: Any, is_first: Any) -> tuple[State, Any]:
        step, true_bank, price = self.scaling.state(observation)
        weather = (observation[:, -self._count :] * self._model.weather_units).T
        expected = self._model.still_expected(step.clip(0, self.steps), weather)
        return State(step, true_bank + expected, price), None

    def rates(self, action: Any) -> Rates:
        """Each plant's extra generation, and the trade."""
        if isinstance(action, list):  # as the single env gives it
            action = np.array(action)
        half_ranges = 0.5 * self.scaling.price_unit / self._model.costs
        extra = (action[:-1] + 1.0) * by_plant(half_ranges, action)
        return extra, action[-1] * self.scaling.max_trading

    def action(self, rates: Rates) -> np.ndarray:
        extra, trading = rates
        of_plants = 2 * extra.T * self._model.costs / self.scaling.price_unit - 1
        columns = of_plants, trading / self.scaling.max_trading
        return np.column_stack(columns).clip(-1, 1).astype(np.float32)

    def rates_for(self, step: Any, generation: Any, trading: Any) -> Rates:
        """Share what is above the baseline at least cost. No plant can be turned down."""
        extra = (generation - float(schedule_of(self.market).baseline[step])).clip(0)
        return self._model.shares[:, None] * extra, trading

    def added_losses(self, before: State, outcome: Any) -> dict[str, np.ndarray]:
        terms = schedule_of(self.equivalent).terms[before.step]
        extra = outcome.generation - terms.baseline
        least = terms.costs.generation.cost(extra, before.price, terms.dt * terms.discount)
        return {"sharing": outcome.generation_cost - least}

    def _weather_shown(self, state: FleetState) -> Any:
        scaled = state.weather / by_plant(self._model.weather_units, state.weather)
        return scaled.clip(-_LARGEST_WEATHER, _LARGEST_WEATHER)

    @property
    def _count(self) -> int:
        return self.plants if isinstance(self.plants, int) else len(self.plants)

    @cached_property
    def _model(self) -> PlantModel:
        return PlantModel.of(self.table, self.weather_correlation, self.market)
