"""What a leaderboard ranks: an agent or a rule, on its track."""

from typing import Any, NamedTuple

from agents.tracks import MODEL_BASED, algorithm_of, name_on_track, track_of
from experiments.reports.labels import label_of
from experiments.runner.scorer import RULE_NAME

Row = dict[str, Any]


class Method(NamedTuple):
    agent: str
    track: str

    @classmethod
    def of(cls, row: Row) -> "Method":
        return cls(algorithm_of(row["agent"]), row.get("track") or track_of(row["agent"], {}))

    @property
    def name(self) -> str:
        """Unlike `agent`, this tells `ppo-plain` from the aided `ppo`."""
        return name_on_track(self.agent, self.track)

    @property
    def label(self) -> str:
        return label_of(self.name, self.track)

    @property
    def keys(self) -> Row:
        """How a row of results names it."""
        return {"agent": self.agent, "track": self.track, "name": self.name}


RULE = Method(RULE_NAME, MODEL_BASED)
