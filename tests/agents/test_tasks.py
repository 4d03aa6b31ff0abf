"""Agents on families, under hidden weather, with risk aversion, and with a price cap."""

import shutil

import numpy as np
import pytest
import torch
from scipy.integrate import quad
from scipy.stats import norm

import agents
import oracle
from agents.aids.choices import Aids
from agents.learners.pathwise import smoothed_penalty
from srec_gym import Family, InputError, Market, SRECEnv, SRECVectorEnv, rules
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import as_task

FAMILY, HIDDEN, WEATHER, AVERSE = (
    as_task(f"SREC{name}-v0", steps_per_period=3)
    for name in ("Family", "HiddenFamily", "HiddenWeather", "RiskAverse")
)
TINY = {"episodes": 64, "copies": 16}


def profits(agent, copies=8):
    env, state, total = SRECVectorEnv(copies, agent.task), None, 0.0
    observations, _ = env.reset(seed=0)
    for _ in range(agent.task.steps):
        actions, state = agent.predict(observations, state)
        observations, rewards, *_ = env.step(actions)
        total = total + rewards / env.reward_scale
    return total


@pytest.mark.parametrize("task", [FAMILY, HIDDEN, WEATHER], ids=["family", "hidden", "weather"])
@pytest.mark.parametrize("name", ["pathwise", "ppo-plain"])
def test_a_policy_file_carries_its_task(name, task, tmp_path):
    trained = agents.train(name, task, out=tmp_path, **TINY)
    loaded = agents.load(tmp_path / "policy.safetensors", task)
    resumed = agents.train(name, task, out=tmp_path, resume=True, **TINY)
    assert loaded.task == task
    assert (profits(loaded) == profits(trained)).all() and (
        profits(resumed) == profits(trained)
    ).all()
    with pytest.raises(InputError, match="made for another task"):
        agents.load(tmp_path / "policy.safetensors", "SREC-v0")


def test_a_stored_policy_for_a_family_opens_and_resumes(data, tmp_path):
    agent = agents.load(data / "format_3/family_policy.safetensors", HIDDEN)
    assert profits(agent, 2) == pytest.approx([-26452.1, -1806.6], abs=0.1)
    shutil.copy(
        data / "format_3/family_checkpoint.safetensors", tmp_path / "checkpoint.safetensors"
    )
    resumed = agents.train(
        "pathwise", HIDDEN, out=tmp_path, resume=True, **agent.provenance.settings
    )
    assert resumed.provenance.seconds == agent.provenance.seconds
    assert (profits(resumed) == profits(agent)).all()


@pytest.mark.parametrize("name", ["ppo", "sac", "fbsde"])
def test_an_agent_built_on_one_market_refuses_a_family(name):
    for call in agents.train, agents.pretrained:
        with pytest.raises(InputError, match=f"{name} is built on one market.* pathwise"):
            call(name, "SRECFamily-v0")


def test_a_policy_for_a_family_refuses_a_bare_state():
    with pytest.raises(InputError, match="needs more than the step, bank and price"):
        agents.train("pathwise", FAMILY, **TINY)(0, 0, 100)


def test_each_members_nominal_rates_are_its_certainty_equivalent_rule():
    members = FAMILY.sample(20)
    aids = Aids(FAMILY, "pace", "pace").for_members(FAMILY.values_of(members))
    rates = aids.rates(1, np.full(20, -30.0), np.full(20, 190.0), np.zeros((20, 2)))
    expected = [rules.CertaintyEquivalent(one)(1, -30, 190) for one in members]
    assert np.transpose(rates) == pytest.approx(np.array(expected))


def test_pathwise_beats_the_rule_on_members_that_it_never_met():
    agent = agents.train("pathwise", FAMILY, episodes=30_000)
    scores = oracle.evaluate_family(
        {"agent": agent, "rule": rules.CertaintyEquivalent}, FAMILY, FAMILY.sample(4), paths=100
    )
    assert scores["agent"].regret < scores["rule"].regret / 8


@pytest.mark.parametrize("task", [FAMILY, HIDDEN, WEATHER], ids=["family", "hidden", "weather"])
def test_pathwise_earns_in_the_env_what_it_earned_in_training(task):
    start = agents.train("pathwise", task, episodes=2_560, learning_rate=0.03)
    frozen = {"episodes": 40_000, "copies": 40_000, "learning_rate": 1e-12}
    agent = agents.train("pathwise", task, init_from=start, **frozen)
    earned = profits(agent, 40_000)
    assert agent.provenance.log[-1]["episode_profit"] == pytest.approx(
        earned.mean(), abs=5 * earned.std() / 200
    )


def test_a_memory_starts_afresh_only_where_an_episode_does():
    agent, env = agents.train("pathwise", HIDDEN, **TINY), SRECVectorEnv(2, HIDDEN)
    actions, state = agent.predict(env.reset(seed=0)[0])
    seen = env.step(actions)[0]
    mixed, _ = agent.predict(seen, state, np.array([True, False]))
    fresh, remembering = agent.predict(seen)[0], agent.predict(seen, state)[0]
    assert mixed == pytest.approx(np.array([fresh[0], remembering[1]]), abs=1e-6)
    assert np.abs(fresh - remembering).max() > 1e-5


def test_a_model_based_agent_infers_the_weather(solved):
    agent = agents.train("fbsde", WEATHER)
    best = solved(WEATHER.equivalent)
    assert oracle.evaluate(agent, best, 200).regret < 2
    assert profits(agent) == pytest.approx(profits(rules.BayesPolicy(WEATHER, best)), abs=100)


@pytest.mark.parametrize("aversion", [1e-9, 1e-4, 2e-3])
def test_the_last_penalty_is_replaced_by_its_certainty_equivalent(aversion):
    terms = schedule_of(Market(steps_per_period=4, discount_rate=0.1)).terms[-1]
    for bank in 480.0, 500.0, 507.0:

        def excess(shock, bank=bank):
            penalty = 300 * np.exp(-0.1) * max(500 - bank - 5 * shock, 0)
            return np.expm1(aversion * penalty) * norm.pdf(shock)

        expected = np.log1p(quad(excess, -15, (500 - bank) / 5, epsabs=0)[0]) / aversion
        assert smoothed_penalty(terms, torch.tensor([bank]), aversion).item() == pytest.approx(
            expected, rel=1e-5
        )


def test_pathwise_hedges(solved):
    agent, neutral = (
        agents.train("pathwise", AVERSE, episodes=30_000),
        solved(AVERSE.replace(risk_aversion=0)),
    )
    hedged, unhedged = (
        oracle.evaluate(one, solved(AVERSE), 500).regret for one in (agent, neutral)
    )
    assert hedged < unhedged / 30 and not agent.provenance.diverged


def test_pathwise_hedges_more_for_a_member_that_minds_risk_more(solved):
    family = Family(AVERSE, uniform={"risk_aversion": (0, 1e-4)})
    agent, env = agents.train("pathwise", family, episodes=30_000), SRECEnv(family)
    members, bought = [AVERSE.replace(risk_aversion=0), AVERSE], []
    for member in members:
        observation, _ = env.reset(options={"market": member})
        bought.append(env.step(agent.predict(observation)[0])[-1]["trading"])
    best = [solved(member)(0, 0, 150)[1] for member in members]
    assert best[0] < bought[0] < bought[1] - 20 < best[1]  # a short run goes part of the way


def test_an_aversion_too_strong_for_the_paths_is_reported():
    with pytest.warns(UserWarning, match="may hedge too little"):
        agents.train("pathwise", AVERSE.replace(risk_aversion=0.01), episodes=256)


@pytest.mark.parametrize(
    "fields",
    [
        {"penalty": 120, "price_cap": 400, "initial_price": 200},
        {"penalty": 500, "price_cap": [110, 130], "initial_price": 100, "requirement": 900},
    ],
    ids=["above the penalty", "below it"],
)
def test_agents_tell_the_price_cap_from_the_penalty(fields, solved):
    market = Market(periods=2, steps_per_period=2, volatility=30, **fields)
    rule = oracle.evaluate(rules.CertaintyEquivalent(market), solved(market), 200).regret
    for name, settings in ("fbsde", {}), ("pathwise", {"episodes": 20_000}):
        agent = agents.train(name, market, **settings)
        assert oracle.evaluate(agent, solved(market), 200).regret < rule / 20
