"""Noise around any policy, and the probabilities of actions."""

import numpy as np
import pytest

from srec_gym import GaussianPolicy, InputError, Market, simulate
from srec_gym.actor_critic.distributions import Categorical, Gaussian
from srec_gym.adapters.run_info import PolicyWarning
from srec_gym.rules import Constant
from srec_gym.tasks import scaling_of

MARKET = Market(steps_per_period=2)
PATHS = 100_000


@pytest.mark.parametrize("squashed", [False, True])
def test_importance_weights_turn_one_distribution_into_another(squashed):
    def around(mean, std):
        return Gaussian(np.tile(mean, (PATHS, 1)), np.full((PATHS, 2), std), squashed)

    rng = np.random.default_rng(0)
    logged, target = around([0.9, -0.5], 0.6), around([0.7, -0.9], 0.4)
    actions = logged.sample(rng)
    weights = np.exp(target.log_prob(actions) - logged.log_prob(actions))
    assert weights.mean() == pytest.approx(1, abs=0.01)
    assert weights @ actions / PATHS == pytest.approx(target.sample(rng).mean(axis=0), abs=0.01)


def test_a_squashed_density_integrates_to_one():
    grid = np.linspace(-1, 1, 2_001)[1:-1, None]
    noise = Gaussian(np.full_like(grid, 0.5), np.full_like(grid, 0.4), squashed=True)
    assert np.exp(noise.log_prob(grid)).sum() / 1_000 == pytest.approx(1, abs=1e-4)


def test_discrete_actions_are_drawn_as_often_as_their_probabilities_say():
    choice = Categorical(np.array([[0.0, 1], [1, 0], [1, 1]]), np.tile([0.2, 0, 0.8], (PATHS, 1)))
    chances = np.exp(choice.log_prob(choice.sample(np.random.default_rng(0))))
    assert np.mean(chances < 0.5) == pytest.approx(0.2, abs=0.005) and chances.min() > 0


def test_it_samples_only_when_asked_and_around_any_kind_of_policy():
    scaling, constant = scaling_of(MARKET), Constant(MARKET, 600, -100)
    for policy in constant, constant.predict, lambda step, bank, price: (600, -100):
        noisy = GaussianPolicy(policy, [0.05, 0.1], task=MARKET, seed=0)
        assert simulate(MARKET, noisy, 3).trading == pytest.approx(-100, abs=1e-3)
        trading = simulate(MARKET, noisy, 2_000, deterministic=False).trading
        assert trading.std() == pytest.approx(0.1 * scaling.max_trading, rel=0.05)
        seen = scaling.observe(1, np.zeros(2_000), np.full(2_000, 150.0))
        actions, _ = noisy.predict(seen, deterministic=False)
        entropy = np.log(2 * np.pi * np.e * 0.05 * 0.1)
        assert -noisy.log_prob(seen, actions).mean() == pytest.approx(entropy, abs=0.1)


def test_mistakes_are_refused_and_a_guess_is_a_warning():
    for std in 0, -1, np.inf, np.nan, "wide":
        with pytest.raises(InputError, match="std must be"):
            GaussianPolicy(Constant(MARKET, 0, 0), std)
    with pytest.raises(InputError, match="an action has 2"):
        GaussianPolicy(Constant(MARKET, 0, 0), [1, 1, 1]).predict(np.zeros(4))
    with pytest.warns(PolicyWarning, match="SREC-v0 is assumed"):
        GaussianPolicy(lambda step, bank, price: (0, 0), 0.1).predict(np.zeros(4))
