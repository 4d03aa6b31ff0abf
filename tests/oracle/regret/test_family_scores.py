"""Scores over a family of markets."""

import gc
import weakref

import numpy as np
import pytest
from gymnasium.vector import SyncVectorEnv
from stable_baselines3 import A2C

import oracle
from oracle import family_scoring
from srec_gym import Family, InputError, Market, SRECEnv, SRECVectorEnv, rules, simulate
from srec_gym.sb3 import SRECVecEnv
from srec_gym.tasks import as_task, held_out_markets

pytestmark = pytest.mark.filterwarnings("error")

RANGES = {"penalty": (200, 400), "requirement": (400, 600)}
FAMILY = Family(Market(steps_per_period=2), RANGES)
HIDDEN = FAMILY.replace(hidden=["penalty"], observe_last_step=True)
MARKETS = FAMILY.sample(3)


@pytest.fixture(autouse=True)
def solves(solved, monkeypatch):
    """The markets that `evaluate_family` asks to solve. Each is solved once for all the tests."""
    asked = []

    def solve(market, tolerance, **options):
        asked.append(market)
        return solved(market, 1.0)

    monkeypatch.setattr(family_scoring, "solve", solve)
    return asked


class Reactive:
    """Its actions depend on every column of every observation so far."""

    def predict(self, observations, state=None, episode_start=None):
        state = np.cos(3 * observations).mean(axis=1) + (0 if state is None else state)
        return np.stack([0.1 * state, -0.1 * state], axis=1), state


@pytest.mark.parametrize("family", [FAMILY, HIDDEN])
@pytest.mark.parametrize("wrap", [None, lambda env: env])
def test_a_policy_sees_what_the_familys_env_shows(family, wrap):
    result = oracle.evaluate_family(Reactive(), family, MARKETS, paths=5, seed=7, wrap=wrap)
    envs = SRECVectorEnv(5, family)
    for index, (market, score) in enumerate(zip(MARKETS, result.scores, strict=True)):
        observations, _ = envs.reset(seed=7 + index, options={"market": market})
        state, profit = None, 0
        for _ in range(family.steps):
            actions, state = Reactive().predict(observations, state)
            observations, *_, info = envs.step(actions)
            profit += info["profit"].mean()
        assert score.profit == pytest.approx(profit, rel=1e-5)
    regrets = [score.regret for score in result.scores]
    assert result.regret == pytest.approx(np.mean(regrets))
    assert result.regret_stderr == pytest.approx(np.std(regrets, ddof=1) / 3**0.5)
    assert result.overstated == (family is HIDDEN) == ("overstated" in " ".join(result.notes))


def test_every_kind_of_policy_shares_one_pass_of_solves(solves, solved):
    def rule_for(m):
        return rules.CertaintyEquivalent(m)

    policies = {
        "class": rules.CertaintyEquivalent,
        "named": lambda market: rule_for(market),
        "unnamed": rule_for,
        "optimal": lambda m: solved(m, 1.0),
        "central": rules.Baseline(FAMILY.center),
        "physical": lambda step, bank, price: (500, 0),
        "of observations": lambda x: np.tile(np.zeros(2), (len(x[:, 5]), 1)),
    }
    results = oracle.evaluate_family(policies, FAMILY, MARKETS, paths=20)
    assert sorted(solves, key=MARKETS.index) == MARKETS
    own = [oracle.evaluate(rule_for(m), solved(m, 1.0), 20, i) for i, m in enumerate(MARKETS)]
    for name in "class", "named", "unnamed":
        assert [score.regret for score in results[name].scores] == [one.regret for one in own]
    assert results["optimal"].regret == pytest.approx(0, abs=1e-6)
    assert results["central"].regret == results["physical"].regret > results["class"].regret
    assert "transfer" in results["central"].notes[0] and not results["of observations"].notes
    pair = oracle.evaluate_family([rule_for, rules.Baseline], HIDDEN, MARKETS, paths=20, threads=1)
    assert pair[0].regret == results["class"].regret and not pair[0].overstated


def test_a_faulty_function_of_a_market_draws_a_hint():
    with pytest.raises(AttributeError) as caught:
        oracle.evaluate_family(lambda m: rules.Constant(m, m.baseline), FAMILY, MARKETS)
    assert "name its argument `market`" in caught.value.__notes__[0]


def test_solutions_are_let_go(monkeypatch):
    alive, most = weakref.WeakSet(), []

    def solve(market, tolerance, **options):
        alive.add(solution := oracle.solve(market, tolerance, **options))
        return solution

    monkeypatch.setattr(family_scoring, "solve", solve)
    family = FAMILY.replace(steps_per_period=1)
    gc.disable()  # a cycle would keep the tables until some later collection
    try:
        oracle.evaluate_family(
            rules.Baseline, family, family.sample(9), 2, threads=2,
            progress=lambda *_: most.append(len(alive)),
        )  # fmt: skip
    finally:
        gc.enable()
    assert len(most) == 9 and max(most) <= 4


def test_markets_outside_the_family_are_refused_before_any_solve(solves):
    beyond = FAMILY.center.replace(penalty=450)
    for markets, message in (
        ([*MARKETS, beyond], r"markets\[3\].*outside the family.*penalty is 450"),
        ([FAMILY.center.replace(drift=1)], "outside the family.*drift"),
        ([], "empty"),
        (FAMILY.center, "must be a list"),
        ("test", "the built-in family's"),
    ):
        with pytest.raises(InputError, match=message):
            oracle.evaluate_family(rules.Baseline, FAMILY, markets)
    with pytest.raises(InputError, match="then a family"):
        oracle.evaluate_family(rules.Baseline, "SREC-v0", MARKETS)
    assert not solves
    result = oracle.evaluate_family(Reactive(), FAMILY, [beyond], 5, extrapolate=True)
    assert result.notes == ("1 of the markets lie beyond the family's ranges",)


def test_the_built_in_list_from_beyond_the_ranges():
    markets = held_out_markets("beyond")[:1]
    assert markets[0] not in as_task("SRECFamily-v0")
    assert oracle.evaluate_family(Reactive(), "SRECHiddenFamily-v0", markets, 5).regret > 0


def test_a_model_of_the_family_in_one_member(solved):
    market, best = MARKETS[0], solved(MARKETS[0], 1.0)
    model = A2C("MlpPolicy", SRECVecEnv(2, HIDDEN), policy_kwargs={"net_arch": []})
    with pytest.raises(InputError, match="RegretCallback needs one market"):
        model.learn(1, oracle.RegretCallback())
    model.learn(1, callback := oracle.RegretCallback(best, paths=5))
    expected = oracle.evaluate_family(model, HIDDEN, [market], 5).scores[0]
    assert callback.history[-1][1].regret == expected.regret
    assert "overstated" in oracle.evaluate(model, best, 5).notes[-1]
    assert simulate(market, model, 5).profit.mean() == pytest.approx(expected.profit)
    with pytest.raises(InputError, match="outside the family"):
        oracle.evaluate(model, solved(Market(steps_per_period=2, drift=5), 1.0))
    with pytest.raises(InputError, match="made for another family"):
        oracle.evaluate_family(model, FAMILY, MARKETS)


def test_what_needs_one_market_says_so(solved):
    with pytest.raises(InputError, match="simulate needs one market"):
        simulate(FAMILY, Reactive())
    single = SRECEnv(FAMILY)
    single.reset(options={"market": MARKETS[0]})
    for env in (
        single,
        SRECVectorEnv(2, FAMILY),
        SRECVecEnv(2, FAMILY),
        SyncVectorEnv([lambda: single]),
    ):
        with pytest.raises(InputError, match="evaluate_family"):
            oracle.RecordRegret(env, solved(MARKETS[0], 1.0))
