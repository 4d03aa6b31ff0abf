"""Each way to write a policy is told from the others, or refused with advice."""

import numpy as np
import pytest
import torch
from own_loop import MARKET

import oracle
from srec_gym import Family, InputError, rules
from srec_gym.adapters.signatures import is_factory, takes_observations

RULE = rules.CertaintyEquivalent(MARKET)


@pytest.fixture(scope="module")
def best(solved):
    return solved(MARKET)


@pytest.mark.parametrize(
    "act",
    [
        lambda obs, state=None, deterministic=True: (RULE.predict(obs)[0], state),
        lambda x, state, deterministic: RULE.predict(x)[0],
        lambda x, state: RULE.predict(x)[0],
        lambda obs, scale=1, shift=0: scale * RULE.predict(obs)[0] + shift,
        lambda observations, *more, **keywords: RULE.predict(observations)[0],
        lambda market_obs: RULE.predict(market_obs)[0],
        lambda step, held=0, price=150: RULE(step, held, price),
        lambda now, bank=0, price=150: RULE(now, bank, price),
        lambda step, state, price: RULE(step, state, price),
        lambda step, *rest: RULE(step, *rest),
        lambda *state: RULE(*state),
    ],
)
def test_every_spelling_of_the_rule_scores_alike(act, best):
    expected = oracle.evaluate(RULE, best, 9).regret
    assert oracle.evaluate(act, best, 9).regret == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_a_bare_network_is_scored_and_left_as_it_was(dtype, best):
    torch.manual_seed(0)
    linear, norm = torch.nn.Linear(4, 2), torch.nn.BatchNorm1d(2, eps=1e-12)
    network = torch.nn.Sequential(linear, norm, torch.nn.Dropout(), torch.nn.Tanh()).to(dtype)
    weight, bias = (tensor.detach().numpy() for tensor in linear.parameters())
    expected = oracle.evaluate(lambda obs: np.tanh(obs @ weight.T + bias), best, 9).regret
    assert oracle.evaluate(network, best, 9).regret == pytest.approx(expected, rel=1e-5)
    assert network.training and norm.training and norm.num_batches_tracked == 0
    assert not is_factory(network, MARKET)


def test_a_network_of_physical_units_is_still_one():
    class Physical(torch.nn.Module):
        def forward(self, step, bank, price): ...

    assert not takes_observations(Physical())


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda x, y=1, z=2: None, "cannot tell what kind.*`step, bank, price`.*`obs`"),
        (lambda bank, price: None, "cannot tell what kind"),
        (lambda: None, "cannot tell what kind"),
        (lambda market: rules.Baseline(market), "`market`"),
        (lambda m: RULE, "returned another policy"),
        (rules.Baseline, "Baseline is a class"),
        (torch.nn.Module(), "neither forward"),
    ],
)
def test_what_cannot_be_told_apart_is_refused_with_advice(policy, message, best):
    with pytest.raises(InputError, match=message):
        oracle.evaluate(policy, best, 9)


def test_a_name_that_only_mentions_a_market_is_no_factory():
    family = Family(MARKET.replace(steps_per_period=1), {"penalty": (200, 400)})
    policies = [
        lambda obs: obs[:, 3:5] / 9,
        lambda market_obs: market_obs[:, 3:5] / 9,
        lambda market_state: market_state[:, 3:5] / 9,
    ]
    scores = oracle.evaluate_family(policies, family, family.sample(1), 5)
    assert len({score.regret for score in scores}) == 1
    assert is_factory(lambda my_market: rules.Baseline(my_market), MARKET)
