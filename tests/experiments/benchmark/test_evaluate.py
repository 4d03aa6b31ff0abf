"""`srec evaluate` and its relatives, on other people's files."""

import json
import sys
from pathlib import Path

import minari
import pytest
from own_loop import MARKET
from sb3_contrib import ARS, TQC, CrossQ, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

import agents
import oracle
from experiments.benchmark.policies import resolve_policy
from experiments.runner.scorer import SCORING_OFFSET
from srec_gym import InputError, SRECEnv, simulate
from srec_gym.sb3 import SRECVecEnv, VecNormalizeByStep
from srec_gym.wrappers import DiscreteActions


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MARKET.save("market.toml")


@pytest.fixture
def best(solved):
    return solved(MARKET)


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        (TQC, {"buffer_size": 9}),
        (CrossQ, {"buffer_size": 9, "policy_kwargs": {"net_arch": [8]}}),
        (ARS, {"zero_policy": False}),
        (A2C, {"use_sde": True}),
    ],
)
def test_any_algorithms_zip_loads(algorithm, options, best):
    model = algorithm("MlpPolicy", SRECEnv(MARKET), seed=0, **options)
    model.save("model.zip")
    loaded = resolve_policy("model.zip", best, trust=True)
    assert oracle.evaluate(loaded, best, 9).regret == oracle.evaluate(model, best, 9).regret


def test_a_zip_with_a_class_of_the_users_own(best, monkeypatch):
    source = "from stable_baselines3.a2c import MlpPolicy\nclass Mine(MlpPolicy): ..."
    write({"own_networks.py": source})
    with monkeypatch.context() as patch:
        patch.syspath_prepend(Path.cwd())
        model = A2C(__import__("own_networks").Mine, SRECEnv(MARKET))
        model.save("model.zip")
    del sys.modules["own_networks"]
    loaded = resolve_policy("model.zip", best, trust=True)
    assert oracle.evaluate(loaded, best, 9).regret == oracle.evaluate(model, best, 9).regret
    del sys.modules["own_networks"]
    Path("own_networks.py").unlink()
    with pytest.raises(InputError, match="needs the module own_networks, which is missing"):
        resolve_policy("model.zip", best, trust=True)


def test_by_step_statistics_are_loaded_for_a_zip_and_for_a_function(srec, solved):
    venv = VecNormalizeByStep(SRECVecEnv(4, MARKET))
    model = PPO("MlpPolicy", venv, n_steps=2 * MARKET.steps, batch_size=MARKET.steps, n_epochs=1)
    model.learn(1).save("model.zip")
    venv.save("statistics.safetensors")
    Path("mine.py").write_text("def act(observation): return 0.1 * observation[..., -2:]")
    flags = "--market market.toml --trust --paths 20 --json"
    assert "--vec-normalize" in srec(f"evaluate model.zip {flags}", status=2)
    flags += " --vec-normalize statistics.safetensors"
    for name, policy in ("model.zip", model), ("mine.py:act", lambda obs: 0.1 * obs[..., -2:]):
        live = oracle.evaluate(policy, solved(MARKET), 20, SCORING_OFFSET, statistics=venv)
        found = srec(f"evaluate {name} {flags}")["policies"][name]
        assert found["regret"] == pytest.approx(live.regret)
    assert "trained elsewhere" in srec(f"evaluate baseline {flags}", status=2)


def test_a_recurrent_normalised_zip_in_every_command(srec, monkeypatch):
    venv = VecNormalize(SRECVecEnv(2, MARKET))
    small = {"n_steps": 4, "batch_size": 8, "policy_kwargs": {"lstm_hidden_size": 8}}
    model = RecurrentPPO("MlpLstmPolicy", venv, n_epochs=1, seed=0, **small).learn(1)
    model.save("model.zip")
    venv.save("statistics.pkl")
    flags = "--market market.toml --trust --json"
    assert "--vec-normalize" in srec(f"dataset model.zip --out sets {flags}", status=2)
    flags += " --vec-normalize statistics.pkl"

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("sets").resolve()))
    srec(f"dataset model.zip --episodes 1 {flags}")
    episode = minari.load_dataset("srec/market/custom-v0")[0]
    write({"p.csv": "date,price\n" + "".join(f"2025-{k:02}-01,150\n" for k in range(1, 13))})
    rows = srec(f"backtest --prices p.csv --policy model.zip --policy baseline {flags}")
    rows = rows["decisions"]["model.zip"]
    env = SRECEnv(MARKET)
    seen = [env.reset(options={k: row[k] for k in ("step", "bank", "price")})[0] for row in rows]
    for observations, trading in (
        (episode.observations, episode.actions[:, 1]),
        (seen, [row["trading"] / env.max_trading for row in rows]),
    ):
        state = None
        for observation, recorded in zip(observations, trading, strict=False):
            action, state = model.predict(venv.normalize_obs(observation), state, None, True)
            assert action[1] == pytest.approx(recorded, rel=1e-3)


def test_wrappers_sampling_and_transfer_are_labelled(srec, best):
    model = DQN("MlpPolicy", DiscreteActions(SRECEnv(MARKET, volatility=9)), buffer_size=9)
    model.exploration_rate = 0.3
    model.save("dqn.zip")
    line = "evaluate dqn.zip --market market.toml --trust --paths 20 --stochastic"
    assert "--wrap" in srec(line, status=2)
    output = srec(f"{line} --wrap srec_gym.wrappers:DiscreteActions")
    assert "warning: the policy was made for another market" in srec.err
    for text in output, Path("runs/evaluate/report.html").read_text():
        assert "dqn.zip (stochastic, transfer)" in text and "differs in volatility" in text
    scored = json.loads(Path("runs/evaluate/results.json").read_text())["policies"]["dqn.zip"]
    live = oracle.evaluate(model, best, 20, SCORING_OFFSET, deterministic=False, transfer=True)
    assert (scored["deterministic"], scored["transfer"]) == (False, True)
    assert scored["regret"] == pytest.approx(live.regret)


def test_one_of_ours_is_transferred_only_on_request(best):
    path = str(agents.agent.SHIPPED / "SREC-v0/ppo.safetensors")
    with pytest.raises(InputError, match="--transfer"):
        resolve_policy(path, best)
    assert oracle.evaluate(resolve_policy(path, best, transfer=True), best, 9).transfer


@pytest.mark.parametrize("marker", ["__init__.py", "notes.txt"])
@pytest.mark.parametrize("name", ["own.py:act", "code/own.py:act", "agents.training:act"])
def test_the_users_own_agents_and_experiments_are_theirs(marker, name, best):
    own = (
        "from agents.agent import RATE\n"
        "def act(step, bank, price):\n"
        "    from experiments.cli import TRADE\n"
        "    return RATE, TRADE\n"
    )
    write({"own.py": own, "code/own.py": own, "agents/training.py": own})
    write({f"agents/{marker}": "", "agents/agent.py": "RATE = 610"})
    write({f"experiments/{marker}": "", "experiments/cli.py": "TRADE = -110"})
    before = dict(sys.modules), list(sys.path)
    paths = simulate(MARKET, resolve_policy(name, best), 2)
    assert (paths.generation == 610).all() and (paths.trading == -110).all()
    assert all(sys.modules[k] is before[0][k] for k in ("agents", "agents.agent", "experiments"))
    assert sys.path == before[1]


def test_a_folder_of_results_named_agents_hides_nothing(best):
    source = "from agents import pretrained\nact = pretrained('ppo')"
    write({"agents/weights.bin": "", "own.py": source})
    found = resolve_policy("own.py:act", best, transfer=True)
    assert "(SREC-v0)" in found.run_info.notes[0]


def test_a_plain_folder_named_agents_hides_only_what_it_has(best):
    source = (
        "import agents.agent\n"
        "from agents import train\n"
        "assert train.MINE\n"
        "act = agents.load(agents.agent.SHIPPED / 'SREC-v0/fbsde.safetensors')"
    )
    write({"agents/train.py": "MINE = 1", "agents/fbsde/log.csv": "", "own.py": source})
    found = resolve_policy("own.py:act", best, transfer=True)
    ours = agents.pretrained("fbsde")
    assert oracle.evaluate(found, best, 9).regret == (
        oracle.evaluate(ours, best, 9, transfer=True).regret
    )


def test_an_error_in_the_users_model_names_their_line(best):
    write({"own.py": "class M:\n    def predict(self, x):\n        return x[9]\nmodel = M()"})
    with pytest.raises(InputError, match=r"raised IndexError.*own.py, line 3"):
        oracle.evaluate(resolve_policy("own.py:model", best), best, 2)
