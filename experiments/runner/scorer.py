"""Scoring on any task: one market, hidden weather, or the held-out markets of a family."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import agents
import oracle
from experiments.reports.console import progress_bar
from experiments.reports.results import stored_notes
from experiments.runner.solving import solve_with_bar
from experiments.runner.store import Result
from srec_gym import Market
from srec_gym.errors import InputError
from srec_gym.notes import ScoreNote, has_kind, without
from srec_gym.rules import RULES
from srec_gym.tasks import Task, posed

SCORING_OFFSET = 1_000_000  # added to --seed for scoring, so that no score reuses training noise
PATHS = 10_000
FAMILY_MARKETS = 64
FAMILY_PATHS = 500  # on each of those markets
RULE_NAME = "certainty-equivalent"  # the rule by which a leaderboard divides each regret
RISK_NEUTRAL = "risk-neutral"  # the policy that would be optimal, were risk_aversion 0
UNTRAINED = ("optimal", RISK_NEUTRAL, *RULES)


class Scored(NamedTuple):
    score: oracle.Score | oracle.FamilyScore
    paths: int  # on each market
    beyond: oracle.FamilyScore | None = None  # on markets outside the family's ranges
    risk_neutral: bool = False  # it ignores a risk aversion that the task has

    @property
    def notes(self) -> list[str]:
        beyond = self.beyond.notes if self.beyond else ()
        return list(dict.fromkeys([*self.score.notes, *without(beyond, ScoreNote.BEYOND)]))


@dataclass(frozen=True)
class Scoring:
    """How a score is measured. What is left as None is as the protocol has it."""

    paths: int | None = None
    tolerance: float | None = None
    members: int | None = None  # of a family's lists
    seed: int = SCORING_OFFSET

    def after(self, training_seed: int) -> "Scoring":
        """With the noise that goes with a command's --seed."""
        return replace(self, seed=training_seed + SCORING_OFFSET)


@dataclass(frozen=True)
class Scorer:
    """A task with its optimum. A family's markets are solved during each call of `scores`."""

    task: Task
    solution: oracle.Solution | None
    scoring: Scoring = Scoring()
    threads: int | None = None

    @classmethod
    def solving(cls, task: Task, scoring: Scoring) -> "Scorer":
        if scoring_markets(task, scoring.members):  # which refuses too many before any training
            return cls(task, None, scoring)
        return cls(task, solve_with_bar(task, tolerance=scoring.tolerance), scoring)

    def untrained(self, name: str) -> Any:
        """One of `UNTRAINED`. For a family, it is a function from each market to its policy."""
        if name == RISK_NEUTRAL and not minds_risk(self.task):
            raise InputError(f"{name} is the optimal policy here, since risk_aversion is 0")

        def risk_neutral(market: Market) -> oracle.Solution:
            neutral = market.replace(risk_aversion=0)
            return oracle.solve(neutral, self.scoring.tolerance, threads=self.threads)

        makers: dict[str, Any] = {"optimal": oracle.solve, RISK_NEUTRAL: risk_neutral, **RULES}
        make = makers[name]
        if self.solution is None:
            return make
        return self.solution if name == "optimal" else make(self.solution.market)

    def scores(self, policies: Mapping[str, Any]) -> dict[str, Scored]:
        """Every policy meets the same noise."""
        if self.solution is None:
            return self._mean_scores(policies)
        with progress_bar("Scoring") as bar:
            found = {}
            for name, policy in policies.items():
                found[name] = self.score(name, policy)
                bar(len(found), len(policies))
        return found

    def records(self, policies: Mapping[str, Any]) -> dict[str, Result]:
        """Each policy's score as a leaderboard's row, with the rule's regret beside it."""
        scores = self.scores({RULE_NAME: self.untrained(RULE_NAME), **policies})
        shared = {
            "rule_regret": scores[RULE_NAME].score.regret,
            "tolerance": self.scoring.tolerance,
        }
        return {name: score_record(scores[name], self.task) | shared for name in policies}

    def score(self, name: str, policy: Any) -> Scored:
        assert self.solution is not None
        paths = self.scoring.paths or PATHS
        score = oracle.evaluate(
            policy,
            self.solution,
            paths,
            self.scoring.seed,
            threads=self.threads,
            task=self.task,
        )
        return Scored(score, paths, None, self._ignores_risk(name, policy, score.notes))

    def _mean_scores(self, policies: Mapping[str, Any]) -> dict[str, Scored]:
        paths = self.scoring.paths or FAMILY_PATHS
        found = {}
        for which, markets in scoring_markets(self.task, self.scoring.members).items():
            with progress_bar(f"Scoring: {which}") as bar:
                found[which] = oracle.evaluate_family(
                    dict(policies),
                    self.task,
                    markets,
                    paths,
                    self.scoring.seed,
                    extrapolate=which == "beyond",
                    tolerance=self.scoring.tolerance,
                    progress=bar,
                )
        return {
            name: Scored(
                score,
                paths,
                found.get("beyond", {}).get(name),
                self._ignores_risk(name, policies[name], score.notes),
            )
            for name, score in found["test"].items()
        }

    def _ignores_risk(self, name: str, policy: Any, notes: tuple[str, ...]) -> bool:
        if not minds_risk(self.task):
            return False
        if isinstance(policy, agents.Agent) and not policy.provenance.spec.risk_sensitive:
            return True
        return name in RULES or has_kind(notes, ScoreNote.RISK_NEUTRAL)


def minds_risk(task: Task) -> bool:
    return posed(task).oracle_market.risk_aversion > 0


def scoring_markets(task: Task, members: int | None = None) -> dict[str, list[Market]]:
    """The lists of markets that a score is averaged over. A task with one optimum has none."""
    return posed(task).markets_to_score(members or FAMILY_MARKETS, SCORING_OFFSET)


def score_record(scored: Scored, task: Task) -> Result:
    """What a run's row says of its score. `value` is what the firm maximises."""
    score = scored.score
    if isinstance(score, oracle.Score):
        left_out = "regret_by_step", "deterministic", "transfer"
        record = {name: value for name, value in asdict(score).items() if name not in left_out}
    else:
        names = "optimum", "regret", "regret_stderr", "profit", "compliance_rate", "overstated"
        record = {name: getattr(score, name) for name in names}
        record |= {"paths": scored.paths, "markets": len(score.markets)}
        record["regret_by_market"] = [one.regret for one in score.scores]
    if beyond := scored.beyond:
        record |= {"regret_beyond": beyond.regret, "regret_beyond_stderr": beyond.regret_stderr}
        record["regret_beyond_by_market"] = [one.regret for one in beyond.scores]
    value = score.optimum - score.regret
    return {
        "expected_profit": score.profit if minds_risk(task) else value,
        "value": value,
        **record,
        "risk_neutral": scored.risk_neutral,
        **stored_notes(scored.notes),
    }
