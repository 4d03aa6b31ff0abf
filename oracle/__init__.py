"""The optimal policy of any market, and the scoring of other policies against it."""

from importlib import import_module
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
from oracle.values.critic_score import CriticScore, evaluate_critic
from oracle.values.policy_value import PolicyValue, policy_value
from oracle.verification import Verification, verify

if TYPE_CHECKING:
    from oracle.callback import CriticCallback, RegretCallback

__all__ = [
    "AccuracyError",
    "CriticCallback",
    "CriticScore",
    "Equilibrium",
    "FamilyScore",
    "PolicyValue",
    "RecordRegret",
    "RegretCallback",
    "Score",
    "ScoreWarning",
    "Solution",
    "Verification",
    "default_tolerance",
    "equilibrium",
    "evaluate",
    "evaluate_critic",
    "evaluate_family",
    "exploitability",
    "load",
    "policy_value",
    "solve",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name in ("CriticCallback", "RegretCallback"):  # on demand, because they bring torch
        return getattr(import_module("oracle.callback"), name)
    raise AttributeError(f"module 'oracle' has no attribute {name!r}")
