"""Why the order is what it is, in one sentence. Each comparison is tested before it is made."""

import math
from dataclasses import replace

import numpy as np

from experiments.analyst.advise.advice import Advice
from experiments.analyst.phrases import deadline, estimate, rough_count, srecs
from experiments.analyst.planning.known_supply import known_supply
from experiments.analyst.planning.limits import sells_only_lapsing
from experiments.analyst.planning.rivals.race import label_of
from experiments.reports.tables import dollars
from srec_gym.model.ledger import new_ledger
from srec_gym.model.schedule import schedule_of


def reason(advice: Advice) -> str:
    if winner := advice.decision.winner:
        return (
            f"on the same futures, {label_of(winner.name)} does {estimate(-winner.margin)} better "
            "than the plan, so this is its order, and the figures below are its own."
        )
    if not advice.order:
        return _holding(advice)
    return _buying(advice) if advice.order > 0 else _selling(advice)


def next_purchase(advice: Advice, after: float = 0.0) -> float:
    """What one more SREC costs now, fees included, once `after` are bought. Infinite at a limit."""
    quote = advice.position.quote
    return float(quote + advice.trades.marginal(after / advice.market.dt + 1e-9, quote)[1])


def _first_sale(advice: Advice) -> float:
    quote = advice.position.quote
    return float(quote + advice.trades.marginal(-1e-9, quote)[0])


def _later_prices(advice: Advice, this_year: bool = False) -> np.ndarray:
    """The expected price at each later decision, in today's money."""
    step, schedule = advice.state.step, schedule_of(advice.market)
    prices = advice.forecast.price.mean(axis=0) * schedule.discount[step:] / schedule.discount[step]
    return prices[1 : advice.position.this_year.stop - step if this_year else None]


def _in_todays_money(advice: Advice, price: float) -> str:
    return f"{dollars(price)} in today's money" if advice.market.discount_rate else dollars(price)


def _is_short(advice: Advice) -> bool:
    return advice.position.owes and advice.position.gap >= 0.005


def _is_mostly_hedge(advice: Advice) -> bool:
    return (advice.unlimited.order - advice.neutral.order) / advice.order > 0.5


def _shortage(advice: Advice) -> str:
    position = advice.position
    need = f"the {srecs(position.due)} due" if position.due else "what your contracts take"
    when = deadline(position, position.period, None if position.due else "by")
    output = schedule_of(advice.market).baseline[position.this_year].any()
    verb = "your baseline leaves you" if output else "you are"
    return f"{verb} {rough_count(position.gap)} short of {need} {when}"


def _buying(advice: Advice) -> str:
    position, cost = advice.position, next_purchase(advice)
    if position.flows.sold[advice.state.step] and advice.order < advice.lot - position.in_hand:
        return "a contract takes more in this decision than you hold."
    if not _is_short(advice):
        later = _later_prices(advice)
        if later.max(initial=0.0) > cost:
            return (
                f"one costs {dollars(cost)} now with fees, and the price is expected to reach "
                f"{_in_todays_money(advice, later.max())}."
            )
        return (
            "nothing is lacking on average, but these are worth their price as a margin against "
            "surprises, or for later."
        )
    said = f"{_shortage(advice)}, and {_why_not_later(advice, cost)}."
    if (extra := advice.order - position.gap) >= advice.lot:
        carries = (
            position.period < advice.market.periods - 1 and advice.market.certificate_life != 1
        )
        use = ", and what is left carries over" if carries else " against surprises"
        said += f" The other {rough_count(extra)} are a margin{use}."
    return said


def _why_not_later(advice: Advice, cost: float) -> str:
    later = _later_prices(advice, this_year=True)
    penalty = schedule_of(advice.market).penalty[advice.position.period]
    if advice.unlimited.order <= 0:
        if len(later):
            return "under your limit the plan leans less on the penalty, so it starts buying sooner"
        return "without these the chance of falling short would pass your limit"
    if not len(later):
        if cost >= penalty:
            return "this is the last decision before then"
        return f"the first costs {dollars(cost)} with fees, against a penalty of {dollars(penalty)}"
    if later.min() > advice.position.quote + 0.005:
        cheapest = _in_todays_money(advice, later.min())
        return f"no later decision before then is expected to offer a price under {cheapest}"
    if _is_mostly_hedge(advice):
        return "buying these now removes the risk that their price rises"
    return "leaving these until later would add more in trading costs or penalties than it saves"


def _selling(advice: Advice) -> str:
    if said := _lapsing(advice):
        return said
    position = advice.position
    sale, kept, later = _first_sale(advice), advice.marginal_value, _later_prices(advice)
    if kept < 0.995 * sale:
        said = (
            f"the first brings {dollars(sale)} after costs, and one more in the bank is worth only "
            f"{dollars(kept)} to you."
        )
    elif not len(later):
        said = "this is the market's last decision."
    elif later.max() <= position.quote:
        best = _in_todays_money(advice, later.max())
        said = f"waiting does not pay, as no later decision is expected to offer over {best}."
    elif _is_mostly_hedge(advice):
        best = _in_todays_money(advice, later.max())
        said = f"the best price expected later, {best}, does not make up for the risk of waiting."
    else:
        said = "these bring more now, after costs, than they are expected to be worth if kept."
    if _is_short(advice) and advice.above_baseline < 0.005:
        said += f" Yet {_shortage(advice)}: the plan makes that up later, or pays the penalty."
    return said


def _lapsing(advice: Advice) -> str | None:
    """Expiry is the reason if the firm sells nothing else, or if new SRECs would mostly be kept."""
    market, state, curve = advice.market, advice.state, advice.curve
    if sells_only_lapsing(market):
        by_deadline = advice.plan.limits.lapsing(state)
    else:
        by_deadline = known_supply(market, state).lapsed[:1].clip(max=advice.position.in_hand)
        if curve is None or by_deadline[0] < -advice.order / 2 or _is_short(advice):
            return None
        if len(state.ledger) > 1:
            all_new = replace(curve, state=state._replace(ledger=new_ledger(market, state.bank)))
            if all_new.at(np.array([state.price])).whole.item() < advice.order / 2:
                return None
    ahead = int(by_deadline.argmax())
    when = deadline(advice.position, advice.position.period + ahead, "by")
    return f"{rough_count(by_deadline[ahead])} that you hold would otherwise lapse unused {when}."


def _holding(advice: Advice) -> str:
    wish, kept = advice.decision.trading_rate * advice.market.dt, advice.marginal_value
    whole = "SRECs trade whole" if advice.lot == 1 else f"a lot is {advice.lot:,}"
    if advice.waits_for_a_lot:
        return f"{whole}, and you hold less."
    if 0.005 < abs(wish) < advice.lot - 0.005:
        verb = "buy" if wish > 0 else "sell"
        return f"the plan would {verb} only {abs(wish):,.2f}, and {whole}."
    cost, sale = next_purchase(advice), _first_sale(advice)
    if _is_short(advice):
        return f"{_shortage(advice)}, but {_why_wait(advice, cost, kept)}."
    if sells_only_lapsing(advice.market) or not math.isfinite(sale):
        lapsing = advice.plan.limits.lapsing(advice.state)[-1]
        if lapsing and advice.market.sell_lapsing:
            return f"the {rough_count(float(lapsing))} that would lapse are better kept for now."
        rule = "the plan sells only what would lapse"
        rule = rule if advice.market.sell_lapsing else "trading_limit allows no sales"
        return f"you expect to lack nothing this year, and {rule}."
    if advice.plan.limits.range(advice.state, advice.decision.generation_rate)[0] > -1e-9:
        return "you hold nothing that is free to sell."
    said = f"a sale brings {dollars(sale)} after costs, and one kept is worth {dollars(kept)}"
    if (best := _later_prices(advice).max(initial=0.0)) > advice.position.quote:
        said += f", as the price is expected to reach {_in_todays_money(advice, best)}"
    return f"{said}."


def _why_wait(advice: Advice, cost: float, kept: float) -> str:
    if not math.isfinite(cost):
        return "trading_limit allows no purchases"
    later, generates = _later_prices(advice, this_year=True), advice.above_baseline > 0
    penalty = schedule_of(advice.plan.market).penalty[advice.position.period]
    if cost < penalty and not generates and later.min(initial=np.inf) < advice.state.price - 0.005:
        best = _in_todays_money(advice, later.min())
        return f"it pays to wait, as the price before then is expected to be as low as {best}"
    return f"one bought now costs {dollars(cost)} with fees, and would save only {dollars(kept)}"
