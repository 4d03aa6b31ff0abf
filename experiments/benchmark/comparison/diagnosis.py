"""Why a policy loses: how it answers its bank and the price, and what its discount costs."""

from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

import oracle
from experiments.benchmark.comparison.scores import Entry, featured
from experiments.reports.tables import Table, dollars, number
from oracle.scoring import runner_against
from srec_gym.adapters.runner import RunOptions
from srec_gym.errors import InputError
from srec_gym.model.schedule import schedule_of
from srec_gym.simulation import rollout
from srec_gym.tasks import scaling_of

_PATHS = 50
_DISCOUNT_PATHS = 500
_NUDGE = 0.02  # of the env's units for the bank and the price
_WEAK, _STRONG = 0.5, 2.0  # times the optimum's response, to be worth a sentence
_SLIGHT = 0.1  # an optimum that offsets less of a surprise than this sets no standard


class Response(NamedTuple):
    """To a nudge in the middle of the first period, summed over the rest of that period."""

    offset: float  # the share of extra SRECs in the bank that it then makes or buys less of
    generated: float  # more SRECs for each dollar on the price
    sold: float


def diagnosis(solution: oracle.Solution, entries: Sequence[Entry]) -> list[str | Table]:
    """A table and sentences."""
    entries = featured(entries)  # the optimum's is the first
    responses = [response_of(entry.policy, solution) for entry in entries]
    rows = [
        [entry.label, number(100 * one.offset, 0), number(one.generated), number(one.sold)]
        for entry, one in zip(entries, responses, strict=True)
    ]
    header = ["Policy", "Offsets a larger bank (%)", "Generates per $1", "Sells per $1"]
    caption = (
        "Each policy is nudged on its own paths, halfway to the first deadline. The first figure "
        "is the share of some extra SRECs that it then makes or buys less of, or sells, by that "
        "deadline. The others are the further SRECs that it generates and sells for each dollar "
        "on the price."
    )
    sentences = []
    for entry, response in zip(entries[1:], responses[1:], strict=True):
        sentences += _on_responses(entry.label, response, responses[0], solution)
        sentences += _on_discount(entry, solution)
    return [Table(header, rows, caption), *sentences]


def response_of(policy: Any, solution: oracle.Solution) -> Response:
    market, scaling = solution.market, scaling_of(solution.market)
    runner = runner_against(policy, solution, RunOptions())
    step = market.steps_per_period // 2
    (middle,) = islice(rollout(market, runner, _PATHS, seed=0), step, step + 1)

    def totals(bank: np.ndarray, price: np.ndarray) -> np.ndarray:
        """The mean SRECs that are generated and bought before the deadline."""
        moves = rollout(market, runner, _PATHS, 1, step, bank=bank, price=price)
        results = [move.result for move in islice(moves, market.steps_per_period - step)]
        rates = [(result.generation.mean(), result.trading.mean()) for result in results]
        return np.sum(rates, axis=0) * market.dt

    cap = schedule_of(market).cap[step]
    srecs = _NUDGE * scaling.bank_unit
    rise = _NUDGE * cap if middle.price.mean() < cap / 2 else -_NUDGE * cap
    price = (middle.price + rise).clip(0, cap)
    usual = totals(middle.bank, middle.price)
    offset = (usual - totals(middle.bank + srecs, middle.price)).sum() / srecs
    generated, bought = (totals(middle.bank, price) - usual) / (np.mean(price - middle.price) or 1)
    return Response(float(offset), float(generated), 0.0 - float(bought))


def cost_of_gamma(gamma: float, solution: oracle.Solution) -> float:
    """The regret of the policy that is optimal for rewards that lose `gamma` at each step."""
    market, schedule = solution.market, schedule_of(solution.market)
    # A market discounts a penalty to the end of its step, but `gamma` leaves a step's reward whole.
    impatient = market.replace(
        discount_rate=market.discount_rate - np.log(gamma) / market.dt,
        penalty=(schedule.penalty / gamma).tolist(),
        price_cap=market.penalty if market.price_cap is None else market.price_cap,
    )
    plan = oracle.solve(impatient, threads=solution.threads)
    return oracle.evaluate(plan, solution, _DISCOUNT_PATHS, transfer=True, task=market).regret


def _on_responses(
    label: str, own: Response, best: Response, solution: oracle.Solution
) -> list[str]:
    sentences = []
    if best.offset > _SLIGHT and (verdict := _verdict(own.offset / best.offset, "its bank")):
        sentences.append(
            f"{label} {verdict}: it offsets {number(100 * own.offset, 0)}% of a surprise there, "
            f"and the optimum {number(100 * best.offset, 0)}%."
        )
    scaling = scaling_of(solution.market)
    matters = best.sold * scaling.price_unit > _SLIGHT * scaling.bank_unit
    if matters and (verdict := _verdict(own.sold / best.sold, "the price")):
        sentences.append(
            f"{label} {verdict}: for each dollar more it sells {number(own.sold)} SRECs more, "
            f"and the optimum {number(best.sold)}."
        )
    return sentences


def _verdict(ratio: float, subject: str) -> str | None:
    if ratio < -_WEAK:
        return f"answers {subject} in the wrong direction"
    if ratio < _WEAK:
        return f"largely ignores {subject}"
    return f"overreacts to {subject}" if ratio > _STRONG else None


def _on_discount(entry: Entry, solution: oracle.Solution) -> list[str]:
    gamma = getattr(getattr(entry.policy, "model", None), "gamma", 1)
    if not isinstance(gamma, int | float) or gamma == 1:
        return []
    opening = f"{entry.label} was trained with gamma={gamma:g}, but profit is scored with gamma=1."
    if not 0 < gamma < 1:
        return [opening]
    try:
        cost = cost_of_gamma(gamma, solution)
    except InputError as error:
        return [f"{opening} What that costs could not be solved for: {error}."]
    return [f"{opening} That alone costs {dollars(cost, 0)}, even to a perfect learner."]
