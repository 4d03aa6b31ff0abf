"""One run on a leaderboard. Whatever writes or reads a run goes through this record."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from agents.registry import AGENTS, spec_named
from agents.tracks import MODEL_BASED, MODEL_FREE, TRACKS
from experiments.benchmark.leaderboard.methods import Method
from experiments.reports.results import jsonable, notes_in
from srec_gym.errors import InputError, unknown_name

Count = Annotated[int, Field(ge=1)]
Amount = Annotated[int | float, Field(ge=0, le=1e18)]
CurvePoint = Annotated[list[int | float], Field(min_length=2, max_length=2)]  # episodes, regret


class Run(BaseModel):
    """One policy's score on one task, in dollars, and how it was trained.

    The fields are those that tables and plots read. A row's other keys, such as the rest of its
    `Score`, are carried along unchanged.
    """

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, extra="allow")

    task: str  # its label: an id or a file, with any changes
    agent: str  # as it was asked for, so `ppo` may be any of three agents
    name: str  # the method's own name
    track: str
    seed: int | None = None  # None for a rule
    budget: Count | None = None  # in episodes, for a run that only shows another budget
    key: str | None = None  # of its job, and of its policy's file

    optimum: float
    regret: float
    regret_stderr: float | None = None
    rule_regret: float | None = None  # the certainty-equivalent rule's, on the same paths
    paths: Count | None = None
    tolerance: float | None = None  # the oracle's, if it is not the default
    risk_neutral: bool = False  # the policy ignores a risk aversion that the task has
    notes: list[str] = []
    note_kinds: list[str | None] | None = None

    # Only on a family.
    markets: Count | None = None
    regret_by_market: list[float] = []
    regret_beyond: float | None = None
    regret_beyond_by_market: list[float] = []
    overstated: bool = False

    episodes: Amount | None = None
    training_seconds: Amount | None = None
    curve: list[CurvePoint] = []
    diverged: bool = False
    departures: list[str] = []  # from the protocol

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        """The run in a job's result or a file's row. Raises `InputError` if it is not whole."""
        try:
            return cls(**_named(jsonable(dict(row))))
        except ValidationError as error:
            first = error.errors()[0]
            cause = first.get("ctx", {}).get("error") or f"{first['loc'][0]}: {first['msg']}"
            which = f"the run of {row.get('agent')!r:.60} on {row.get('task')!r:.60}"
            raise InputError(f"{which} is not whole ({cause})") from None

    def to_row(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)

    def replace(self, **changes: Any) -> Self:
        return self.from_row(self.to_row() | changes)

    @property
    def method(self) -> Method:
        return Method(self.name, self.track)

    @property
    def group(self) -> tuple[Method, str, int | None]:
        """What the seeds of one result share."""
        return self.method, self.task, self.budget

    @property
    def typed_notes(self) -> list[str]:
        """`notes`, each with its kind."""
        return notes_in({"notes": self.notes, "note_kinds": self.note_kinds})

    @field_validator("track")
    @classmethod
    def _is_a_track(cls, track: str) -> str:
        if track not in TRACKS:
            raise ValueError(unknown_name("track", track, TRACKS))
        return track

    @model_validator(mode="after")
    def _lists_are_whole(self) -> Self:
        markets = self.markets or 0
        if len(self.regret_by_market) != markets:
            raise ValueError("markets must count the entries of regret_by_market")
        markets_beyond = 0 if self.regret_beyond is None else markets
        if len(self.regret_beyond_by_market) != markets_beyond:
            raise ValueError("regret_beyond needs a regret_beyond_by_market for each market")
        if self.note_kinds is not None and len(self.note_kinds) != len(self.notes):
            raise ValueError("note_kinds must have an entry for each of notes")
        return self


def _named(row: dict[str, Any]) -> dict[str, Any]:
    """Results of release 0.1.0 have no `track`, and those of 0.2.0 have no `name`."""
    name = row.get("agent")
    track = MODEL_BASED  # as every rule is
    if isinstance(name, str) and name in AGENTS:
        spec = spec_named(name, plain=row.get("track") == MODEL_FREE)
        name = spec.name
        track = spec.track
    return row | {"name": row.get("name") or name, "track": row.get("track") or track}
