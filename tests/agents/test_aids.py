import numpy as np
import pytest
import torch
from firms import DEVELOPER, HOMEOWNER, SUPPLIER

import agents
from agents.aids.choices import Aids
from agents.aids.nominal_plan import NominalPlan
from agents.aids.shaping import potential, shaped_reward
from agents.learners.pathwise import TORCH, PathwiseLearner
from srec_gym import TASKS, Market, rules, simulate
from srec_gym.model.costs import ARRAYS
from srec_gym.model.schedule import schedule_of
from srec_gym.simulation import rollout
from srec_gym.tasks import scaling_of

MARKETS = [
    *TASKS.values(),
    {
        "periods": 2,
        "penalty": [160, 400],
        "short_selling": False,
        "discount_rate": 0.2,
        "drift": [9, -30],
    },
    {"requirement": 0, "generation_noise": 0, "volatility": 0, "steps_per_period": 1},
    {"penalty": 0, "initial_price": 0, "baseline": 0},
    HOMEOWNER | {"certificate_life": 2},
    SUPPLIER | {"certificate_life": 1},
    DEVELOPER | {"certificate_life": 2},
]


@pytest.mark.parametrize("fields", MARKETS)
def test_shaping_is_a_potential_plus_a_term_of_mean_zero(fields):
    """At any state and action, E[shaped] = E[profit + Φ'] − Φ. So no ranking can change."""
    from srec_gym.dynamics import transition

    market, rng = Market(**fields), np.random.default_rng(0)
    plan, schedule = NominalPlan(market), schedule_of(market)
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    shocks, weights = (
        np.reshape(np.meshgrid(*[one] * schedule.shocks), (schedule.shocks, -1))
        for one in (nodes, weights / weights.sum())
    )
    weights = weights.prod(axis=0)
    for step in [0, market.steps_per_period - 1, market.steps - 1] * 5:
        point = rng.uniform([-100, 0, 0, -500], [900, schedule.cap[step], 1_000, 500])
        bank, price, generation, trading = point[:, None] * np.ones(len(weights))
        ledger = tuple(share * bank for share in (0.8, 1.0)[2 - (market.certificate_life or 0) :])
        shaped = shaped_reward(plan, step, bank, price, generation, trading, shocks, ledger)
        moved = transition(
            schedule.terms[step],
            bank,
            price,
            generation,
            trading,
            *shocks[:2],
            ARRAYS,
            shocks[-1],
            ledger,
        )
        change = potential(plan, step + 1, moved.bank, moved.price) - potential(
            plan, step, bank, price
        )
        assert weights @ shaped == pytest.approx(
            weights @ (moved.profit + change), rel=1e-9, abs=1e-6
        )
    assert not potential(plan, market.steps, bank, price).any()


def test_shaping_shifts_every_policy_by_one_constant_and_removes_noise():
    market = Market()
    plan = NominalPlan(market)
    for policy in (
        rules.CertaintyEquivalent(market),
        rules.Baseline(market),
        lambda *state: (700, -190),
    ):
        moves = list(rollout(market, policy, 4_000, 0))
        profit = sum(move.result.profit for move in moves)
        shaped = sum(
            shaped_reward(plan, *move.before[:3], *move.result[2:4], move.shocks) for move in moves
        )
        gap = profit - shaped
        assert gap.mean() == pytest.approx(
            potential(plan, 0, np.zeros(1), np.full(1, 150))[0], abs=4 * gap.std() / 63
        )
        assert shaped.std() < profit.std()


@pytest.mark.parametrize("kind", ["plain", "pace"])
@pytest.mark.parametrize("fields", MARKETS)
def test_aids_are_finite_legal_and_alike_in_numpy_and_torch(fields, kind):
    market, rng = Market(**fields), np.random.default_rng(0)
    arrays, tensors, limits = (
        Aids(market, kind, kind),
        Aids(market, kind, kind, TORCH),
        scaling_of(market),
    )
    for step in 0, market.steps_per_period - 1, market.steps - 1:
        bank = rng.uniform(-6, 10, 200) * min(limits.bank_unit, 500)
        state = bank, rng.uniform(0, schedule_of(market).cap[step], 200)
        action = rng.uniform(-1, 1, (200, 2))
        seen, (generation, trading) = (
            arrays.observe(step, *state),
            arrays.rates(step, *state, action),
        )
        assert np.abs(seen).max() < 20
        assert generation.min() >= 0 and generation.max() <= limits.max_generation
        assert np.abs(trading).max() <= limits.max_trading
        assert tensors.observe(step, *map(torch.tensor, state)).numpy() == pytest.approx(seen)
        assert tensors.rates(step, *map(torch.tensor, (*state, action)))[
            1
        ].numpy() == pytest.approx(trading)


def test_paced_actions_can_shut_down():
    generation, _ = Aids(Market(), "pace", "pace").rates(
        0, np.array([400.0]), np.array([100.0]), np.zeros((1, 2))
    )
    assert generation == 0


@pytest.mark.parametrize("fields", [HOMEOWNER, SUPPLIER, DEVELOPER])
def test_with_no_correction_the_pace_is_the_certainty_equivalent_rule(fields):
    market, rng = Market(**fields | {"periods": 1, "sell_ahead": True}), np.random.default_rng(0)
    bank, price = rng.uniform([0, 50], [0.4 * scaling_of(market).bank_unit, 290], (50, 2)).T
    paced = Aids(market, "pace", "pace").rates(1, bank, price, np.zeros((50, 2)))
    assert np.array(paced) == pytest.approx(
        np.array(rules.CertaintyEquivalent(market)(1, bank, price)), abs=1e-6
    )


def test_the_pathwise_agent_differentiates_the_envs_own_profit():
    market = Market(
        **SUPPLIER | {"certificate_life": 2, "initial_bank": 5_000, "trading_limit": 500}
    )
    agent = agents.train("pathwise", market, steps=1, copies=2, learning_rate=1e-12)
    learner = PathwiseLearner(market, agent.provenance.settings | {"copies": 4_000}, 0, "cpu")
    learner.start_from(agent)
    paths = simulate(market, agent, 4_000)
    assert paths.expired.sum(axis=1).mean() > 100
    assert learner.advance() == pytest.approx(paths.profit.mean(), abs=4 * paths.profit.std() / 63)
