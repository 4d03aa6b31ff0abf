import json
import pickle

import gymnasium as gym
import numpy as np
import pytest

import oracle
from srec_gym import SUITES, Family, Fleet, InputError, Market, SRECEnv, SRECVectorEnv, simulate
from srec_gym.rules import CertaintyEquivalent
from srec_gym.sb3 import SRECVecEnv
from srec_gym.tasks import Plant, as_task, id_of
from srec_gym.wrappers import PhysicalActions

TABLE = [Plant(0.9, 120, 0.8), Plant(2.5, 70, 0.2)]
OWN = Fleet(plants=TABLE, weather_correlation=0.6, steps_per_period=3)


@pytest.mark.parametrize("task", SUITES["fleet"])
def test_the_plants_of_an_id_are_pinned(task, data):
    fleet = as_task(task)
    golden = json.loads((data / "golden_fleet.json").read_text())[task]
    assert list(map(list, fleet.table)) == golden["plants"]
    assert id_of(Fleet(plants=len(fleet.table))) == task


@pytest.mark.parametrize("count", [1, 5, 1_024])
def test_standard_plants_add_up_to_the_same_firm(count):
    fleet = Fleet(plants=count, generation_cost=0.4, steps_per_period=500, period_length=5)
    assert fleet.equivalent.generation_cost == pytest.approx(0.4, rel=1e-5)
    _, sds, years = np.transpose(fleet.table)
    persistence = np.exp(-fleet.market.dt / years)
    shock_sds = sds * np.sqrt(1 - persistence**2)
    covariance = np.where(np.eye(count), 1, 0.3) * np.outer(shock_sds, shock_sds)
    lasting = covariance / (1 - np.outer(persistence, persistence))
    assert lasting.sum() ** 0.5 == pytest.approx(100, rel=0.005)


def test_a_table_may_be_rows_columns_or_a_data_frame():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(TABLE)
    for table in frame, frame.to_dict("list"), frame.to_dict("records"):
        assert OWN.replace(plants=table) == OWN
    assert OWN.market.generation_cost == pytest.approx(1 / (1 / 0.9 + 1 / 2.5))
    assert OWN.replace(plants=TABLE[:1]).market.generation_cost == pytest.approx(0.9)
    eight = Fleet(plants=8)
    assert eight.replace(plants=eight.table).equivalent == eight.equivalent
    assert OWN.replace(plants=5).market == OWN.market
    assert gym.make("SRECFleet8-v0", market=OWN).unwrapped.task == OWN


def test_it_is_saved_pickled_and_made_again(tmp_path, data):
    for fleet in OWN, Fleet(plants=3, periods=2, penalty=[300, 250]):
        fleet.save(path := tmp_path / "fleet.toml")
        remade = gym.make(gym.make("SREC-v0", market=path).spec).unwrapped.task
        assert Fleet.load(path) == remade == pickle.loads(pickle.dumps(fleet)) == fleet
    stored = Fleet.load(data / "format_5/fleet.toml")
    assert stored == OWN.replace(start_date="2027-06-01", trading_fee=[4, 2])
    assert gym.make("SRECFleet8-v0", plants=3, penalty=200).unwrapped.task == Fleet(
        plants=3, penalty=200
    )


def test_its_solution_is_saved_and_acts_in_its_env(solved, tmp_path):
    solved(OWN).save(tmp_path / "best")
    best = oracle.load(tmp_path / "best")
    env = oracle.RecordRegret(SRECEnv(OWN), best)
    observation, _ = env.reset(seed=0)
    for _ in range(3):
        observation, *_, info = env.step(best.predict(observation)[0])
        assert info["regret"] == pytest.approx(0, abs=1e-4)


def test_recorded_regret_is_that_of_the_score(solved):
    def uneven(observations):
        return np.tanh(observations[:, -3:] - [0.5, 0, 0])

    envs = oracle.RecordRegret(SRECVectorEnv(50, OWN), solved(OWN))
    observations, lost = envs.reset(seed=4)[0], 0
    for _ in range(3):
        observations, *_, info = envs.step(uneven(observations))
        lost += info["regret"].mean()
    score = oracle.evaluate(uneven, solved(OWN), 50, seed=4)
    assert lost == pytest.approx(score.regret) and score.added_regret["sharing"] > 500


def test_paths_show_the_true_bank(solved):
    paths = simulate(OWN, CertaintyEquivalent(OWN.equivalent), 5)
    inflow = (paths.generation + paths.trading) / 3 + paths.generation_noise
    assert paths.bank[:, 1:3] == pytest.approx(inflow.cumsum(axis=1)[:, :2])
    assert paths.closing_bank[:, 0] == pytest.approx(inflow.sum(axis=1))


def test_a_score_says_when_the_reduction_did_the_sharing(solved):
    made_for_it = oracle.evaluate(CertaintyEquivalent(OWN).predict, solved(OWN), 20)
    helped = oracle.evaluate(CertaintyEquivalent(OWN.equivalent), solved(OWN), 20)
    assert made_for_it.regret == pytest.approx(helped.regret, abs=0.01)
    assert not made_for_it.notes and [note.kind for note in helped.notes] == ["helped"]


@pytest.mark.parametrize("plants", [1, 3])
def test_physical_actions_are_extra_generation(plants):
    env = PhysicalActions(SRECEnv(Fleet(plants=plants)))
    env.reset(seed=0)
    info = env.step([20] * plants + [-50])[4]
    assert [info["generation"], info["trading"]] == pytest.approx([500 + 20 * plants, -50])


def test_more_paths_than_fit_in_memory_are_refused():
    large = Fleet(plants=1_024)
    with pytest.raises(InputError, match="at most 48,780"):
        SRECVectorEnv(50_000, large)
    with pytest.raises(InputError, match="at most 7,744"):
        simulate(large, CertaintyEquivalent(large), 10_000)


def test_copies_at_different_steps_follow_the_single_env():
    fleet = OWN.replace(periods=2)
    envs = SRECVectorEnv(3, fleet)
    envs.reset(seed=0, options={"step": [0, 1, 2], "bank": [0, 150, 300]})
    shocks = pickle.loads(pickle.dumps(envs.np_random)).standard_normal((3, fleet.shocks, 3))
    action = np.array([0.2, -0.4, 0.1])
    together = np.array([envs.step(np.tile(action, (3, 1)))[0] for _ in range(3)])
    for copy in range(3):
        env = SRECEnv(fleet)
        env.reset(options={"step": copy, "bank": 150 * copy})
        env.use_shocks(np.resize(shocks[..., copy], (6 - copy, fleet.shocks)))
        alone = [env.step(action)[0] for _ in range(3)]
        assert together[:, copy] == pytest.approx(np.array(alone), abs=1e-6)
    sb3 = SRECVecEnv(2, fleet)
    sb3.set_options([{}, {"price": 60}])
    assert sb3.reset()[:, 3] == pytest.approx([0.5, 0.2])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"generation_impact": 0.01}, "generation_impact must be 0"),
        ({"short_selling": False}, "short_selling"),
        ({"sell_ahead": False}, "sell_ahead"),
        ({"certificate_life": 2}, "certificate_life"),
        ({"extra_generation_limit": 50}, "extra_generation_limit"),
        ({"generation_curve": [[0, 5], [9, 20]]}, "generation_curve"),
        ({"generation_cost": 0.6}, "the plants in the table have 0.661765"),
        ({"weather_sd": 50}, "a fleet cannot be combined with weather_sd"),
        ({"weather_correlation": -0.1}, "weather_correlation"),
        ({"plants": 0}, "at least 1"),
        ({"plants": 1_025}, "above the limit of 1,024"),
        ({"plants": 2.5}, "whole number"),
        ({"plants": "many"}, "or a table"),
        ({"plants": []}, "at least 1"),
        ({"plants": [[1, 2, 3]]}, "plant 1 must name"),
        ({"plants": [{"generation_cost": 1}]}, "plant 1 has no weather_sd"),
        ({"plants": [TABLE[0]._asdict() | {"baseline": 9}]}, "unknown column 'baseline'"),
        ({"plants": [TABLE[0], Plant(0, 1, 1)]}, "plant 2's generation_cost"),
        ({"plants": [Plant(1, np.nan, 1)]}, "plant 1's weather_sd"),
        ({"plants": {"generation_cost": [1, 2], "weather_sd": [1]}}, "each column"),
        ({"plants": 1_000, "steps_per_period": 30_000}, "plants times steps"),
    ],
)
def test_what_is_inexact_or_malformed_is_refused_by_name(fields, cause):
    with pytest.raises(InputError, match=cause):
        as_task(OWN, **fields)


def test_it_is_no_market_for_what_needs_one(data):
    for make in Family, lambda _: Market.load(data / "format_5/fleet.toml"):
        with pytest.raises(InputError, match="is a fleet, but an ordinary market is needed"):
            make(OWN)
