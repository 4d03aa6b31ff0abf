"""A score's lesser figures, each where it can be worked out another way."""

import re
import statistics

import numpy as np
import pytest
from scipy.stats import norm

import oracle
from srec_gym import Market, rules, simulate

NO_IMPACT = Market(steps_per_period=2, generation_impact=0, trade_impact=0)


def test_compliance_is_the_mean_over_the_periods(solved):
    market = NO_IMPACT.replace(periods=3, requirement=[495, 0, 2_000])
    score = oracle.evaluate(rules.Baseline(market), solved(market), 4_000)
    assert score.compliance_rate == pytest.approx((norm.cdf(5 / 10) + 1 + 0) / 3, abs=0.008)


def test_the_spread_of_profit_is_the_samples(solved):
    rule = rules.Baseline(NO_IMPACT)
    spread = statistics.stdev(simulate(NO_IMPACT, rule, 9).profit)
    score = oracle.evaluate(rule, solved(NO_IMPACT), 9)
    assert (score.profit_std, score.profit_stderr) == pytest.approx((spread, spread / 3))


def test_a_late_slip_in_generation_is_discounted(solved):
    # With nothing due, extra output on the last step is pure cost.
    best = solved(NO_IMPACT.replace(requirement=0, initial_bank=5_000, discount_rate=0.4))

    def slips(step, bank, price):
        generation, trading = best(step, bank, price)
        return (600 if step else generation), trading

    score = oracle.evaluate(slips, best, 9)
    assert score.generation_regret == pytest.approx(np.exp(-0.2) * 0.3 * 100**2 * 0.5)
    assert score.trading_regret == pytest.approx(0, abs=1e-6)


@pytest.mark.filterwarnings("ignore:.*expir")
def test_a_note_gives_the_regret_that_expiry_forces(solved):
    # The firm would like to bank for the third year, which its first year's output cannot reach.
    fields = {"requirement": [0, 0, 2_000], "certificate_life": 2, "trading_limit": 100}
    best = solved(Market(periods=3, steps_per_period=1, volatility=2, **fields))
    score = oracle.evaluate(best, best, 50)
    forced = float(re.search(r"at least \$([\d,]+)", score.notes[-1])[1].replace(",", ""))
    assert 0.95 * score.regret < forced < score.regret
