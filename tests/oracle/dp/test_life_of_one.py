"""With a life of 1 nothing crosses a deadline but the price, and the solver is exact."""

import numpy as np
import pytest

import oracle
from srec_gym import Market

MARKET = Market(
    periods=2,
    steps_per_period=6,
    certificate_life=1,
    requirement=100,
    trade_impact=0.2,
    trading_cost=0.1,
    commission=0.07,
)


def test_years_that_share_no_price_add_up(solved):
    year = Market(steps_per_period=3, requirement=100, generation_impact=0, trade_impact=0)
    year = year.replace(volatility=0, discount_rate=0.05)
    best, alone = solved(year.replace(periods=3, certificate_life=1)), solved(year)
    banks = np.linspace(-100, 900, 41)
    later = alone.value(0, 0, 150) * (np.exp(-0.05) + np.exp(-0.1))
    assert best.value(0, banks, 150) == pytest.approx(alone.value(0, banks, 150) + later, abs=0.1)
    assert best.expiry_width == 0


def test_the_plan_earns_its_value_and_keeps_a_buffer_for_noise(solved):
    best = solved(MARKET)
    score = oracle.evaluate(best, best, 4_000)
    assert abs(score.profit - best.optimum) < 3 * score.profit_stderr
    assert best.optimum > 40_790 and abs(score.regret) < 0.01
    generation, trading = best(5, 110, 110)
    assert 100 < 110 + (generation + trading) * MARKET.dt < 125
    assert oracle.verify(best, states=30, paths=100).max_residual < best.error


def test_a_file_whose_values_ignore_expiry_is_solved_again(solved, tmp_path):
    from srec_gym.storage import load_arrays, save_arrays

    small = MARKET.replace(steps_per_period=2, trade_impact=0.01)
    solved(small.replace(certificate_life=None)).save(path := tmp_path / "old")
    arrays, details = load_arrays(path, "solution", 2)
    save_arrays(path, "solution", 2, arrays, details | {"market": small.to_dict()})
    with pytest.warns(UserWarning, match="ignore expiry, so it is solved again"):
        assert oracle.load(path).optimum == pytest.approx(solved(small).optimum, abs=0.1)
    solved(small).save(path)
    assert oracle.load(path).optimum == solved(small).optimum
