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
from oracle.verification import Verification, verify

if TYPE_CHECKING:
    from oracle.callback import CriticCallback, RegretCallback
    from oracle.values.critic_score import CriticScore, evaluate_critic
    from oracle.values.policy_value import PolicyValue, policy_value

# These bring torch or SciPy's splines, which take longer to import than a market takes to solve.
_ON_DEMAND = {
    "CriticCallback": "oracle.callback",
    "RegretCallback": "oracle.callback",
    "CriticScore": "oracle.values.critic_score",
    "evaluate_critic": "oracle.values.critic_score",
    "PolicyValue": "oracle.values.policy_value",
    "policy_value": "oracle.values.policy_value",
}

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
    if name in _ON_DEMAND:
        return getattr(import_module(_ON_DEMAND[name]), name)
    raise AttributeError(f"module 'oracle' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_ON_DEMAND})
