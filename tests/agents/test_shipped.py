"""The shipped policies are the leaderboard's, and the leaderboard meets its targets."""

import fleet
import numpy as np
import publish
import pytest

import agents
import oracle
from agents.agent import SHIPPED, shipped_for
from agents.registry import AGENTS
from experiments.runner.scorer import SCORING_OFFSET
from srec_gym import TASKS
from srec_gym.tasks import as_task, held_out_markets, id_of

RUNS = publish.published()
IDS = publish.IDS
FAMILIES = "SRECFamily-v0", "SRECHiddenFamily-v0"


def published(name, task):
    runs = (run for run in RUNS if run.budget is None)
    return [run for run in runs if (run.name, run.task) == (name, task)]


def test_the_pages_are_made_from_the_raw_results():
    for page, text in publish.pages(RUNS).items():
        assert page.read_text("utf-8") == text
    assert publish.LEADERBOARD.read_text("utf-8") == fleet.page()


def shipped_with_runs(task):
    """Each learner that has published runs on the task: its shipped policy, and that one's run."""
    runs = [run for run in RUNS if (run.task, run.seed, run.budget) == (task, 0, None)]
    runs = [run for run in runs if run.name in AGENTS]
    assert {run.name for run in runs} == set(shipped_for(as_task(task))) and len(runs) >= 2
    return [(agents.pretrained(run.name, task), run) for run in runs]


@pytest.mark.parametrize("task", [task for task in IDS if task not in FAMILIES])
def test_shipped_policies_lose_what_was_published(task):
    best = oracle.solve(task, resolution=0.7)  # a regret is far surer than the optimum is
    for agent, run in shipped_with_runs(task):
        score = oracle.evaluate(agent, best, 300, task=task)
        margin = 4 * run.regret_stderr * (run.paths / 300) ** 0.5 + 0.05 * run.regret
        assert score.regret == pytest.approx(run.regret, abs=margin), run.name


@pytest.mark.parametrize("task", FAMILIES)
def test_shipped_policies_of_a_family_lose_what_was_published(task):
    """On the first test market, with the very noise of the published runs."""
    policies, runs = zip(*shipped_with_runs(task), strict=True)
    markets = held_out_markets("test")[:1]
    scores = oracle.evaluate_family(policies, task, markets, runs[0].paths, SCORING_OFFSET)
    published_regrets = [run.regret_by_market[0] for run in runs]
    assert [score.regret for score in scores] == pytest.approx(published_regrets, rel=0.01)


@pytest.mark.parametrize("task", TASKS)
def test_the_core_suites_policies_have_the_default_settings(task):
    assert len(shipped_with_runs(task)) >= 6
    for agent, run in shipped_with_runs(task):
        assert agent.provenance.settings == agents.default_settings(run.name, task)


def test_every_shipped_policy_has_its_published_run():
    files = sorted(SHIPPED.glob("*/*.safetensors"))
    assert len(files) >= 6 * len(TASKS)
    for path in files:
        agent, (run, *_) = agents.load(path), published(path.stem, path.parent.name)
        assert (id_of(agent.task), agent.provenance.name) == (run.task, run.name)
        assert (agent.provenance.seed, agent.provenance.track) == (run.seed, run.track)


# The tests above tie the policies to the published runs, and those below hold the runs to targets.


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize(
    ("name", "dollars", "share_of_rule"),
    [("sb3-ppo", 8, 0.5), ("sb3-sac", 100, None), ("ppo-plain", 10, 0.5), ("sac-plain", 30, 1)],
)
def test_the_model_free_medians_meet_their_targets(name, dollars, share_of_rule, task):
    """The dollars are for SREC-v0, and the share is for the other tasks."""
    (rule,), runs = published("certainty-equivalent", task), published(name, task)
    assert [run.seed for run in runs] == list(range(5 if task == "SREC-v0" else 3))
    assert {run.episodes for run in runs} == {40_000}
    assert not any(run.diverged for run in runs)
    median = np.median([run.regret for run in runs])
    if task == "SREC-v0":
        assert median < dollars
    elif share_of_rule:
        assert median < share_of_rule * rule.regret


@pytest.mark.parametrize("task", TASKS)
def test_the_fbsde_medians_meet_their_targets(task):
    (rule,), runs = published("certainty-equivalent", task), published("fbsde", task)
    target = 5 if task == "SREC-v0" else rule.regret / 4
    assert len(runs) >= 3 and np.median([run.regret for run in runs]) < target
    assert agents.pretrained("fbsde", task).settled


@pytest.mark.parametrize(
    ("task", "name", "share", "other"),
    [
        ("SRECFamily-v0", "pathwise", 0.25, "certainty-equivalent"),
        ("SRECFamily-v0", "sb3-ppo", 1, "certainty-equivalent"),
        ("SRECHiddenWeather-v0", "sb3-ppo-memory", 0.5, "sb3-ppo"),
        ("SRECRiskAverse-v0", "pathwise", 0.1, "risk-neutral"),
        ("SRECRiskAverse-v0", "sb3-ppo-risk", 1, "risk-neutral"),
    ],
)
def test_the_extended_suites_medians_meet_their_targets(task, name, share, other):
    ours, theirs = ([run.regret for run in published(one, task)] for one in (name, other))
    assert np.median(ours) < share * np.median(theirs)
