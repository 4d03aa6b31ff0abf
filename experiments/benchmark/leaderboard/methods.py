"""What a leaderboard ranks: an agent or a rule, on its track."""

from typing import Any, NamedTuple

from agents.registry import AGENTS
from agents.tracks import MODEL_BASED, MODEL_FREE
from experiments.reports.labels import label_of
from experiments.runner.scorer import RULE_NAME

Row = dict[str, Any]  # one line of a leaderboard's tables


class Method(NamedTuple):
    name: str
    track: str

    @classmethod
    def of(cls, row: Row) -> "Method":
        return cls(row["name"], row["track"])

    @property
    def label(self) -> str:
        if self == PPO_WITH_VARIANTS:
            return "SB3 PPO with its variants (model-free)"
        return label_of(self.name, self.track)

    @property
    def keys(self) -> Row:
        """How a row of results names it. Several of our agents share one `agent`."""
        agent = AGENTS[self.name].algorithm if self.name in AGENTS else self.name
        return {"agent": agent, "track": self.track, "name": self.name}


RULE = Method(RULE_NAME, MODEL_BASED)
PPO = Method("sb3-ppo", MODEL_FREE)
# Not an agent, but the runs of `sb3-ppo` or of the variant of it that each task calls for.
PPO_WITH_VARIANTS = Method("sb3-ppo-variants", MODEL_FREE)
