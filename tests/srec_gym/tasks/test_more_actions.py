"""A task with more than two actions, and with a loss that the oracle's market cannot see."""

from dataclasses import dataclass

import numpy as np
import pytest

import oracle
from srec_gym import InputError, Market, SRECEnv, SRECVectorEnv, simulate
from srec_gym.dynamics import ARRAYS
from srec_gym.model.schedule import schedule_of
from srec_gym.tasks import BaseTask
from srec_gym.wrappers import DiscreteActions, PhysicalActions


@dataclass(frozen=True)
class TwoPlants(BaseTask):
    """Each plant makes a half of the output, and any gap between them costs its square."""

    market: Market
    gap_cost: float

    kind = "two plants"
    keywords = ("gap_cost",)
    action_size = 3

    def rates(self, action):
        first, trading = self.scaling.rates(action[0], action[2])
        second, _ = self.scaling.rates(action[1], action[2])
        return (first / 2, second / 2), trading

    def action(self, rates):
        (first, second), trading = rates
        columns = self.scaling.action(2 * first, trading), self.scaling.action(2 * second, trading)
        return np.column_stack([columns[0][:, 0], columns[1]])

    def rates_for(self, step, generation, trading):
        return (generation / 2, generation / 2), trading

    def advance(self, state, rates, shocks, terms, ops=ARRAYS):
        (first, second), trading = rates
        after, moved = super().advance(state, (first + second, trading), shocks, terms, ops)
        waste = self.gap_cost * (first - second) ** 2 * terms.dt * terms.discount
        cost = moved.generation_cost + waste
        return after, moved._replace(generation_cost=cost, profit=moved.profit - waste)

    def added_losses(self, before, outcome):
        terms = schedule_of(self.market).terms[before.step]
        extra = np.maximum(outcome.generation - terms.baseline, 0)
        least = terms.costs.generation.cost(extra, before.price, terms.dt * terms.discount)
        return {"sharing": outcome.generation_cost - least}


TASK = TwoPlants(Market(steps_per_period=2), gap_cost=0.1)
UNEVEN = np.array([0.1, 0.0, 0.0])
WASTE = 0.1 * (0.1 * TASK.scaling.max_generation / 4) ** 2


@pytest.fixture(scope="module")
def best():
    return oracle.solve(TASK)


def uneven(best):
    return lambda obs: best.predict(obs)[0] + UNEVEN - UNEVEN.mean() * np.array([1.5, 1.5, 0])


@pytest.mark.parametrize("wrap", [None, lambda env: env])
def test_the_added_loss_is_a_cause_of_its_own(best, wrap):
    assert oracle.evaluate(best, best, 9, wrap=wrap).regret == pytest.approx(0, abs=0.01)
    score = oracle.evaluate(uneven(best), best, 9, wrap=wrap)
    assert score.added_regret == {"sharing": pytest.approx(WASTE, rel=1e-4)}
    assert score.regret == pytest.approx(WASTE, abs=0.02)
    lost = simulate(TASK, best, 9).profit - simulate(TASK, uneven(best), 9, wrap=wrap).profit
    assert lost == pytest.approx(WASTE, abs=0.05)


def test_the_envs_record_it(best):
    for env in SRECEnv(TASK), SRECVectorEnv(3, TASK):
        env = oracle.RecordRegret(env, best)
        seen, lost = env.reset(seed=0)[0], 0
        for _ in range(2):
            seen, *_, info = env.step(uneven(best)(seen))
            lost += info["regret"]
        assert lost == pytest.approx(WASTE, abs=0.02)


def test_a_wrapper_for_two_actions_refuses_it():
    with pytest.raises(InputError, match="two numbers, but this env's has 3"):
        DiscreteActions(SRECEnv(TASK))


def test_physical_actions_are_its_own_rates():
    env = PhysicalActions(SRECEnv(TASK))
    env.reset(seed=0)
    info = env.step([200, 400, -50])[4]
    assert [info["generation"], info["trading"]] == pytest.approx([600, -50])
