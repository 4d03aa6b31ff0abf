"""A kind of task that the package knows nothing of, in one file. The map of the code has it too."""

import pickle
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import pytest

import oracle
from srec_gym import InputError, Market, SRECEnv, SRECVectorEnv, rules, simulate
from srec_gym.dynamics import ARRAYS
from srec_gym.sb3 import SRECVecEnv
from srec_gym.tasks import BaseTask, State, as_task


class QuotedState(NamedTuple):
    step: Any
    bank: Any
    price: Any
    ledger: Any
    error: Any  # the quote less the price


@dataclass(frozen=True)
class NoisyQuotes(BaseTask):
    """A market whose price is seen with an error, after the first step."""

    market: Market
    quote_sd: float

    kind = "noisy quotes"
    keywords = ("quote_sd",)
    state_type = QuotedState
    added_shocks = 1
    why_overstated = "the true price"

    def first_state(self, start, drawn, log=np.log):
        return QuotedState(*start, error=0.0 * start.price)

    def advance(self, state, rates, shocks, terms, ops=ARRAYS):
        after, moved = super().advance(state, rates, shocks, terms, ops)
        quote = after.price + self.quote_sd * shocks[-1]
        quote = ops.at_most(ops.at_least(quote, 0.0), terms.next_cap)
        return QuotedState(*after, error=quote - after.price), moved

    def shown(self, state):
        return State(state.step, state.bank, state.price + state.error, state.ledger)


MARKET = Market(steps_per_period=2)
TASK = NoisyQuotes(MARKET, quote_sd=20.0)
RULE = rules.CertaintyEquivalent(MARKET)


@pytest.fixture(scope="module")
def best():
    return oracle.solve(TASK)


def test_the_single_env_shows_the_quote_and_pays_the_price():
    noisy, plain = gym.make("SREC-v0", market=MARKET, quote_sd=20.0), SRECEnv(MARKET)
    for env, shocks in (noisy, [0.5, -1, 2]), (plain, [0.5, -1]):
        env.reset(seed=0)
        env.unwrapped.use_shocks([shocks] * 2)
    for _ in range(2):
        (seen, reward, *_, info), truth = noisy.step([0.1, -0.2]), plain.step([0.1, -0.2])
        assert reward == truth[1] and noisy.unwrapped.state == plain.state
        assert info["price"] == pytest.approx(truth[4]["price"] + 40)
        assert seen == pytest.approx(truth[0] + [0, 0, 0, 40 / 300])
    assert gym.make(noisy.spec).unwrapped.task == pickle.loads(pickle.dumps(TASK)) == TASK
    with pytest.raises(InputError, match="quote_sd cannot be changed"):
        noisy.unwrapped.quote_sd = 5


def test_the_vector_env_simulate_and_evaluate_agree(best):
    envs, infos = SRECVectorEnv(500, TASK), []
    seen, _ = envs.reset(seed=3)
    for _ in range(2):
        seen, *_, info = envs.step(RULE.predict(seen)[0])
        infos.append(info)
    assert (info["price"] - envs.state.price).std() == pytest.approx(20, rel=0.1)
    paths = simulate(TASK, RULE, 500, seed=3)
    assert pytest.approx(np.array([i["price"] for i in infos]), abs=1e-3) == paths.price[:, 1:].T
    profit = sum(info["profit"] for info in infos).mean()
    for policy, wrap in (RULE, None), (RULE.predict, None), (RULE, lambda env: env):
        score = oracle.evaluate(policy, best, 500, seed=3, wrap=wrap)
        assert score.profit == pytest.approx(profit, abs=0.02)
        assert score.notes[-1].endswith("a firm that knows the true price")


def test_trusting_the_quote_loses_what_the_formula_says():
    # With nothing due, the best trade is −S/γ, so an error e in S loses e²/(2γ)·dt.
    task = TASK.replace(requirement=0, initial_bank=1e4, generation_impact=0, trade_impact=0)
    best = oracle.solve(task)
    score = oracle.evaluate(best, best, 20_000)
    assert score.regret_by_step == pytest.approx([0, 20**2 / (2 * 0.6) * 0.5], rel=0.03, abs=1e-6)
    assert oracle.evaluate(best, best, 50, task=task.market).regret == pytest.approx(0, abs=1e-6)


def test_some_copies_restart_while_others_go_on():
    envs = SRECVectorEnv(2, TASK)
    envs.reset(seed=0)
    before = envs.step(np.zeros((2, 2)))[0]
    after, _ = envs.reset(options={"reset_mask": np.array([True, False])})
    assert after.tolist() == [[0, 0, 0, 0.5], before[1].tolist()]
    sb3 = SRECVecEnv(2, TASK)
    sb3.set_options([{}, {"price": 60}])
    assert sb3.reset()[:, 3] == pytest.approx([0.5, 0.2])


def test_its_solution_is_saved_with_it(best, tmp_path):
    best.save(tmp_path / "best")
    assert oracle.load(tmp_path / "best").task == as_task(TASK.to_dict()) == TASK
