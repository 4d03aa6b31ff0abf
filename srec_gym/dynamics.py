"""One step of the market, written once for floats, numpy arrays and torch tensors."""

from typing import Any, NamedTuple

from srec_gym.model.costs import ARRAYS, FLOATS, Ops
from srec_gym.model.ledger import Ledger, book, deliver
from srec_gym.model.schedule import Terms

__all__ = ["ARRAYS", "FLOATS", "Ops", "Transition", "allowed_rates", "post_decision", "transition"]

_make_record = tuple.__new__


class Transition(NamedTuple):
    """What a step led to. Money is in dollars of time 0, and rates are in SRECs a year.

    Attributes:
        bank, price: the next state, in SRECs and in dollars per SREC.
        generation, trading: the rates as they were carried out, after any limit.
        profit: the sales less the three costs.
        sales: negative when buying.
        generation_cost, trading_cost, penalty: the costs. That of trading includes fees.
        shortfall: the SRECs that were missing at a deadline.
        expired: the SRECs that lapsed after it.
        ledger: the next ledger, where certificates expire.

    >>> Transition.before_any_step(bank=0.0, price=150.0, ledger=()).info()["price"]
    150.0
    """

    bank: Any
    price: Any
    generation: Any
    trading: Any
    profit: Any
    sales: Any
    generation_cost: Any
    trading_cost: Any
    penalty: Any
    shortfall: Any
    expired: Any = 0.0
    ledger: Ledger = ()

    @classmethod
    def before_any_step(cls, bank: Any, price: Any, ledger: Ledger) -> "Transition":
        """A state, with zeros for all that a step reports."""
        return tuple.__new__(cls, (bank, price, *[0.0 * abs(bank)] * 9, ledger))

    def info(self) -> dict[str, Any]:
        """The fields by name, as an env's `info` has them."""
        # They are spelt out because `_asdict` is slow.
        bank, price, generation, trading, profit, sales, making, trade, paid, short = self[:10]
        info = {
            "bank": bank,
            "price": price,
            "generation": generation,
            "trading": trading,
            "profit": profit,
            "sales": sales,
            "generation_cost": making,
            "trading_cost": trade,
            "penalty": paid,
            "shortfall": short,
        }
        if self.ledger:
            info["expired"] = self.expired
        return info


def allowed_rates(
    terms: Terms, bank: Any, generation: Any, trading: Any, ops: Ops = ARRAYS
) -> tuple[Any, Any]:
    """The rates, cut to their limits and to what the firm may sell after the step's deliveries.

    The arguments are as in `transition`.

    >>> from srec_gym import Market
    >>> from srec_gym.tasks import MemberTerms
    >>> terms = MemberTerms(Market(trading_limit=100), {})[0]
    >>> allowed_rates(terms, 0.0, 600.0, -250.0, FLOATS)
    (600.0, -100.0)
    """
    bank, _ = deliver(terms, bank, (), ops)
    at_least, at_most = ops
    extra, trades = terms.costs
    generation = at_most(generation, terms.baseline + extra.high)
    trading = at_most(at_least(trading, trades.low), trades.high)
    if not terms.sell_ahead:
        trading = at_least(trading, 0.0 - at_least(bank, 0.0) / terms.dt)
    elif not terms.short_selling:
        trading = at_least(trading, -generation - at_least(bank, 0.0) / terms.dt)
    return generation, trading


def post_decision(
    terms: Terms, bank: Any, price: Any, generation: Any, trading: Any
) -> tuple[Any, Any]:
    """The bank and price that allowed rates lead to, before noise, bounds and any deadline.

    The arguments are as in `transition`.

    >>> from srec_gym import Market
    >>> from srec_gym.tasks import MemberTerms
    >>> terms = MemberTerms(Market(), {})[0]
    >>> bank, price = post_decision(terms, 0.0, 150.0, 600.0, -100.0)
    >>> round(bank, 2), round(price, 2)
    (10.0, 149.86)
    """
    bank, _ = deliver(terms, bank, (), ARRAYS)
    return _move(terms, bank, price, generation, trading, 0.0, 0.0)


def transition(
    terms: Terms,
    bank: Any,
    price: Any,
    generation: Any,
    trading: Any,
    generation_shock: Any,
    price_shock: Any,
    ops: Ops = ARRAYS,
    requirement_shock: Any = 0.0,
    ledger: Ledger = (),
) -> Transition:
    """Apply the rates g and Γ for one step, under the standard normal shocks ε, Z and ε₂::

        cost = (C(max(g − h, 0)) + Γ·S + D(Γ, S))·dt,    C and D as in `costs`
        b'   = b + d + (g + Γ)·dt + ν·√dt·ε − ρ·√dt·ε₂,    d the step's deliveries
        S'   = clip(S + (μ + η·Γ − ψ·g)·dt − ψ·ν·√dt·ε + σ·√dt·Z + (1 − e^(−κ·dt))·(L − S), 0, S̄)

    At a deadline, cost += P·max(R − b', 0), and then b' = max(b' − R, 0), less what expires.
    The cap S̄ is by default the penalty P.

    Args:
        terms: the market's numbers during this step.
        bank, price: the SRECs held before the step's deliveries, and dollars per SREC.
        generation, trading: SRECs a year. Buying is positive.
        generation_shock, price_shock, requirement_shock: ε, Z and ε₂.
        ops: the operations for this kind of number.
        ledger: the bank by deadline. Nothing expires unless it is given.

    >>> from srec_gym import Market
    >>> from srec_gym.tasks import MemberTerms
    >>> terms = MemberTerms(Market(), {})[0]
    >>> moved = transition(terms, 0.0, 150.0, 600.0, -100.0, 0.0, 0.0, FLOATS)
    >>> round(moved.bank), round(moved.profit)
    (10, 180)
    """
    at_least, at_most = ops.at_least, ops.at_most  # faster than unpacking a named tuple
    if terms.limited:
        generation, trading = allowed_rates(terms, bank, generation, trading, ops)
    if terms.delivery is not None:
        bank, ledger = deliver(terms, bank, ledger, ops)

    weight = terms.dt * terms.discount
    extra = at_least(generation - terms.baseline, 0.0)
    costs = terms.costs
    generation_cost = costs.generation.cost(extra, price, weight, ops)
    trading_cost = costs.trading.cost(trading, price, weight, ops)
    sales = trading * price * -weight
    profit = sales - generation_cost - trading_cost

    bank, price = _move(terms, bank, price, generation, trading, generation_shock, price_shock)
    cap = terms.next_cap
    if ops is not FLOATS or not 0.0 <= price <= cap:  # a single env notices the cost of a clip
        price = at_most(at_least(price, 0.0), cap)
    surprise = 0.0
    if terms.uncertain_requirement:
        surprise = terms.requirement_sd * requirement_shock
        bank = bank - surprise

    if terms.deadline:
        surplus = bank - terms.due
        bank = at_least(surplus, terms.bank_floor)
        shortfall = bank - surplus
        penalty = shortfall * (terms.penalty * terms.discount)
        profit = profit - penalty
    else:
        shortfall = 0.0 * extra
        penalty = 0.0 * extra
    expired = 0.0
    if ledger:
        used = at_least(-trading * terms.dt, 0.0) + surprise + terms.due
        ledger, expired = book(terms, ledger, bank, used, ops)
        bank = ledger[-1]
    fields = (
        bank, price, generation, trading,
        profit, sales, generation_cost, trading_cost, penalty,
        shortfall, expired, ledger,
    )  # fmt: skip
    return _make_record(Transition, fields)  # twice as fast as calling the class


def _move(
    terms: Terms, bank: Any, price: Any, generation: Any, trading: Any, epsilon: Any, z: Any
) -> tuple[Any, Any]:
    dt = terms.dt
    generated = generation * dt + terms.bank_sd * epsilon
    bought = trading * dt
    if terms.reverts:
        price = price + terms.pull * (terms.long_run_price - price)
    price = price + (terms.trade_impact * bought - terms.generation_impact * generated)
    return bank + generated + bought, price + (terms.price_sd * z + terms.drift * dt)
