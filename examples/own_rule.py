"""Score a rule of your own:  python examples/own_rule.py

Or, with a full report:  srec evaluate examples/own_rule.py:keep_pace
"""

import numpy as np

import oracle
from srec_gym import Market


def keep_pace(step: int, bank: np.ndarray, price: np.ndarray) -> tuple[float, np.ndarray]:
    """Generate 625 a year, and trade whatever it takes to end one SREC above the requirement."""
    years_left = (50 - step) / 50
    return 625.0, (501 - bank) / years_left - 625


if __name__ == "__main__":
    score = oracle.evaluate(keep_pace, oracle.solve(Market()))
    print(f"regret: ${score.regret:.2f} ± {1.96 * score.regret_stderr:.2f}")
    print(f"the costliest decision is number {score.regret_by_step.argmax() + 1}")
