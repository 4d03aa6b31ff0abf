"""The optimal policy of any market, and the scoring of other policies against it."""

from typing import TYPE_CHECKING, Any

from oracle.dp.tolerance import AccuracyError, default_tolerance
from oracle.family_scoring import FamilyScore, evaluate_family
from oracle.many.outcome import Equilibrium
from oracle.many.solver import equilibrium, exploitability
from oracle.recording import RecordRegret
from oracle.regret.counterexample import ScoreWarning
from oracle.scoring import Score, evaluate
from oracle.solution import Solution, load
from oracle.solver import solve
from oracle.verification import Verification, verify

if TYPE_CHECKING:
    from oracle.callback import RegretCallback

__all__ = [
    "AccuracyError",
    "Equilibrium",
    "FamilyScore",
    "RecordRegret",
    "RegretCallback",
    "Score",
    "ScoreWarning",
    "Solution",
    "Verification",
    "default_tolerance",
    "equilibrium",
    "evaluate",
    "evaluate_family",
    "exploitability",
    "load",
    "solve",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name == "RegretCallback":  # on demand, because it brings torch with it
        from oracle.callback import RegretCallback

        return RegretCallback
    raise AttributeError(f"module 'oracle' has no attribute {name!r}")
