import csv
import signal
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest
import torch
from economies import SMALL
from threadpoolctl import threadpool_info, threadpool_limits
from units import in_units

import agents
import agents.many
import oracle
from agents.divergence import divergence
from agents.learners.sb3 import PPOLearner, SACLearner
from agents.settings import NAMES, resolve_settings
from agents.tracks import UNAIDED
from srec_gym import InputError, Market, simulate
from srec_gym.many import parallel_env

SHORT = Market(steps_per_period=7)
QUICK = {
    "ppo": {"steps": 1_600, "copies": 8, "rollout_steps": 20, "batch_size": 80},
    "sac": {"steps": 1_200, "copies": 8, "batch_size": 32, "buffer_size": 640},
    "ppo-plain": {"steps": 1_120, "copies": 16, "batch_episodes": 8},
    "sac-plain": {"steps": 1_120, "copies": 16, "buffer_episodes": 40, "gradient_steps": 4},
    "pathwise": {"steps": 1_120, "copies": 8},
}


def weights(agent):
    return np.concatenate([array.ravel() for _, array in sorted(agent.arrays().items())])


@pytest.mark.parametrize(
    ("algorithm", "settings", "limit"),
    [
        ("ppo", {"steps": 80_000, "rollout_steps": 14, "batch_size": 896, "width": 32}, 8),
        ("sac", {"steps": 120_000}, 20),
        ("pathwise", {"steps": 200_000}, 0.15),
    ],
)
def test_agents_learn(algorithm, settings, limit, solved):
    """The aids alone lose about $100."""
    agent = agents.train(algorithm, SHORT, **settings)
    assert oracle.evaluate(agent, solved(SHORT), 300).regret < limit


def test_learning_does_not_depend_on_the_scale_of_the_market():
    big = in_units(SHORT, srecs=1e3)
    small, large = (agents.train("pathwise", m, **QUICK["pathwise"]) for m in (SHORT, big))
    assert np.array(large(3, 2e5, 140)) / 1e3 == pytest.approx(small(3, 200, 140), rel=1e-3)


@pytest.mark.parametrize("algorithm", QUICK)
def test_an_interrupted_run_resumes_to_the_very_same_policy(algorithm, tmp_path):
    def interrupt(done, total):
        if done > total / 2:
            signal.raise_signal(signal.SIGINT)

    run = {"algorithm": algorithm, "market": SHORT, **QUICK[algorithm]}
    with pytest.raises(KeyboardInterrupt):
        agents.train(**run, out=tmp_path, progress=interrupt)
    assert agents.load(tmp_path / "policy.safetensors").provenance.steps < run["steps"]
    with pytest.raises(InputError, match="already holds a run"):
        agents.train(**run, out=tmp_path)
    with pytest.raises(InputError, match=r"another run.* seed = 0"):
        agents.train(**run, seed=1, out=tmp_path, resume=True)
    resumed = agents.train(**run, out=tmp_path, resume=True)
    # The callback draws random numbers and returns a score; neither may reach the learner.
    unbroken = agents.train(**run, callback=lambda agent: {"score": torch.rand(1).item()})
    assert (weights(resumed) == weights(unbroken)).all()
    assert (weights(resumed) != weights(agents.train(**run, seed=1))).any()
    with (tmp_path / "log.csv").open() as log:
        assert [int(row["steps"]) for row in csv.DictReader(log)] == [
            row["steps"] for row in unbroken.provenance.log
        ]
    assert list((tmp_path / "tensorboard").iterdir())


def test_a_killed_command_resumes_to_the_very_same_policy(tmp_path, srec):
    line = "train pathwise --set steps_per_period=7 --steps 4480 --param copies=8"
    line += " --no-score --out run"
    process = subprocess.Popen(
        [sys.executable, "-m", "experiments", *line.split(), "--checkpoint-seconds", "0"]
    )
    while not (tmp_path / "run/checkpoint.safetensors").exists() and process.poll() is None:
        time.sleep(0.01)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    srec(f"{line} --resume")
    unbroken = agents.train("pathwise", SHORT, steps=4_480, copies=8)
    assert (weights(agents.load("run/policy.safetensors")) == weights(unbroken)).all()


@pytest.mark.parametrize(
    ("algorithm", "plain"), [*((name, False) for name in QUICK), ("pathwise", True)]
)
def test_a_loaded_policy_acts_as_the_trained_one(algorithm, plain, tmp_path):
    trained = agents.train(algorithm, SHORT, plain=plain, **QUICK[algorithm])
    trained.save(tmp_path / "policy")
    loaded, paths = agents.load(tmp_path / "policy"), simulate(SHORT, trained, 1, seed=4)
    assert (simulate(SHORT, loaded, 1, seed=4).trading == paths.trading).all()
    assert loaded.provenance == trained.provenance
    env = gym.make("SREC-v0", market=SHORT)
    observation, _ = env.reset(seed=4)
    for step in range(7):
        action, _ = loaded.predict(observation)
        assert (action == trained.predict(observation)[0]).all()
        observation, *_, info = env.step(action)
        assert info["bank"] == pytest.approx(paths.bank[0, step + 1], abs=0.01)
    with pytest.raises(InputError, match="another market"):
        agents.load(tmp_path / "policy", "SREC-v0")


@pytest.mark.parametrize(("algorithm", "kind"), [("ppo", PPOLearner), ("sac", SACLearner)])
def test_the_exported_network_is_the_sb3_policy(algorithm, kind):
    agent = agents.train(algorithm, SHORT, **UNAIDED, **QUICK[algorithm])
    learner = kind(SHORT, agent.provenance.settings, 0, "cpu")
    learner.start_from(agent)
    observations = np.float32([[0, 0, 0, 0.5], [3 / 7, 0, 0.7, 0.1]])
    assert learner.model.gamma == 1
    assert learner.model.predict(observations, deterministic=True)[0] == pytest.approx(
        agent.predict(observations)[0], abs=1e-5
    )


@pytest.mark.parametrize("name", ["ppo", "ppo-plain", "sac-plain"])
def test_init_from_starts_at_that_policy(name):
    start, seen = agents.train(name, SHORT, **QUICK[name]), []
    agents.train(name, SHORT, 1, init_from=start, callback=seen.append, **QUICK[name])
    assert (weights(seen[0]) == weights(start)).all() and (
        weights(seen[-1]) != weights(start)
    ).any()
    with pytest.raises(InputError, match=f"it has width = {start.provenance.settings['width']}"):
        agents.train(name, SHORT, init_from=start, width=8)


def test_training_leaves_the_callers_torch_alone():
    before = torch.get_num_threads(), torch.get_rng_state()
    agents.train("ppo", SHORT, **QUICK["ppo"])
    assert torch.get_num_threads() == before[0] and torch.equal(torch.get_rng_state(), before[1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithm": "pop"}, "unknown agent"),
        ({"learnig_rate": 1}, "did you mean 'learning_rate'"),
        ({"steps": 0}, "steps must be a whole number"),
        ({"gae_lambda": 2}, "gae_lambda must be a number from 0 to 1"),
        ({"features": "pac"}, "did you mean 'pace'"),
        ({"device": "cuda:99"}, "device 'cuda:99' cannot be used"),
        ({"resume": True}, "resume needs out"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        agents.train(**{"algorithm": "ppo"} | arguments)


def threads():
    blas = {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
    return blas, torch.get_num_threads()


@pytest.fixture
def two_threads():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    with threadpool_limits(2, user_api="blas"):
        yield
    torch.set_num_threads(before)


@pytest.mark.filterwarnings("ignore:fbsde did not settle")
@pytest.mark.parametrize("name", NAMES)
def test_a_run_uses_one_core_and_gives_the_others_back(name, two_threads):
    seen = []

    def stop(*_):
        seen.append(threads())
        raise StopIteration

    with pytest.raises(StopIteration):
        agents.train(name, {"steps_per_period": 2}, steps=8, progress=stop)
    assert seen == [({1}, 1)] and threads() == ({2}, 2)


def test_many_firms_train_on_one_core(two_threads):
    env, seen = parallel_env(SMALL, firms=10), []
    step = env.step
    env.step = lambda actions: seen.append(threads()) or step(actions)
    agents.many.train(env, episodes=2)
    assert seen[0] == seen[-1] == ({1}, 1) and threads() == ({2}, 2)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("pathwise", {"steps": 1_400, "copies": 8, "learning_rate": 3}),
        ("ppo-plain", {"episodes": 1_600, "copies": 64, "learning_rate": 3}),
    ],
)
def test_a_run_that_diverges_says_so(name, settings, tmp_path):
    with pytest.warns(UserWarning, match=f"{name} diverged: its training episodes earned"):
        agents.train(name, SHORT, **settings).save(tmp_path / "policy")
    assert agents.load(tmp_path / "policy").provenance.diverged


def test_noise_alone_is_not_divergence():
    rng = np.random.default_rng(0)
    logs = [rng.normal(size=rows) for rows in (3, 4, 6, 12, 26) * 100]
    alarms = [divergence([{"steps": 0, "episode_profit": one} for one in log]) for log in logs]
    assert alarms.count(None) >= 499


def test_renamed_words_and_released_ones_mean_the_same():
    for name, new, old in (
        ("sac-plain", {"proximal_penalty": 5}, {"tether": 5}),
        ("ppo", {"features": "raw"}, {"features": "plain"}),
    ):
        assert resolve_settings(name, None, new) == agents.default_settings(name) | old
        assert resolve_settings(name, None, old) == agents.default_settings(name) | old
