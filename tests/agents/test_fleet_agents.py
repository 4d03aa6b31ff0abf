import numpy as np
import pytest

import agents
import oracle
from srec_gym import Fleet, InputError, rules

FLEET = Fleet(plants=3, steps_per_period=4)
TINY = {"episodes": 64, "copies": 16}


@pytest.mark.parametrize("name", ["pathwise", "ppo-plain", "sb3-ppo", "sb3-sac"])
def test_a_policy_sets_every_plant_and_is_saved_with_its_fleet(name, solved, tmp_path):
    few_updates = {"rollouts": 2, "gradient_steps": 1} if "sb3" in name else {}
    trained = agents.train(name, FLEET, out=tmp_path, **TINY, **few_updates)
    loaded = agents.load(tmp_path / "policy.safetensors", FLEET)
    first, second = (oracle.evaluate(one, solved(FLEET), 20) for one in (trained, loaded))
    assert first.regret == second.regret and not second.notes
    assert second.added_regret["sharing"] > 1e-6  # so no reduction did the sharing for it
    with pytest.raises(InputError, match="differs in plants, so its action has 4 numbers"):
        oracle.evaluate(loaded, solved(FLEET.replace(plants=1)), 20, transfer=True)


def test_pathwise_learns_to_read_the_weather(solved):
    agent = agents.train("pathwise", FLEET, episodes=60 * 128, copies=128, width=16)
    blind = rules.CertaintyEquivalent(FLEET.market)
    ours, theirs = (oracle.evaluate(one, solved(FLEET), 200).regret for one in (agent, blind))
    assert ours < theirs / 3
    late = np.array([0.75, 0, 0.75, 0.5, 0, 0, 0])
    cloudy, sunny = (agent.predict(late + sun * (np.arange(7) > 3))[0] for sun in (-1, 1))
    assert (cloudy > sunny).all()


@pytest.mark.parametrize("name", ["ppo", "sac-unaided", "fbsde"])
def test_learners_that_would_be_handed_the_reduction_are_refused(name):
    with pytest.raises(InputError, match="cannot take a fleet: use sb3-ppo"):
        agents.train(name, FLEET)
