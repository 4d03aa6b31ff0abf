"""A score's standard errors, against the scatter of scores from many seeds."""

import numpy as np
import pytest

import oracle
from srec_gym import Market


def test_standard_errors_are_the_scatter_between_seeds():
    best = oracle.solve(Market(steps_per_period=2))
    scores = [oracle.evaluate(lambda *state: (600, -90), best, 100, seed) for seed in range(300)]
    for name in "regret", "profit":
        scatter = np.std([getattr(score, name) for score in scores], ddof=1)
        stated = np.mean([getattr(score, f"{name}_stderr") for score in scores])
        assert stated == pytest.approx(scatter, rel=0.12)  # three standard errors of the scatter
