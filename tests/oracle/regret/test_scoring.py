import gymnasium as gym
import numpy as np
import pytest

import oracle
from srec_gym import InputError, Market, rules, simulate


@pytest.mark.parametrize(
    ("task", "rule", "known"),
    [
        ("SREC-v0", "baseline", 9_950),
        ("SREC-v0", "constant", 760),
        ("SREC-v0", "certainty-equivalent", 44),
        ("SRECMultiPeriod-v0", "certainty-equivalent", 750),
        ("SRECVolatile-v0", "certainty-equivalent", 440),
        ("SRECSeasonal-v0", "certainty-equivalent", 1_930),
        ("SRECNewJersey-v0", "certainty-equivalent", 1_090),
    ],
)
def test_regret_of_the_simple_rules(task, rule, known, solved):
    best = solved(task)
    score = oracle.evaluate(rules.RULES[rule](best.market), best)
    rounding = 5 if known > 100 else 0.5
    assert score.regret == pytest.approx(known, abs=rounding + 4 * score.regret_stderr)
    error = score.profit_stderr + score.regret_stderr
    assert score.regret == pytest.approx(score.optimum - score.profit, abs=3 * error)
    assert score.regret_by_step.min() >= 0
    assert score.regret_by_step.sum() == pytest.approx(score.regret)


def test_regret_with_a_random_start_discounting_and_no_short_selling():
    market = Market(
        periods=2, steps_per_period=5, discount_rate=0.5, short_selling=False, initial_bank=[0, 90]
    )
    best, rule = oracle.solve(market), lambda step, bank, price: (600, -900 if step < 2 else 90)
    score = oracle.evaluate(rule, best, 20_000)
    assert score.regret == pytest.approx(
        score.optimum - score.profit, abs=3 * (score.profit_stderr + score.regret_stderr)
    )
    profits = np.sort(simulate(market, rule, 20_000).profit)
    assert (score.profit, score.worst_profit) == pytest.approx(
        (profits.mean(), profits[:1_000].mean())
    )


def test_regret_is_laid_at_the_right_step_and_control(solved):
    best = solved("SREC-v0")

    def slips(step, bank, price):
        generation, trading = best(step, bank, price)
        return generation, trading + 100 * (step == 10)

    score = oracle.evaluate(slips, best, 100)
    assert score.regret_by_step[10] == pytest.approx(0.3 * 100**2 * 0.02, rel=0.02)
    assert score.trading_regret == pytest.approx(score.regret_by_step[10], abs=0.01)
    assert score.generation_regret == pytest.approx(0, abs=0.01)


def test_the_optimum_earns_its_value_in_the_env(solved):
    best, env, totals = solved("SREC-v0"), gym.make("SREC-v0"), []
    for seed in range(300):
        (observation, _), reward, profit, done = env.reset(seed=seed), 0, 0, False
        while not done:
            observation, earned, done, _, info = env.step(best.predict(observation)[0])
            reward, profit = reward + earned, profit + info["profit"]
        assert reward / env.unwrapped.reward_scale == pytest.approx(profit)
        totals.append(profit)
    assert np.mean(totals) == pytest.approx(8_752.63, abs=3 * np.std(totals) / 300**0.5)


def test_an_object_with_predict_is_scored_like_a_policy(solved):
    best = solved("SREC-v0")
    rule = rules.CertaintyEquivalent(best.market)

    class Model:
        predict = staticmethod(rule.predict)

    assert oracle.evaluate(Model(), best, 500).regret == pytest.approx(
        oracle.evaluate(rule, best, 500).regret, abs=0.01
    )
    Model.action_space = gym.spaces.Discrete(3)
    with pytest.raises(InputError, match="other spaces"):
        oracle.evaluate(Model(), best)
    with pytest.raises(InputError, match="market of 50 steps"):
        oracle.evaluate(rule, solved("SRECNewJersey-v0"))
