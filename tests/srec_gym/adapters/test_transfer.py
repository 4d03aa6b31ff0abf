"""Our policies on another clock."""

import numpy as np
import pytest

import oracle
from srec_gym import Market, rules, simulate
from srec_gym.adapters.run_info import PolicyWarning
from srec_gym.running import as_policy

SOURCE = Market(steps_per_period=12)


@pytest.mark.parametrize("baseline", [500, [200, 900, 400]])
@pytest.mark.parametrize(
    "clock",
    [
        {"periods": 2, "steps_per_period": 6},
        {"periods": 4, "steps_per_period": 5},
        {"steps_per_period": 1},
        {"steps_per_period": 13},
        {"steps_per_period": 100},
    ],
)
def test_the_rule_is_the_same_on_any_clock(clock, baseline):
    # Its formula holds in continuous time, so it has an exact answer at any time of year.
    source = SOURCE.replace(baseline=baseline)
    market = source.replace(**clock)
    moved = simulate(market, rules.CertaintyEquivalent(source), 20, transfer=True)
    own = simulate(market, rules.CertaintyEquivalent(market), 20)
    assert moved.generation == pytest.approx(own.generation, abs=0.05)
    assert moved.trading == pytest.approx(own.trading, abs=0.05)


@pytest.mark.parametrize("length", [0.5, 1.3])
def test_clocks_are_matched_by_the_years_left(length):
    market = SOURCE.replace(period_length=length, requirement=500, initial_bank=100)
    moved, own = (simulate(market, rules.CertaintyEquivalent(m), 20) for m in (SOURCE, market))
    assert moved.trading == pytest.approx(own.trading, abs=0.05)


@pytest.mark.parametrize("steps", [24, 25, 26])
def test_the_default_solution_on_two_periods(steps, solved):
    # It banks nothing for the second year, which costs about $95 on any clock.
    best = solved(Market(periods=2, steps_per_period=steps), 20)
    assert oracle.evaluate(solved("SREC-v0"), best, 300, transfer=True).regret < 110


def test_as_many_steps_on_another_clock_by_every_way_in(solved):
    market = Market(periods=3, steps_per_period=4)
    best, rule = solved(market, 20), rules.CertaintyEquivalent(SOURCE)
    own = rules.CertaintyEquivalent(market)
    expected = pytest.approx(oracle.evaluate(own, best, 20).regret, abs=0.1)
    with pytest.warns(PolicyWarning, match="differs in periods, steps_per_period"):
        assert oracle.evaluate(rule, best, 20).regret == expected
    for policy, wrap in (rule.predict, None), (rule, lambda env: env):
        score = oracle.evaluate(policy, best, 20, wrap=wrap, transfer=True)
        assert score.regret == expected and score.transfer and "transfer" in score.notes[0]
    state = 3, np.array([370.0]), np.array([150.0])
    assert np.array(as_policy(rule, market)(*state)) == pytest.approx(np.array(own(*state)))
