"""The optimal policy of any market, and the scoring of other policies against it."""

from oracle.induction import default_tolerance
from oracle.scoring import Score, evaluate
from oracle.solution import AccuracyError, Solution, load, solve
from oracle.verification import Verification, verify

__all__ = [
    "AccuracyError",
    "Score",
    "Solution",
    "Verification",
    "default_tolerance",
    "evaluate",
    "load",
    "solve",
    "verify",
]
