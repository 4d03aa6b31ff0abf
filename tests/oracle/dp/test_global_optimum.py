"""Where it may pay to move the price, a step's cost has several local minima."""

import numpy as np
import pytest
from random_markets import nonconvex_market

import oracle
from oracle.dp.induction import backward_induction
from oracle.dp.threads import ThreadPool
from oracle.kernels.greedy import COST, choose_each, decide
from oracle.kernels.multistart import workspace
from oracle.verification import largest_gain
from srec_gym import Market


def test_the_search_does_not_end_in_the_band_of_no_trading():
    market = Market(periods=2, steps_per_period=1, requirement=0, volatility=30, sell_ahead=False)
    market = market.replace(generation_noise=20, generation_impact=0, generation_cost=3.5)
    best = oracle.solve(market.replace(trading_cost=0.12, trade_impact=0.2, trading_fee=25))
    assert best(0, 0, 150)[1] == pytest.approx(709.5, abs=1)
    assert best.optimum == pytest.approx(72_327, abs=2)


@pytest.mark.parametrize("seed", [11, 17, 28, 34, 38, 50])
def test_no_searched_action_does_better(seed):
    best = oracle.solve(
        nonconvex_market(seed), 20 * oracle.default_tolerance(nonconvex_market(seed))
    )
    assert largest_gain(best, 60).dollars < best.error


@pytest.mark.parametrize("seed", [109, 114, 143])
def test_the_error_covers_ripples_in_the_table(seed):
    best = oracle.solve(nonconvex_market(seed))
    assert largest_gain(best, 100, seed).dollars < best.error


def test_a_state_in_a_row_does_as_well_as_on_its_own():
    """A deep debt is best met by buying, and the state after it starts from those rates."""
    found = backward_induction(nonconvex_market(140), 0.3, 1e9, ThreadPool(1))
    stage, prices, in_a_row = found.stages[1], np.full(2, 160.0), np.empty((5, 2))
    for bank in np.linspace(-170, -140, 31):
        banks = np.array([-5_000, bank])
        choose_each(stage, banks, prices, True, *workspace(stage), in_a_row)
        assert in_a_row[COST] == pytest.approx(decide(stage, banks, prices)[COST], abs=0.1)
