"""A score's standard errors, against the scatter of scores from many seeds."""

import numpy as np
import pytest

import oracle
from srec_gym import Market


@pytest.mark.parametrize("risk_aversion", [0, 3e-4])
def test_standard_errors_are_the_scatter_between_seeds(risk_aversion, solved):
    best = solved(Market(steps_per_period=2, risk_aversion=risk_aversion))
    scores = [oracle.evaluate(lambda *state: (600, -90), best, 400, seed) for seed in range(300)]
    for name in "regret", "profit", "certainty_equivalent", "worst_profit", "compliance_rate":
        scatter = np.std([getattr(score, name) for score in scores], ddof=1)
        stated = np.mean([getattr(s, name.removesuffix("_rate") + "_stderr") for s in scores])
        assert stated == pytest.approx(scatter, rel=0.12)  # three standard errors of the scatter
