import datetime
import itertools

import firms
import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from reference_ledger import reference_episode
from scipy.optimize import minimize_scalar

from srec_gym import InputError, Market, rules, simulate, wrappers
from srec_gym.model.costs import costs_of
from srec_gym.model.schedule import schedule_of
from srec_gym.model.supply import supply_of
from srec_gym.policy import MarketPolicy
from srec_gym.tasks import scaling_of

SMALL = {"periods": 4, "steps_per_period": 3, "initial_bank": 900, "discount_rate": 0.1}
EACH_RULE = [
    {"trading_fee": [5, 2]},
    {"commission": [0.01, 0.07]},
    {"trading_limit": [90, 300]},
    {"extra_generation_limit": 120},
    {"sell_ahead": False},
    {"generation_curve": [[0, 60], [100, 90], [100, 170], [250, 260]]},
    {"trading_curve": [[-300, -60], [-100, 0], [50, 0], [200, 40]]},
    {"requirement_noise": [30, 0, 60, 10]},
    {"price_reversion": 1.5, "long_run_price": [180, 170, 100, 250]},
    {"certificate_life": 3},
]
ALL_RULES = {name: value for rule in EACH_RULE for name, value in rule.items()}
FLAT = ALL_RULES | {"trading_cost": 0, "generation_cost": 0}
HOMEOWNER = firms.HOMEOWNER | SMALL | {"initial_bank": 3, "certificate_life": 2}
FIRMS = [*EACH_RULE, ALL_RULES, FLAT, HOMEOWNER, {"certificate_life": 1}, {"certificate_life": 4}]
HOARDER = Market(
    periods=4,
    steps_per_period=2,
    requirement=30,
    baseline=100,
    generation_noise=0,
    certificate_life=2,
)


@pytest.mark.parametrize("fields", FIRMS)
def test_every_front_end_follows_the_rules(fields):
    market = Market(**SMALL | fields)
    env, vector = gym.make("SREC-v0", market=market), gym.make_vec("SREC-v0", 1, market=market)
    actions = np.random.default_rng(1).uniform(-1, 1, (market.steps, 2))
    rates = np.transpose(scaling_of(market).rates(*actions.T))
    paths = simulate(market, lambda step, bank, price: rates[step], 1, seed=3)
    env.reset(seed=3), vector.reset(seed=3)
    draws = 2 + ("requirement_noise" in fields)
    expected = reference_episode(
        market,
        [market.initial_bank] + [0] * ((market.certificate_life or 1) - 1),
        market.initial_price,
        rates,
        np.random.default_rng(3).normal(size=(market.steps, draws)),
        [market.baseline] * market.steps,
    )
    expired = []
    for step, (action, row) in enumerate(zip(actions, expected, strict=True)):
        single, batch = env.step(action), vector.step(action[None])
        info = single[4]
        expired.append(info.get("expired", 0))
        assert (info["bank"], info["price"], info["profit"], expired[-1]) == pytest.approx(
            row, abs=1e-6
        )
        assert info == {name: batch[4][name][0] for name in info}
        assert (single[0] == batch[0][0]).all()
        assert (paths.bank[0, step + 1], paths.step_profit[0, step]) == (
            info["bank"],
            info["profit"],
        )
    assert paths.expired[0].tolist() == expired[2::3]


@pytest.mark.parametrize("seed", range(10))
def test_the_oldest_go_first_whatever_the_noise(seed):
    rng = np.random.default_rng(seed)
    market = Market(
        **SMALL,
        requirement=150,
        generation_noise=150,
        requirement_noise=30 * (seed % 2),
        certificate_life=3,
    )
    lots, rates = rng.uniform(0, 400, 3), rng.uniform([0, -500], [400, 500], (12, 2))
    paths = simulate(market, lambda step, bank, price: rates[step], 1, seed, vintages=lots)
    shocks = np.random.default_rng(seed).normal(size=(12, 2 + seed % 2))
    bank, _, _, expired = np.transpose(
        list(reference_episode(market, lots, 150, rates, shocks, [500] * 12))
    )
    assert paths.bank[0, 1:] == pytest.approx(bank, abs=1e-9)
    assert paths.expired[0] == pytest.approx(expired[2::3], abs=1e-9)
    assert paths.vintages.sum(axis=-1) == pytest.approx(paths.bank)


def test_a_hoard_lapses_when_its_life_ends():
    paths = simulate(HOARDER, rules.Baseline(HOARDER), 1)
    assert paths.expired[0] == pytest.approx([0, 40, 70, 70])
    assert paths.closing_bank[0] == pytest.approx([100, 170, 200, 200])
    assert paths.vintages[0, 3] == pytest.approx([50, 70])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fields", [FLAT, HOMEOWNER])
def test_real_firms_envs_keep_gymnasiums_contract(fields):
    env = gym.make("SREC-v0", **SMALL | fields)
    check_env(env.unwrapped, skip_render_check=True)
    for action in itertools.product([-1, 1], repeat=2):
        env.reset(seed=0)
        assert all(env.step(action)[0] in env.observation_space for _ in range(12))


@pytest.mark.parametrize(("life", "columns"), [(None, 4), (1, 4), (2, 5), (3, 6), (4, 4), (9, 4)])
def test_the_observation_grows_only_where_expiry_can_bind(life, columns):
    assert gym.make("SREC-v0", periods=4, certificate_life=life).reset()[0].shape == (columns,)


def test_an_observation_is_enough_to_go_on_from():
    """The Markov property: a second env, put where an observation says, then does the same."""
    market = Market(**SMALL, requirement=100, certificate_life=3)
    scaling, rng = scaling_of(market), np.random.default_rng(0)
    first, second = (gym.make("SREC-v0", market=market).unwrapped for _ in "ab")
    actions, shocks = rng.uniform(-0.5, 0.5, (12, 2)), rng.normal(size=(5, 2))
    first.reset(seed=0)
    seen = [first.step(action)[0] for action in actions[:7]][-1]
    step, _, price = scaling.state(seen)
    vintages = np.diff(scaling.ledger(seen), prepend=0)[::-1]
    second.reset(options={"step": step, "price": price, "vintages": vintages})
    first.use_shocks(shocks), second.use_shocks(shocks)
    infos = [[env.step(action)[4] for action in actions[7:]] for env in (first, second)]
    assert sum(info["expired"] for info in infos[0]) > 100
    for ours, theirs in zip(*infos, strict=True):
        assert ours == pytest.approx(theirs, rel=1e-5)


def test_copies_at_different_steps_keep_their_own_ledgers():
    envs = gym.make_vec("SREC-v0", 2, market=HOARDER, render_mode="ansi")
    envs.reset(options={"step": [0, 1], "vintages": [[5, 80], [7, 90]]})
    idle = scaling_of(HOARDER).action(np.zeros(2), np.zeros(2))
    assert envs.step(idle)[4]["expired"] == pytest.approx([0, 60])
    assert envs.unwrapped.state.vintages == pytest.approx(np.array([[5, 80], [0, 7]]))
    assert "vintages   0.0, 7.0 SRECs" in envs.render()[1]
    envs.reset(options={"reset_mask": np.array([False, True]), "bank": 4})
    assert envs.unwrapped.state.vintages == pytest.approx(np.array([[5, 80], [4, 0]]))


def test_physical_observations_show_what_is_about_to_lapse():
    env = wrappers.PhysicalObservations(gym.make("SREC-v0", market=HOARDER))
    assert env.reset(options={"vintages": [5, 80]})[0] == pytest.approx([0, 85, 150, 80])


class SellsTheOldest(MarketPolicy):
    def _rates_in(self, state):
        return np.full(len(state.bank), 100), -state.ledger[0] / self.market.dt


class Predicts:
    def predict(self, observation, deterministic):
        return SellsTheOldest(HOARDER).predict(observation)


@pytest.mark.parametrize("policy", [SellsTheOldest(HOARDER), Predicts()])
def test_policies_that_can_read_vintages_are_shown_them(policy):
    assert simulate(HOARDER, policy, 2).trading[0, :4] == pytest.approx([0, 0, -140, 0], abs=1e-3)


def test_a_policy_takes_vintages_for_one_state_or_many():
    policy = SellsTheOldest(HOARDER)
    assert policy(0, 9, 100)[1] == 0 and policy(0, 9, 100, vintages=[5, 4])[1] == -8
    assert policy([0, 3], [9, 2], 100, vintages=[[5, 4], [1, 1]])[1].tolist() == [-8, -2]


@pytest.mark.parametrize(
    ("life", "options", "message"),
    [
        (None, {"vintages": [1]}, "need a market with a certificate_life"),
        (2, {"vintages": [1, 2, 3]}, "the oldest have expired"),
        (2, {"vintages": [1, -2]}, "only the newest can be negative"),
        (2, {"vintages": "3,4"}, "must list the SRECs held by age"),
        (2, {"vintages": [1, 2], "bank": 4}, "add up to 3, but the bank is 4"),
        (4, {"vintages": [1, 2]}, "does not observe vintages"),
    ],
)
def test_vintages_that_make_no_sense_are_refused(life, options, message):
    with pytest.raises(InputError, match=message):
        gym.make("SREC-v0", periods=4, certificate_life=life).reset(options=options)


@pytest.mark.parametrize("fields", [{}, ALL_RULES, FLAT, HOMEOWNER])
def test_a_net_rate_is_split_at_the_least_cost(fields):
    market, rng = Market(**SMALL | fields), np.random.default_rng(0)
    generating, trades = costs_of(market)
    for net, price in rng.uniform(
        [-240, 0], [min(trades.high + generating.high, 400), 300], (20, 2)
    ):

        def cost(extra, net=net, price=price):
            return (
                generating.cost(extra, price)
                + (net - extra) * price
                + trades.cost(net - extra, price)
            )

        extra, trading = supply_of(market).split(net, price)
        bounds = max(0, net - trades.high), min(generating.high, net - trades.low, 1e3)
        assert extra + trading == pytest.approx(net)
        assert cost(extra) <= minimize_scalar(cost, bounds=bounds).fun + 1e-7


def test_the_certainty_equivalent_homeowner_sells_what_the_roof_made():
    market = Market(**HOMEOWNER | {"steps_per_period": 12})
    generation, trading = rules.CertaintyEquivalent(market)(5, np.array([0, 0.5]), 200)
    assert generation.tolist() == [12, 12] and trading * market.dt == pytest.approx([0, -0.5])


def test_the_certainty_equivalent_supplier_buys_evenly_unless_the_penalty_is_cheaper():
    market = Market(baseline=0, extra_generation_limit=0, trading_cost=0.001, trading_fee=5)
    generation, trading = rules.CertaintyEquivalent(market)(25, 100, np.array([200, 296]))
    assert not generation.any() and trading == pytest.approx([800, 0])


def test_the_best_constant_rates_are_within_the_limits():
    market = Market(steps_per_period=2, extra_generation_limit=20, trading_limit=5)
    assert rules.RULES["constant"](market)(0, 0, 150) == (520, -5)


MONTHS = list(range(1, 13))


@pytest.mark.parametrize("month", [1, 6, 12])
def test_a_profile_on_the_calendar_stays_there(month):
    start = datetime.date(2027, month, 1)
    market = Market(steps_per_period=12, baseline=MONTHS, start_date=start)
    assert schedule_of(market).baseline.tolist() == MONTHS
    tied = market.replace(profile_start_month=1)
    assert schedule_of(tied).baseline.tolist() == MONTHS[month - 1 :] + MONTHS[: month - 1]


def test_a_start_in_mid_month_mixes_the_months_and_keeps_the_total():
    market = Market(
        steps_per_period=12, baseline=MONTHS, profile_start_month=6, start_date="2027-09-16"
    )
    baseline = schedule_of(market).baseline
    assert baseline[[0, 8]] == pytest.approx([4.5, 6.5]) and baseline.sum() == pytest.approx(78)
