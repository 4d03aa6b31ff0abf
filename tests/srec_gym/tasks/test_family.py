import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import kstest

from srec_gym import Family, InputError, Market, SRECEnv, SRECVectorEnv
from srec_gym.dynamics import Ops, transition
from srec_gym.market import as_market
from srec_gym.model.costs import costs_of, costs_with
from srec_gym.model.schedule import schedule_of
from srec_gym.sb3 import SRECVecEnv
from srec_gym.tasks import MemberTerms, as_task, held_out_markets, id_of, scaling_of
from srec_gym.tasks.ranges import RANGED_FIELDS
from srec_gym.wrappers import PhysicalActions, PhysicalObservations

BUILT_IN = as_task("SRECFamily-v0")
SMALL = Family(
    Market(steps_per_period=3),
    uniform={"penalty": (200, 400)},
    log_uniform={"trading_cost": (0.3, 1.5)},
    hidden=["trading_cost"],
)
RANGES = {
    "requirement": (0, 600), "penalty": (200, 400), "baseline": (0, 600),
    "generation_noise": (0, 60), "drift": (-400, 900), "volatility": (0, 60),
    "generation_impact": (0, 0.1), "trade_impact": (0, 0.2), "generation_cost": (0.3, 2),
    "trading_cost": (0.3, 2), "initial_bank": (-900, 300), "initial_price": (60, 160),
    "discount_rate": (0, 0.3), "trading_fee": (0, 9), "commission": (0, 0.1),
    "trading_limit": (50, 500), "extra_generation_limit": (0, 300), "requirement_noise": (1, 30),
    "price_reversion": (0, 3), "long_run_price": (90, 190), "risk_aversion": (0, 1e-4),
    "price_cap": (160, 500),
}  # fmt: skip
PAPERS = Market(periods=2, steps_per_period=2, long_run_price=100, discount_rate=0.1, drift=300)
REAL = PAPERS.replace(
    periods=3, certificate_life=2, sell_ahead=False,
    trading_curve=[[-300, -20], [200, 9], [400, 50]], generation_curve=[[0, 5], [100, 60]],
)  # fmt: skip
FAMILIES = [
    *(Family(PAPERS, {name: ends}) for name, ends in RANGES.items()),
    *(Family(base, RANGES) for base in (PAPERS, REAL)),
    Family(PAPERS.replace(penalty=[300, 120], baseline=[1, 9, 5]), {"initial_price": (60, 290)}),
]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"uniform": {"penalty": (400, 200)}}, "penalty, from 400 to 200, is empty"),
        ({"uniform": {"penalty": (300, 300)}}, "is empty"),
        ({"uniform": {"penalty": 300}}, "two finite numbers"),
        ({"uniform": {"penalty": (200, np.inf)}}, "two finite numbers"),
        ({"uniform": [("penalty", (1, 2))]}, "must map fields"),
        ({"uniform": {"penality": (200, 400)}}, "did you mean 'penalty'"),
        ({"uniform": {"periods": (1, 5)}}, "periods cannot vary"),
        ({"uniform": {"volatility": (-1, 5)}}, "invalid markets: volatility must not be negative"),
        ({"uniform": {"commission": (0, 1)}}, "invalid markets: commission"),
        ({"uniform": {"trading_cost": (0, 1)}}, "invalid markets: trading_cost"),
        ({"uniform": {"penalty": (200, 400), "initial_price": (9, 201)}}, "invalid.*initial_price"),
        ({"log_uniform": {"drift": (0, 5)}}, "must start above 0"),
        ({"uniform": {"drift": (1, 2)}, "log_uniform": {"drift": (1, 2)}}, "in both"),
        ({"uniform": {"drift": (1, 2)}, "hidden": ["penalty"]}, "hidden, but has no range"),
        ({"uniform": {"drift": (1, 2)}, "hidden": ["drfit"]}, "did you mean 'drift'"),
        ({"uniform": {"drift": (1, 2)}, "hidden": "drift"}, "must be a list"),
        ({"base": "SRECNewJersey-v0", "uniform": {"penalty": (200, 400)}}, "discard"),
        ({"base": "SRECFamily-v0"}, "is a family of markets"),
    ],
)
def test_an_invalid_family_says_why(arguments, message):
    with pytest.raises(InputError, match=message):
        Family(**arguments)


def test_a_family_is_frozen_and_ignores_the_order_of_its_arguments():
    turned = Family(uniform=dict(reversed(RANGES.items())), base=PAPERS)
    assert {Family(PAPERS, RANGES): 1}[pickle.loads(pickle.dumps(turned))] == 1
    assert turned.observed == RANGED_FIELDS
    with pytest.raises(AttributeError):
        SMALL.hidden = ()
    with pytest.raises(TypeError):
        SMALL.uniform["penalty"] = 1, 2


def test_files_dicts_and_ids(data, tmp_path):
    dated = SMALL.replace(start_date="2026-06-01", baseline=[4, 6], observe_last_step=True)
    dated.save(path := tmp_path / "family.toml")
    stored = data / "family_format_1/family.toml"
    assert dated == as_task(path) == Family.load(stored)
    assert dated == as_task(json.loads(json.dumps(dated.to_dict())))
    assert (id_of(BUILT_IN), id_of(SMALL)) == ("SRECFamily-v0", None)
    assert as_task(path, trading_cost=2).fields == ("penalty",)
    for source in path, SMALL, "SRECFamily-v0":
        with pytest.raises(InputError, match="is a family of markets"):
            as_market(source)
    for text, message in [
        (path.read_text() + 'hidden = ["penalty"]', r"hidden stands under \[base\].* at the top"),
        ("[uniform]\ndrift = [1, 2]\nobserve_last_step = true", r"step stands under \[uniform"),
        ("format_version = 2\nhidden = []", "format version 2"),
        ("penalty = 9\n[uniform]\ndrift = [1, 2]", "family.toml: .* go under base"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            as_task(path)


def test_samples_follow_their_distributions():
    markets = SMALL.sample(400, seed=3)
    assert markets[:5] == SMALL.sample(5, seed=3) != SMALL.sample(5, seed=4)
    penalty, cost = np.transpose([(one.penalty, one.trading_cost) for one in markets])
    assert kstest(penalty, "uniform", (200, 200)).pvalue > 0.01
    assert kstest(cost, "loguniform", (0.3, 1.5)).pvalue > 0.01
    assert abs(np.corrcoef(penalty, cost)[0, 1]) < 0.15 and all(one in SMALL for one in markets)


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: "+".join(family.fields[:2]))
def test_a_member_steps_as_its_own_market_does(family):
    """In the single env, and among other members that began at other steps."""
    markets = family.sample(3)
    actions = np.random.default_rng(0).uniform(-1, 1, (family.steps, 3, 2))
    single, vector = SRECEnv(family), SRECVectorEnv(3, family)
    vector.reset(seed=1, options={"market": markets, "step": [0, 1, 1]})
    shape = family.steps, schedule_of(markets[0]).shocks, 3
    shocks = np.random.default_rng(1).standard_normal(shape)
    infos = [vector.step(action)[4] for action in actions]
    for copy, (market, first) in enumerate(zip(markets, [0, 1, 1], strict=True)):
        own, ours = SRECEnv(market), scaling_of(family)
        assert own.max_trading <= ours.max_trading and own.max_generation <= ours.max_generation
        own.reset(options={"step": first})
        single.reset(options={"market": market, "step": first})
        assert single.market == market and single.state == own.state
        single.use_shocks(shocks[: family.steps - first, :, copy])
        state = own.state
        for now, terms in enumerate(schedule_of(market).terms[first:]):
            noise, rates = shocks[now, :, copy], ours.rates(*actions[now, copy])
            state = transition(
                terms, state.bank, state.price, *rates, *noise[:2],
                requirement_shock=noise[-1], ledger=state.ledger,
            )  # fmt: skip
            observation, *_, info = single.step(actions[now, copy])
            expected = pytest.approx(state.info(), rel=1e-11, abs=1e-9)
            assert info == expected and {name: infos[now][name][copy] for name in info} == expected
            assert observation in single.observation_space


@pytest.mark.parametrize("base", [PAPERS, REAL])
def test_the_box_and_the_bounds_hold_at_every_corner(base):
    rng = np.random.default_rng(0)
    for _ in range(25):
        family = Family(base, {name: ends for name, ends in RANGES.items() if rng.random() < 0.5})
        corner = family.member({name: rng.choice(ends) for name, ends in family.uniform.items()})
        own, ours = scaling_of(corner), scaling_of(family)
        for name in "max_trading", "max_generation", "max_bank", "price_unit":
            assert getattr(own, name) <= getattr(ours, name)


def test_a_given_market_meets_the_noise_of_its_own_env():
    (market,) = SMALL.sample(1)
    ours, own = (PhysicalObservations(PhysicalActions(SRECEnv(one))) for one in (SMALL, market))
    ours.reset(seed=5, options={"market": market}), own.reset(seed=5)
    for _ in range(3):
        seen, expected = ours.step([600, -90]), own.step([600, -90])
        assert seen[0] == pytest.approx([*expected[0], market.penalty / 100 - 3], rel=1e-6)
        assert seen[4]["profit"] == pytest.approx(expected[4]["profit"])


def test_the_rate_that_a_shadow_price_buys_is_each_members_own():
    family = Family(REAL, RANGES)
    markets, shadow_prices = family.sample(6), np.linspace(0, 900, 6)
    together = costs_with(REAL, family.values_of(markets)).rates(shadow_prices, 300)
    apart = [costs_of(one).rates(x, 300) for one, x in zip(markets, shadow_prices, strict=True)]
    assert np.transpose(together) == pytest.approx(np.array(apart))


def test_the_terms_can_be_differentiated():
    import torch

    family = Family(REAL.replace(certificate_life=None), RANGES)
    start = [torch.tensor([getattr(family.center, name)], dtype=float) for name in RANGES]

    def outcome(*columns):
        terms = MemberTerms(family, dict(zip(RANGES, columns, strict=True)))[1]
        state = torch.tensor([[50.0], [90], [390], [80], [0.3], [-0.2]], dtype=float)
        moved = transition(terms, *state, Ops(torch.clamp_min, torch.clamp_max), 0.5)
        return moved.profit, moved.price

    assert torch.autograd.gradcheck(outcome, [column.requires_grad_() for column in start])


def test_each_copy_draws_its_own_market_at_each_reset():
    vector, sb3 = gym.make_vec("SRECFamily-v0", 4, family=SMALL), SRECVecEnv(4, family=SMALL)
    first, second = vector.reset(seed=0)[0], sb3.reset()
    for env, seen in (vector, first), (sb3, second):
        before = env.markets
        assert seen[:, -1] == pytest.approx([one.penalty / 100 - 3 for one in before], abs=1e-6)
        for _ in range(4):
            env.step(np.zeros((4, 2)))
        assert len({*before, *env.markets}) == 8 and not hasattr(env, "market")

    before = vector.markets
    vector.reset(options={"reset_mask": np.array([False, True, False, False])})
    assert [a == b for a, b in zip(before, vector.markets, strict=True)] == [1, 0, 1, 1]
    sb3.set_options([{}, {"market": SMALL.center, "bank": 50}, {"bank": 5}, {}])
    sb3.reset()
    assert sb3.markets[1] == SMALL.center and sb3.state.bank.tolist() == [0, 50, 5, 0]


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_hidden_fields_show_only_in_the_dynamics_and_the_reward(mode):
    """These actions leave the hidden fields without effect, so nothing at all may differ."""
    names = "penalty", "requirement", "trading_cost", "generation_cost"
    family = Family(uniform={name: RANGES[name] for name in names}, hidden=names)
    env, records = gym.make("SRECFamily-v0", family=family, render_mode=mode), []
    for market in family.sample(2):
        seen, info = env.reset(seed=0, options={"market": market})
        shown = seen, info, env.step([-1, 0]), env.render(), env.observation_space.high
        records.append((*shown, env.unwrapped.reward_scale, env.spec.to_json()))
    np.testing.assert_equal(*records)
    assert set(env.step([1, 1])[4]) == {"bank", "price", "generation", "trading", "profit"}


def test_the_last_action_and_reward_come_before_the_observed_fields():
    single, vector = gym.make("SRECHiddenFamily-v0"), gym.make_vec("SRECHiddenFamily-v0", 1)
    market = BUILT_IN.center.replace(requirement=650, penalty=250)
    for env, action in (single, [0.25, -7]), (vector, [[0.25, -7]]):
        assert np.ravel(env.reset(options={"market": market})[0])[4:] == pytest.approx(
            [0, 0, 0, 1, -0.5]
        )
        seen, reward, *_ = env.step(np.array(action))
        assert np.ravel(seen)[4:] == pytest.approx([0.25, -1, *np.ravel(reward), 1, -0.5])


def test_a_frame_shows_the_episodes_own_requirement():
    env = SRECVectorEnv(2, "SRECFamily-v0", render_mode="ansi")
    env.reset(options={"market": [BUILT_IN.center.replace(requirement=r) for r in (400, 600)]})
    assert "of 400 SRECs" in env.render()[0] and "of 600 SRECs" in env.render()[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"market": SMALL.center.replace(penalty=401)}, "penalty is 401, beyond the range"),
        ({"market": SMALL.center.replace(drift=1), "extrapolate": True}, "every member's is 0"),
        ({"market": SMALL.center.replace(penalty=[300])}, "must be one number"),
        ({"market": [SMALL.center] * 2}, "one market"),
        ({"price": 201}, "between 0 and 200"),
        ({"market": SMALL.center, "price": 301}, "between 0 and 300"),
    ],
)
def test_a_start_outside_the_family_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        SRECEnv(SMALL).reset(options=options)


def test_an_env_takes_a_family_or_a_market_but_not_both():
    assert gym.make("SREC-v0", family=SMALL).unwrapped.task == SMALL
    assert gym.make("SRECFamily-v0", hidden=["drift"], penalty=300).observation_space.shape == (13,)
    with pytest.raises(InputError, match="not both"):
        gym.make("SRECFamily-v0", market=Market())
    with pytest.raises(InputError, match="must be a Family"):
        gym.make("SRECFamily-v0", family=Market())


def test_the_held_out_lists(data):
    golden, scaling = json.loads((data / "golden_extended.json").read_text()), scaling_of(BUILT_IN)
    for name, outside in ("test", 0), ("beyond", 3):
        markets = held_out_markets(name)
        values = BUILT_IN.values_of(markets, extrapolate=True)
        assert [column.sum() for column in values.values()] == pytest.approx(golden[name])
        distance = np.abs(BUILT_IN.positions(values))
        assert len(set(markets)) == 64 and ((distance > 1).sum(axis=0) == outside).all()
        for own in map(scaling_of, markets):
            assert own.max_trading <= scaling.max_trading
            assert own.max_generation <= scaling.max_generation
    env = SRECEnv(BUILT_IN)
    assert abs(env.reset(options={"market": markets[0], "extrapolate": True})[0]).max() > 1
