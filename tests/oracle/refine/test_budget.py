"""`solve` ends within its budget of work, and says what that cost in accuracy."""

import pytest

import oracle
from srec_gym import Market
from srec_gym.storage import load_arrays, save_arrays

KINKED = Market(steps_per_period=4, trading_fee=5, generation_noise=0)


def test_past_the_budget_the_best_solution_comes_with_its_error(solved):
    exact = solved(KINKED).optimum
    answers = []
    for threads in 1, 2:
        with pytest.warns(UserWarning, match="may be off by about .* larger budget"):
            best = oracle.solve(KINKED, budget=0.1, threads=threads)
        answers.append((best.optimum, best.error))
    assert answers[0] == answers[1]
    assert oracle.default_tolerance(KINKED) < best.error and abs(best.optimum - exact) < best.error


def test_a_tolerance_that_the_budget_cannot_buy_is_refused(srec):
    with pytest.raises(
        oracle.AccuracyError, match=r"raise the budget, or accept a tolerance of \$"
    ):
        oracle.solve(KINKED, 0.1, budget=0.2)
    assert "budget of 0.001 default solves" in srec("solve --budget 0.001", status=2)


def test_a_looser_tolerance_does_not_fail_where_the_default_succeeds():
    with pytest.warns(UserWarning, match="may be off by about"):
        usual = oracle.solve(KINKED, budget=0.1)
        looser = oracle.solve(KINKED, 1.1 * oracle.default_tolerance(KINKED), budget=0.1)
    assert looser.error == usual.error


def test_an_old_solution_of_a_non_convex_market_may_hold_a_local_optimum(tmp_path, recwarn):
    path = tmp_path / "old.safetensors"
    for impact in 0.01, 2:
        oracle.solve({"steps_per_period": 2, "trade_impact": impact}, 500).save(path)
        oracle.load(path)
        arrays, details = load_arrays(path, "solution", 3)
        del details["global_search"]
        save_arrays(path, "solution", 2, arrays, details)
        assert not recwarn
        old = oracle.load(path)
    assert "may hold a local optimum" in str(recwarn.pop().message)
    old.save(path)
    with pytest.warns(UserWarning, match="local optimum"):
        oracle.load(path)
