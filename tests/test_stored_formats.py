"""What users stored with an earlier release still opens, and still means the same."""

import datetime
import json
import shutil
import tomllib

import pytest

import agents
import oracle
from experiments.runner.jobs import make_job
from experiments.runner.store import Store
from srec_gym import Market

MARKET = Market(
    periods=2,
    steps_per_period=2,
    penalty=[300, 250],
    baseline=[400, 600],
    generation_noise=40,
    volatility=30,
    initial_bank=[0, 50],
    short_selling=False,
    discount_rate=0.05,
    start_date=datetime.date(2026, 6, 1),
)
REAL_FIRM = MARKET.replace(
    trading_fee=[5, 2.5],
    commission=0.02,
    trading_limit=[300, 900],
    extra_generation_limit=250,
    sell_ahead=False,
    generation_curve=[[0, 60], [100, 90], [100, 170]],
    trading_curve=[[-400, -20], [400, 20]],
    requirement_noise=[10, 20],
    price_reversion=1.5,
    long_run_price=[180, 170],
    certificate_life=1,
    profile_start_month=1,
)
WITH_A_BOOK = MARKET.replace(
    certificate_life=3,
    deliveries=[[1, 200], [2, 50, 1], [3, -80]],
    true_up_months=6,
    price_cap=[[300, 280], [280, 250]],
)
STATE, LEARNED_RATES = (1, 200, 140), (740.290, -90.446)


def test_market(data):
    assert Market.load(data / "format_1/market.toml") == MARKET


def test_market_of_format_2(data):
    assert Market.load(data / "format_2/market.toml") == REAL_FIRM


def test_market_of_format_4(data):
    assert Market.load(data / "format_4/market.toml") == WITH_A_BOOK


def test_a_market_is_written_in_the_oldest_format_that_holds_it(data, tmp_path):
    for version, market in (1, MARKET), (2, REAL_FIRM), (4, WITH_A_BOOK):
        market.save(tmp_path / "market.toml")
        stored, written = (
            tomllib.loads((folder / "market.toml").read_text())
            for folder in (data / f"format_{version}", tmp_path)
        )
        assert written == stored and written["format_version"] == version


def test_solution(data):
    best = oracle.load(data / "format_1/solution.safetensors", MARKET)
    assert (best.value(*STATE), *best(*STATE)) == pytest.approx(
        (8_218.505, 746.732, -82.782), abs=0.01
    )


def test_solution_of_format_2(data):
    best = oracle.load(data / "format_2/solution.safetensors")
    assert sorted(best.stages.tables) == [0, 1, 3, 5]  # so steps 2 and 4 are recomputed
    assert best.value([1, 2, 4], 200, 140) == pytest.approx([12_217.4, -11_631.6, 5_187.6], abs=0.5)


def test_solution_of_format_3(data):
    best = oracle.load(data / "format_3/solution.safetensors")
    assert (best.market.risk_aversion, best.market.certificate_life) == (1e-4, 1)
    assert best.optimum == pytest.approx(oracle.solve(best.market).optimum, abs=1)


def test_policy(data):
    agent = agents.load(data / "format_1/policy.safetensors", MARKET)
    assert agent(*STATE) == pytest.approx(LEARNED_RATES, abs=0.01)
    assert (agent.provenance.algorithm, agent.provenance.steps) == ("pathwise", 640)


def test_checkpoint(data, tmp_path):
    shutil.copy(data / "format_1/checkpoint.safetensors", tmp_path)
    saved = agents.load(data / "format_1/policy.safetensors").provenance
    agent = agents.train("pathwise", MARKET, out=tmp_path, resume=True, **saved.settings)
    assert agent(*STATE) == pytest.approx(LEARNED_RATES, abs=0.01)
    assert agent.provenance.seconds == saved.seconds  # so it was restored, and not trained again


def test_model_free_policy_and_checkpoint(data, tmp_path):
    agent = agents.load(data / "format_2/policy.safetensors", MARKET)
    assert agent(*STATE) == pytest.approx((596.388, -58.508), abs=0.01)
    assert (agent.provenance.track, agent.provenance.steps) == ("model-free", 640)
    shutil.copy(data / "format_2/checkpoint.safetensors", tmp_path)
    resumed = agents.train("sac", MARKET, out=tmp_path, resume=True, **agent.provenance.settings)
    assert (resumed(*STATE), resumed.provenance.seconds) == (
        agent(*STATE),
        agent.provenance.seconds,
    )


def test_finished_job(data):
    (record,) = (data / "format_1/jobs").iterdir()
    store = Store(data / "format_1")
    # It opens, but other code computed it, so the same job today does not reuse it.
    assert store.get(make_job("baseline", MARKET, None, 100, 0, None)) is None
    result = store.get(json.loads(record.read_bytes())["job"])
    assert result["regret"] == pytest.approx(19_479.411)
