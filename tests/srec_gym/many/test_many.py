import pickle
import subprocess
import sys

import numpy as np
import pytest
from economies import BUYER, SELLER, SMALL
from gymnasium.error import ResetNeeded
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pytest import approx

import oracle
from srec_gym import InputError
from srec_gym.many import Economy, parallel_env

STORED = Economy(
    periods=2,
    steps_per_period=3,
    period_length=0.5,
    penalty=[300, 250],
    discount_rate=0.05,
    firms=[
        {"name": 'Süd "A"', "share": 0.25, "requirement": [10, 20], "baseline": [[1, 2], [3]]}
        | {"initial_bank": -1, "initial_bank_sd": 2},
        {"name": "b", "share": 0.75},
    ],
)


def test_files(data, tmp_path):
    assert Economy.load(data / "economy_format_1/economy.toml") == STORED
    STORED.save(path := tmp_path / "economy.toml")
    assert Economy.load(path) == STORED == Economy(**STORED.to_dict())
    path.write_text(path.read_text("utf-8").replace("version = 1", "version = 3"), "utf-8")
    with pytest.raises(InputError, match="format version 3"):
        Economy.load(path)


def test_files_with_a_limit_on_generation(data, tmp_path):
    limited = STORED.replace(**{"b.extra_generation_limit": 0})
    assert Economy.load(data / "economy_format_2/economy.toml") == limited
    limited.save(path := tmp_path / "economy.toml")
    assert Economy.load(path) == limited and "format_version = 2" in path.read_text("utf-8")
    path.write_text("penalty = " + "[" * 5_000)
    with pytest.raises(InputError, match="nest"):
        Economy.load(path)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"firms": []}, "at least one kind"),
        ({"firms": [BUYER] * 10_001}, "above the limit of 10,000"),
        ({"firms": BUYER}, "must be a list of kinds"),
        ({"firms": [3]}, "entry 1 of firms"),
        ({"firms": [BUYER]}, "sum to 0.4, not 1"),
        ({"firms": [BUYER, SELLER | {"name": "buyer"}]}, "two kinds are called 'buyer'"),
        ({"firms": [BUYER, SELLER | {"trading_fee": 2}]}, "'seller': trading_fee .* not support"),
        ({"firms": [BUYER, SELLER | {"penalty": 2}]}, "penalty is the same for all"),
        ({"firms": [BUYER, SELLER | {"basline": 2}]}, "did you mean 'baseline'"),
        ({"firms": [BUYER, SELLER | {"trading_cost": 0}]}, "'seller': trading_cost must be above"),
        ({"firms": [BUYER, SELLER | {"requirement": [1, 2]}]}, "'seller': requirement has 2"),
        ({"certificate_life": 3}, "certificate_life .* does not support"),
        ({"requirement": 3}, "belongs to a kind"),
        ({"penalty": [1, 2]}, "^penalty has 2 entries"),
    ],
)
def test_mistakes_are_named(fields, cause):
    with pytest.raises(InputError, match=cause):
        Economy(**SMALL.to_dict() | fields)


def test_replace_reaches_into_kinds():
    changed = SMALL.replace(**{"buyer.baseline": 1, "baseline": 2, "seller.share": 0.9})
    assert [(kind.baseline, kind.share) for kind in changed.firms] == [(1, approx(0.1)), (2, 0.9)]
    with pytest.raises(InputError, match="did you mean 'buyer'"):
        SMALL.replace(**{"byer.baseline": 1})


def test_pettingzoos_own_tests():
    parallel_api_test(parallel_env(firms=4), num_cycles=50)
    parallel_seed_test(lambda: parallel_env(SMALL, firms=3))


def test_pettingzoo_is_loaded_only_for_the_env():
    code = "import sys, srec_gym.many; sys.exit('pettingzoo' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_firms_are_split_by_share():
    def counts(economy, firms):
        return list(map(len, parallel_env(economy, firms).agents_by_kind.values()))

    assert counts(SMALL, 9) == [4, 5] and counts(SMALL, {"seller": 1, "buyer": 3}) == [3, 1]
    assert counts(SMALL.replace(**{"buyer.share": 1e-6}), 10) == [1, 9]
    with pytest.raises(InputError, match="at least 2"):
        parallel_env(SMALL, firms=1)


@pytest.mark.parametrize("firms", [10**9, {"buyer": 10**30}, {"buyer": 10**6, "seller": 1}])
def test_too_many_firms_are_refused(firms):
    with pytest.raises(InputError, match="above the limit of 1,000,000"):
        parallel_env(SMALL, firms)


@pytest.mark.parametrize(("seeds", "alike"), [([], False), ([None], False), ([3], True)])
def test_pickled_copies_share_noise_only_if_seeded(seeds, alike):
    env = parallel_env(STORED, firms=2)
    for seed in seeds:
        env.reset(seed=seed)
    first, second = (pickle.loads(pickle.dumps(env)).reset()[1] for _ in range(2))
    assert (first == second) == alike


def test_state_info_and_rendering(capsys):
    env = parallel_env(SMALL.replace(extra_generation_limit=0), firms=2, render_mode="ansi")
    _, at_reset = env.reset(seed=0)
    *_, at_step = env.step(dict.fromkeys(env.agents, np.ones(2)))
    assert at_reset["buyer_0"].keys() == at_step["buyer_0"].keys()
    assert at_step["buyer_0"]["generation"] == 200
    assert env.state().dtype == np.float32 and env.state() in env.state_space
    assert env.render().startswith("step 1/4, last price $300.00\n  buyer: mean bank")
    parallel_env(SMALL, render_mode="human").reset()
    assert "step 0/4" in capsys.readouterr().out
    with pytest.warns(UserWarning, match="render_mode"):
        assert parallel_env(SMALL, render_mode=None).render() is None
    with pytest.raises(InputError, match="render_mode"):
        parallel_env(SMALL, render_mode="rgb_array")


def test_a_step_by_hand():
    env = parallel_env(SMALL.replace(generation_noise=0, steps_per_period=1), 2, reward_scale=1)
    env.reset(seed=0)
    seen, rewards, ended, _, infos = env.step({"buyer_0": [0, 0.5], "seller_0": [-7, -0.5]})
    # They value an SREC at $225 and $75, so 125 change hands at $175; the buyer makes 100 more.
    assert (infos["buyer_0"]["price"], infos["buyer_0"]["trading"]) == approx((175, 125))
    assert rewards["buyer_0"] == approx(-125 * 175 - 0.2 * 125**2 - 0.75 * 100**2 - 300 * 75)
    assert rewards["seller_0"] == approx(125 * 175 - 0.4 * 125**2)
    assert seen["seller_0"] == approx([0, 1, 15 / 100, 175 / 300, 0, 1])
    assert all(ended.values()) and env.agents == []
    with pytest.raises(ResetNeeded):
        env.step({})


def test_extreme_bids_clear_and_stay_in_the_box():
    env, rng = parallel_env(STORED, firms=7), np.random.default_rng(0)
    env.reset(seed=0)
    actions = {agent: rng.choice([-1.0, 1.0], 2) for agent in env.agents}
    while env.agents:
        seen, *_, infos = env.step(actions)
        assert sum(info["trading"] for info in infos.values()) == approx(0, abs=1e-10)
        assert all(seen[agent] in env.observation_space(agent) for agent in seen)


@pytest.mark.parametrize(
    ("actions", "cause"),
    [
        ({"buyer_0": [0, 0]}, "seller_0 has no action"),
        ({"buyer_0": [0, 0], "seller_0": [0, 0], "x": [0, 0]}, "x is no firm"),
        ({"buyer_0": [0, 0], "seller_0": [0, np.nan]}, "seller_0: an action must be finite"),
        ({"buyer_0": [0], "seller_0": [0, 0]}, "buyer_0: an action must have shape"),
    ],
)
def test_a_bad_action_changes_nothing(actions, cause):
    env = parallel_env(SMALL, firms=2)
    env.reset(seed=0)
    with pytest.raises(InputError, match=cause):
        env.step(actions)
    assert env.state().tolist() == [0, 0, 0, 0]


def test_the_price_nears_the_equilibriums_as_one_over_root_n():
    from many_firms import price_gap

    found = oracle.equilibrium(SMALL)
    gaps = [price_gap(found, firms, episodes=25) for firms in (10, 1_000)]
    assert 7 < gaps[0] / gaps[1] < 14 and gaps[1] < 0.02 * found.price[0]


def test_the_economy_of_an_env_cannot_be_changed():
    env = parallel_env(SMALL, firms=4)
    with pytest.raises(InputError, match=r"economy.replace\(penalty="):
        env.penalty = 30.0
    assert env.penalty == SMALL.penalty
