import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from random_markets import random_market

import oracle
from oracle.dp.error_estimate import gap_to_finer
from srec_gym import InputError, Market

SMALL = Market(steps_per_period=8)
STATES = np.arange(8)[:, None, None], np.linspace(-900, 1_200, 99)[:, None], np.linspace(0, 300, 31)


def test_tolerance_is_met_and_the_error_estimate_is_fair():
    exact = oracle.solve(SMALL, resolution=3.5).value(*STATES)
    for tolerance in None, 0.02:
        best = oracle.solve(SMALL, tolerance)
        actual = np.abs(best.value(*STATES) - exact).max()
        assert actual < (tolerance or 0.25) and actual / 2 < best.error < actual * 4
        assert best.error <= (tolerance or oracle.default_tolerance(SMALL))


def test_the_papers_market_meets_its_tolerance_unasked(solved):
    best = solved("SREC-v0")
    assert best.error < oracle.default_tolerance(best.market)


@pytest.mark.parametrize("seed", [9, 10, 14, 23, 27, 30, 35])
def test_a_sample_of_real_markets_meets_its_tolerance(seed):
    market = random_market(seed)
    assert gap_to_finer(oracle.solve(market), 1.4, seed=1) < oracle.default_tolerance(market)


def test_thresholds_in_the_price_are_found_without_noise():
    market = {"periods": 3, "steps_per_period": 2, "requirement": [0, 2, 40], "baseline": 4}
    market |= dict.fromkeys(["generation_noise", "volatility", "trading_cost"], 0)
    market |= dict.fromkeys(["generation_impact", "trade_impact", "extra_generation_limit"], 0)
    market |= {"trading_fee": 4, "trading_limit": [0, 24], "sell_ahead": False, "drift": 10}
    best = oracle.solve(market)
    # With 100 in hand it needs 30 for the requirements, and sells the rest as late as it can.
    sales = np.array([10, 12, 12, 12, 12, 12]) @ (100 + 5 * np.arange(6) - 4)
    assert best.value(0, 100, 100) == pytest.approx(sales, abs=0.01)
    assert best.nodes < 50_000


def test_a_tie_at_a_kink_does_not_spoil_the_slopes():
    market = Market(steps_per_period=2, penalty=200, requirement=100, baseline=0, volatility=2)
    zeros = "generation_noise", "generation_impact", "trade_impact", "extra_generation_limit"
    market = market.replace(
        **dict.fromkeys([*zeros, "trading_cost"], 0), trading_limit=400, trading_fee=[5, 2]
    )
    best = oracle.solve(market.replace(sell_ahead=False))
    # At a price of 2 a sale just pays its fee, so the surplus is a call struck at the money.
    surplus = np.linspace(0, 200, 41)
    call = 2 * 0.5**0.5 / (2 * np.pi) ** 0.5
    assert best.value(0, 100 + surplus, 2) == pytest.approx(surplus * call, abs=0.03)


def test_a_problem_too_large_is_refused_before_any_work():
    steps = []
    with pytest.raises(
        oracle.AccuracyError, match=r"about [\d,]+ GB, above the limit of 8 GB: use fewer"
    ):
        oracle.solve(
            {"periods": 200, "steps_per_period": 365}, progress=lambda *done: steps.append(done)
        )
    assert not steps


def test_an_accuracy_that_the_memory_cannot_hold_is_refused():
    kinked = SMALL.replace(volatility=0, generation_noise=0, generation_impact=0.3)
    with pytest.raises(oracle.AccuracyError, match="error is still about"):
        oracle.solve(kinked, memory_limit=3e6)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ((8, 0, 1), "step"),
        ((-1, 0, 1), "step"),
        ((0.5, 0, 1), "step"),
        ((0, np.nan, 1), "bank"),
        ((0, 0, 301), "price"),
    ],
)
def test_impossible_states_are_refused(state, message, solved):
    with pytest.raises(InputError, match=f"{message} must"):
        solved(SMALL).value(*state)


def test_save_and_load(tmp_path, solved):
    best, path = solved(SMALL), tmp_path / "best"
    best.save(path)
    assert (oracle.load(path, SMALL).value(*STATES) == best.value(*STATES)).all()
    with pytest.raises(InputError, match="another market: it differs in steps_per_period"):
        oracle.load(path, "SREC-v0")


def test_steps_that_are_not_kept_are_recomputed(tmp_path):
    market = Market(periods=2, steps_per_period=12, short_selling=False, trading_fee=3)
    whole, lean = oracle.solve(market, 5), oracle.solve(market, 5, memory_limit=4e6)
    assert lean.error == pytest.approx(whole.error, abs=1e-3)  # the limit left the grid alone
    assert len(lean.stages.tables) < 0.7 * market.steps == 0.7 * len(whole.stages.tables)
    lean.save(tmp_path / "lean")
    for best in lean, oracle.load(tmp_path / "lean"):
        for step in np.random.default_rng(0).permutation(market.steps):
            expected = whole.value(step, *STATES[1:])
            assert best.value(step, *STATES[1:]) == pytest.approx(expected, abs=1e-3)


def test_progress_only_goes_forward_and_ends_at_its_total():
    heard = []
    oracle.solve(SMALL.replace(trading_fee=3), progress=lambda *both: heard.append(both))
    done, total = np.transpose(heard)
    assert (np.diff(done) >= 0).all() and (done <= total).all() and done[-1] == total[-1] > 8


def test_a_hopeless_market_is_refused_in_its_first_coarse_steps():
    heard = []
    pumped = {"requirement": 2e5, "baseline": 0, "generation_noise": 0, "trading_cost": 5e-5}
    with pytest.raises(oracle.AccuracyError, match=r"nodes in a step.*lower trade_impact"):
        oracle.solve(
            pumped | {"steps_per_period": 12}, 1e5, progress=lambda *both: heard.append(both)
        )
    assert len(heard) < 10


def test_threads_change_nothing(solved):
    assert (oracle.solve(threads=1).value(*STATES) == oracle.solve(threads=3).value(*STATES)).all()


def test_ctrl_c_stops_a_solve_and_its_threads():
    def interrupt(done, total):
        if done == 20:
            signal.raise_signal(signal.SIGINT)

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        oracle.solve(progress=interrupt)
    assert threading.active_count() == before


def test_solving_leaves_torch_alone_and_survives_a_fork():
    code = """
import os, torch, oracle
torch.set_num_threads(3)
value = oracle.solve().optimum
if (child := os.fork()) == 0:
    os._exit(oracle.solve().optimum != value)
print(os.waitpid(child, 0)[1], oracle.solve().optimum == value, torch.get_num_threads())
"""
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True, timeout=200)
        == "0 True 3\n"
    )
