"""What every kind of task can do. The envs, the scorer and the trainers know nothing else of it."""

import copy
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from srec_gym.dynamics import ARRAYS, Ops, Transition, transition
from srec_gym.market import Market, as_market, require_same_market
from srec_gym.model.schedule import Schedule, Terms, schedule_of
from srec_gym.tasks.ranges import Range
from srec_gym.tasks.scaling import Rates, Scaling, as_rows
from srec_gym.tasks.state import MARKET_FIELDS, Drawn, State, TaskState, draw_start, make_record

KINDS: list[type["BaseTask"]] = []
"""Every subclass, so that `as_task` can make one again from its dict."""


class BaseTask:
    """A problem that reduces to a market which the oracle can solve.

    A kind of task is a frozen dataclass that subclasses this, with a `market` and then the fields
    that it names in `keywords`. As they stand, the methods pose that market and nothing more, so
    a subclass overrides only what differs. docs/reference/code.md has an example.

    The methods that take `ops` must only index and do arithmetic. They then serve floats and the
    arrays of numpy, torch and JAX alike.

    >>> from srec_gym.tasks import posed
    >>> task = posed(Market(periods=2))
    >>> isinstance(task, BaseTask), task.steps, task.action_size
    (True, 100, 2)
    """

    kind: ClassVar[str] = "a task of another kind"  # as in "the policy was made for ..."
    noun: ClassVar[str] = "market"  # as in "another market"
    example_id: ClassVar[str] = "SREC-v0"  # the built-in task that is most like it
    keywords: ClassVar[tuple[str, ...]] = ()  # its fields, which sit beside the market's in a dict
    built_on: ClassVar[tuple[str, ...]] = ()  # the market's fields that its reduction reads
    state_type: ClassVar[Any] = State
    reset_options: ClassVar[tuple[str, ...]] = ()  # beyond those of every env
    market: Market

    def __init_subclass__(cls) -> None:
        KINDS.append(cls)

    # The task as data.

    def to_dict(self) -> dict[str, Any]:
        """The market's fields and the task's own, as JSON values. `as_task` reads them."""
        return {**self.market.to_dict(), **{name: getattr(self, name) for name in self.keywords}}

    def replace(self, **fields: Any) -> Self:
        """A validated copy, with other values for the task's own fields or the market's."""
        own = {name: fields.pop(name, getattr(self, name)) for name in self.keywords}
        return type(self)(as_market(self.market, **fields), **own)  # type: ignore[call-arg]

    def __getstate__(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields}  # and no cache

    @property
    def remarks(self) -> tuple[str, ...]:
        """Sentences for a report, on what a table of the market's fields leaves out."""
        return ()

    @property
    def caveat(self) -> str | None:
        """A note for the score of a policy that sees only what `shown` gives."""
        return None

    @property
    def is_fully_observed(self) -> bool:
        """Whether it has one optimum, which needs no more than the latest observation."""
        return not (self.ranges or self.caveat or self.why_overstated)

    @property
    def help_given(self) -> str | None:
        """What `believed` and `rates_for` do for a policy, if a learner should have to learn it."""
        return None

    # Its markets.

    @property
    def stated_market(self) -> Market:
        """The market that the task was made from, which a firm that ignored the rest would use."""
        return self.market

    @property
    def oracle_market(self) -> Market:
        """The market that the task reduces to. Where there are many, it is the central one."""
        return self.market

    @property
    def reduced(self) -> "Market | BaseTask":
        """The task that is left after the reduction."""
        return self.oracle_market

    @property
    def training_task(self) -> "Market | BaseTask":
        """What a learner that reads the model trains on: `reduced`, unless that is a help."""
        return self if self.help_given else self.reduced

    def one_market(self, user: str) -> Market:
        """`oracle_market`, for a `user` that cannot work where there are many."""
        return self.oracle_market

    def require_poses(self, market: Market, extrapolate: bool = False) -> None:
        """Refuse a market whose optimum is not this task's."""
        require_same_market("the solution", market, self.oracle_market)

    def given(self, market: Market) -> "Market | BaseTask":
        """The task that is left for a policy that is told this market."""
        return self

    def options_for(self, market: Market) -> dict[str, Any]:
        """The reset options under which the env poses this market."""
        return {}

    def markets_to_score(self, count: int, seed: int) -> dict[str, list[Market]]:
        """Named lists of markets to average a score over. With one optimum, none are needed."""
        return {}

    @property
    def why_overstated(self) -> str | None:
        """What the oracle knows that no policy can, if the reduction is not exact."""
        return None

    # The market's fields that differ between episodes.

    hidden: tuple[str, ...] = ()  # those that are not observed
    observe_last_step: bool = False  # whether the last action and reward are, to infer them from

    @property
    def ranges(self) -> Mapping[str, Range]:
        """The range that each is drawn from."""
        return {}

    def draw(self, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
        """Values for `count` episodes, by field."""
        return {}

    def chosen_by(self, options: Mapping[str, Any], count: int) -> Drawn | None:
        """The values that the task's own reset options choose, in place of a draw."""
        return None

    def drawn_in(self, state: TaskState) -> Drawn:
        """The values in a running episode."""
        return {}

    def market_with(self, drawn: Drawn) -> Market:
        """The oracle's market in an episode that has these values."""
        return self.oracle_market

    # Sizes and units.

    @property
    def added_bounds(self) -> Sequence[float]:
        """The largest size of each of `added_features`."""
        return ()

    @property
    def added_shocks(self) -> int:
        """The task's own standard normals in a step. They come after the market's."""
        return 0

    @property
    def action_size(self) -> int:
        """The numbers in an action."""
        return 2

    @cached_property
    def scaling(self) -> Scaling:
        """The units and the spaces."""
        return Scaling(self.oracle_market, self, self.added_bounds, self.action_size)

    @property
    def steps(self) -> int:
        """Decisions over the whole horizon."""
        return self.stated_market.steps

    @cached_property
    def shocks(self) -> int:
        """The standard normals that a step takes."""
        return self._schedule.shocks + self.added_shocks

    @cached_property
    def _schedule(self) -> Schedule:
        return schedule_of(self.scaling.market)

    def traced(self, scaling: Scaling, asarray: Callable[[Any], Any]) -> Self:
        """A copy for JAX, in other units. Arrays that are indexed by step need `asarray`."""
        other = copy.copy(self)
        vars(other).update(vars(self), scaling=scaling)
        return other

    # An episode.

    def start(
        self, rng: np.random.Generator, count: int | None, fixed: Mapping[str, Any]
    ) -> TaskState:
        """The first state of `count` episodes, or of one as numbers if `count` is None.

        `fixed` is what `checked_start` made of the reset options.
        """
        drawn = fixed["market"] if "market" in fixed else self.draw(rng, count or 1)
        if count is None:
            drawn = {name: column.item() for name, column in drawn.items()}
        return self.first_state(draw_start(self.scaling.market, rng, count, fixed, drawn), drawn)

    def first_state(self, start: State, drawn: Drawn, log: Any = np.log) -> TaskState:
        """The market's start, with the fields that the task adds. `log` suits the arrays."""
        return start

    def terms_in(self, state: TaskState) -> Callable[[Any], Terms]:
        """The terms of each step, for the episodes that `state` is in."""
        if isinstance(state.step, int):  # the paths keep together, so a list will do
            return self._schedule.terms.__getitem__
        return self._schedule.terms_at

    def advance(
        self, state: TaskState, rates: Rates, shocks: Any, terms: Terms, ops: Ops = ARRAYS
    ) -> tuple[TaskState, Transition]:
        """One step: the next state, and the `Transition` of the oracle's market."""
        generation, trading = rates
        moved = transition(
            terms,
            state.bank,
            state.price,
            generation,
            trading,
            shocks[0],
            shocks[1],
            ops,
            shocks[2] if terms.uncertain_requirement else 0.0,
            state.ledger,
        )
        return make_record(State, (state.step + 1, moved.bank, moved.price, moved.ledger)), moved

    def output_surprise(self, after: TaskState, shocks: Any, terms: Terms) -> Any:
        """The SRECs beyond the plan that were generated in the step that led to `after`."""
        return terms.bank_sd * shocks[0]

    # Three views of a state.

    def reduce(self, state: TaskState) -> State:
        """The state in the oracle's market, at which a decision is scored."""
        return make_record(State, state[:MARKET_FIELDS])

    def shown(self, state: TaskState) -> State:
        """The bank and the price as the firm sees them."""
        return self.reduce(state)

    def believed(self, state: TaskState) -> State:
        """What the firm can tell of `reduce(state)` from all that it has seen."""
        return self.shown(state)

    # What an env returns.

    def added_features(self, state: TaskState, ops: Ops = ARRAYS) -> tuple[Any, ...]:
        """The columns that end the observation."""
        return ()

    def features(self, state: TaskState, ops: Ops = ARRAYS) -> tuple[Any, ...]:
        """The observation's columns."""
        step, bank, price, ledger = self.shown(state)
        columns = self.scaling.features(step, bank, price, ledger, ops)
        return columns + self.added_features(state, ops)

    def observe(self, state: TaskState) -> np.ndarray:
        """The observations of a batch, a row for each path."""
        return as_rows(self.features(state), len(state.bank))

    def info(self, state: TaskState, moved: Transition) -> dict[str, Any]:
        """What the firm may know of the step that led to `state`."""
        info = moved.info()
        _, info["bank"], info["price"], _ = self.shown(state)
        return info

    def read(self, observation: np.ndarray) -> State:
        """`shown`, from rows of observations, to float32 precision."""
        return State(*self.scaling.state(observation), self.scaling.ledger(observation))

    def infer(self, observation: np.ndarray, memory: Any, is_first: Any) -> tuple[State, Any]:
        """`believed`, from observations alone, and the memory to give back with the next ones."""
        return self.read(observation), None

    # Actions.

    def rates(self, action: Any) -> Rates:
        """An action in [−1, 1] as the rates that `advance` takes. Its first axis is its own."""
        return self.scaling.rates(action[0], action[1])

    def action(self, rates: Rates) -> np.ndarray:
        """The nearest actions to these rates, a row for each path."""
        return self.scaling.action(*rates)

    def rates_for(self, step: Any, generation: Any, trading: Any) -> Rates:
        """The best way to carry out the rates of the oracle's market."""
        return generation, trading

    def added_losses(self, before: State, outcome: Any) -> dict[str, np.ndarray]:
        """What a step lost that the oracle's market cannot see, by cause, in dollars of time 0.

        `outcome` has the entries of `info` as attributes, for paths that are all at one step.
        """
        return {}
