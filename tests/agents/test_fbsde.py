import signal

import numpy as np
import pytest
from units import in_units

import agents
import oracle
from agents.fbsde.backward import after_noise
from agents.fbsde.regression import regress
from experiments.paper.adjoints import adjoints_and_slopes
from srec_gym import InputError, Market, simulate
from srec_gym.dynamics import post_decision, transition
from srec_gym.model.schedule import schedule_of

SHORT = Market(steps_per_period=4)
NO_IMPACT = {"generation_impact": 0, "trade_impact": 0}
YEARS = {"periods": 2, "steps_per_period": 3, "discount_rate": 0.04, "penalty": [300, 260]}
# Each with the regret, in dollars, that it must stay under.
MARKETS = {
    "strong impact, down to a price of 0": (
        SHORT.replace(generation_impact=1, trade_impact=1, volatility=40),
        0.3,
    ),
    "a price at its cap, which falls": (
        Market(**YEARS, initial_price=290, volatility=60, trade_impact=0.1, requirement=900),
        5,
    ),
    "a seller who must hold what it sells": (
        Market(
            **YEARS | NO_IMPACT,
            **{"requirement": 0, "baseline": [6, 16, 9], "generation_noise": 0.6},
            **{"extra_generation_limit": 0, "trading_cost": 0, "trading_limit": [0, 240]},
            **{"commission": 0.07, "sell_ahead": False, "initial_bank": 3},
            **{"price_reversion": 1.5, "long_run_price": 170, "volatility": 40},
        ),
        1,
    ),
    "a buyer with fees and an uncertain requirement": (
        Market(
            **YEARS,
            **{"requirement": 2e5, "requirement_noise": 6e3, "baseline": 0, "generation_noise": 0},
            **{"extra_generation_limit": 0, "trading_cost": 5e-5, "trading_fee": [5, 2.5]},
            **{"trade_impact": 2e-5, "trading_limit": 1.2e6, "short_selling": False},
        ),
        60,
    ),
    "a stepped cost curve": (
        Market(
            **YEARS | NO_IMPACT,
            generation_curve=[[0, 60], [100, 90], [100, 170], [250, 260]],
            **{"generation_cost": 0, "extra_generation_limit": 250, "generation_noise": 30},
        ),
        1,
    ),
}


@pytest.fixture(scope="module")
def short():
    return agents.train("fbsde", SHORT)


@pytest.mark.parametrize(("market", "most"), MARKETS.values(), ids=MARKETS)
def test_it_finds_the_oracles_policy(market, most, solved):
    agent = agents.train("fbsde", market)
    assert agent.settled
    assert oracle.evaluate(agent, solved(market), paths=300).regret < most


def test_without_noise_it_finds_the_closed_form():
    market = SHORT.replace(**NO_IMPACT, generation_noise=0, volatility=0)
    path = simulate(market, agents.train("fbsde", market), 1)
    assert path.generation == pytest.approx(625, abs=1)
    assert path.trading == pytest.approx(-125, abs=1)
    assert path.profit == pytest.approx(9_375, abs=5)


def test_units_do_not_matter(short):
    srecs, dollars = 2.0**20, 2.0**-7
    scaled = in_units(SHORT, srecs, dollars)
    rates = agents.train("fbsde", scaled)(2, 250 * srecs, 140 * dollars)
    assert np.divide(rates, srecs) == pytest.approx(short(2, 250, 140), rel=1e-6)


def test_the_shipped_adjoints_are_the_oracles_slopes(solved):
    fitted, slopes = adjoints_and_slopes(agents.pretrained("fbsde"), solved(Market()), 100, 0)
    of_bank, of_price = np.sqrt(((fitted - slopes) ** 2).mean(axis=(1, 2)))
    assert of_bank < 0.1 and of_price < 0.3


def test_an_interrupted_run_resumes_to_the_very_same_policy(short, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        agents.train(
            "fbsde", SHORT, out=tmp_path, progress=lambda *_: signal.raise_signal(signal.SIGINT)
        )
    assert not agents.load(tmp_path / "policy.safetensors").settled
    resumed = agents.train("fbsde", SHORT, out=tmp_path, resume=True)
    np.testing.assert_equal(resumed.arrays(), short.arrays())


def test_a_stored_policy_opens(data, solved):
    agent = agents.load(data / "format_2/fbsde.safetensors")
    assert agent(0, 0, 150) == pytest.approx(solved(agent.market)(0, 0, 150), abs=2)


def test_a_saved_policy_keeps_its_adjoints(short, tmp_path):
    short.save(tmp_path / "policy")
    loaded, states = agents.load(tmp_path / "policy"), (1, np.linspace(-900, 2_000, 50), 120)
    assert loaded.settled
    assert np.array_equal(loaded.adjoints(*states), short.adjoints(*states))


@pytest.mark.parametrize(
    ("settings", "advice"), [({"tolerance": 1e-12, "rounds": 2}, "rounds"), ({"steps": 9}, "steps")]
)
def test_a_run_that_does_not_settle_says_so(settings, advice, tmp_path):
    with pytest.warns(UserWarning, match=f"did not settle.*raise {advice}"):
        agents.train("fbsde", SHORT, **settings).save(tmp_path / "policy")
    assert not agents.load(tmp_path / "policy").settled


def test_without_banking_a_period_stands_alone(solved):
    alone = SHORT.replace(**NO_IMPACT, generation_noise=40)
    agent = agents.train("fbsde", alone.replace(periods=2, certificate_life=1))
    states = 3, np.linspace(300, 450, 20), 150
    assert agent.adjoints(*states)[0] == pytest.approx(solved(alone).marginal_value(*states), abs=2)


def test_expiry_is_refused_only_if_something_lapses():
    market = Market(periods=3, steps_per_period=1, certificate_life=2, trading_cost=20)
    assert agents.train("fbsde", market).settled
    with pytest.raises(InputError, match="certificate_life"):
        agents.train("fbsde", market.replace(requirement=[0, 0, 3_000]))


@pytest.mark.parametrize(
    ("fields", "settings", "cause"),
    [
        ({"periods": 3, "penalty": [300, 303, 307]}, {}, "a penalty that rises"),
        ({"trade_impact": 3}, {}, "trade_impact"),
        ({}, {"paths": 100}, "paths must be at least 1,024"),
        ({}, {"price_knots": 1}, "at least 4"),
        ({}, {"damping": 1}, "damping"),
    ],
)
def test_what_it_cannot_treat_is_refused_by_name(fields, settings, cause):
    with pytest.raises(InputError, match=cause):
        agents.train("fbsde", SHORT.replace(**fields), **settings)


def test_the_post_decision_state_and_the_noise_make_one_step():
    market = SHORT.replace(
        requirement_noise=30, drift=-90, price_reversion=1, long_run_price=100, trade_impact=0.5
    )
    rng = np.random.default_rng(0)
    bank, price, generation, trading = rng.uniform(
        [0, 0, 0, -900], [600, 300, 900, 900], (500, 4)
    ).T
    shocks = rng.standard_normal((3, 500))
    for terms in schedule_of(market).terms[-2:]:
        rates = generation, trading
        whole = transition(terms, bank, price, *rates, *shocks[:2], requirement_shock=shocks[2])
        halves = after_noise(terms, post_decision(terms, bank, price, *rates), shocks)
        assert whole.price.min() == 0 and whole.price.max() == 300
        for name in ("bank", "price", "shortfall"):
            assert getattr(halves, name) == pytest.approx(getattr(whole, name), abs=1e-9)


def test_the_regression_recovers_a_bilinear_function():
    bank, price = np.random.default_rng(0).uniform(-1, 1, (2, 400)) ** 3
    targets = np.array([1 + 2 * bank - price, bank * price])
    assert regress(bank, price, targets, (8, 5))(bank, price) == pytest.approx(targets, abs=1e-4)
