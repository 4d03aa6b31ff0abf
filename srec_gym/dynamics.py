"""One step of the market, written once for floats, numpy arrays and torch tensors."""

from typing import Any, NamedTuple

from srec_gym.model.costs import ARRAYS, FLOATS, Ops
from srec_gym.model.ledger import Ledger, book
from srec_gym.model.schedule import Terms

__all__ = ["ARRAYS", "FLOATS", "Ops", "Transition", "allowed_rates", "transition"]


class Transition(NamedTuple):
    """What a step led to. Money is in dollars of time 0; rates are in SRECs a year."""

    bank: Any
    price: Any
    generation: Any  # as carried out, after any limit
    trading: Any  # likewise
    profit: Any  # the sales less the three costs
    sales: Any  # negative when buying
    generation_cost: Any
    trading_cost: Any  # with fees and commission
    penalty: Any
    shortfall: Any  # SRECs missing at a deadline
    expired: Any = 0.0  # SRECs that lapsed after it
    ledger: Ledger = ()

    def info(self) -> dict[str, Any]:
        """The fields by name, spelt out because `_asdict` is slow."""
        bank, price, generation, trading, profit, sales, making, trade, fine, short, _, _ = self
        info = {
            "bank": bank,
            "price": price,
            "generation": generation,
            "trading": trading,
            "profit": profit,
            "sales": sales,
            "generation_cost": making,
            "trading_cost": trade,
            "penalty": fine,
            "shortfall": short,
        }
        if self.ledger:
            info["expired"] = self.expired
        return info


def allowed_rates(
    terms: Terms, bank: Any, generation: Any, trading: Any, ops: Ops = ARRAYS
) -> tuple[Any, Any]:
    """The rates, cut to their limits and to what the firm may sell."""
    at_least, at_most = ops
    extra, trades = terms.costs
    generation = at_most(generation, terms.baseline + extra.high)
    trading = at_most(at_least(trading, trades.low), trades.high)
    if not terms.sell_ahead:
        trading = at_least(trading, 0.0 - at_least(bank, 0.0) / terms.dt)
    elif not terms.short_selling:
        trading = at_least(trading, -generation - at_least(bank, 0.0) / terms.dt)
    return generation, trading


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
    """Apply the rates g and Γ for one step, under the standard normal shocks ε, Z and ε₂.

        cost = (C(max(g − h, 0)) + Γ·S + D(Γ, S))·dt,    C and D as in `costs`
        b'   = b + (g + Γ)·dt + ν·√dt·ε − ρ·√dt·ε₂
        S'   = clip(S + (μ + η·Γ − ψ·g)·dt − ψ·ν·√dt·ε + σ·√dt·Z + (1 − e^(−κ·dt))·(L − S), 0, P)

    At a deadline, cost += P·max(R − b', 0), and then b' = max(b' − R, 0), less what expires.
    Nothing expires unless the bank's `ledger` is given.
    """
    at_least, at_most = ops
    dt = terms.dt
    if terms.limited:
        generation, trading = allowed_rates(terms, bank, generation, trading, ops)

    weight = dt * terms.discount
    extra = at_least(generation - terms.baseline, 0.0)
    generating, trades = terms.costs
    generation_cost = generating.cost(extra, price, weight, ops)
    trading_cost = trades.cost(trading, price, weight, ops)
    sales = trading * price * -weight
    profit = sales - generation_cost - trading_cost

    generated = generation * dt + terms.bank_sd * generation_shock
    bought = trading * dt
    bank = bank + generated + bought
    surprise = 0.0
    if terms.extra_shock:
        surprise = terms.requirement_sd * requirement_shock
        bank = bank - surprise
    if terms.pull:
        price = price + terms.pull * (terms.long_run_price - price)
    price = price + (terms.trade_impact * bought - terms.generation_impact * generated)
    price = price + (terms.price_sd * price_shock + terms.drift * dt)
    price = at_most(at_least(price, 0.0), terms.next_cap)

    if terms.deadline:
        surplus = bank - terms.due
        bank = at_least(surplus, terms.bank_floor)
        shortfall = bank - surplus
        penalty = shortfall * (terms.fine * terms.discount)
        profit = profit - penalty
    else:
        shortfall, penalty = 0.0 * extra, 0.0 * extra
    expired = 0.0
    if ledger:
        used = at_least(-bought, 0.0) + surprise + terms.due
        ledger, expired = book(terms, ledger, bank, used, ops)
        bank = ledger[-1]
    fields = (
        bank, price, generation, trading,
        profit, sales, generation_cost, trading_cost, penalty,
        shortfall, expired, ledger,
    )  # fmt: skip
    return tuple.__new__(Transition, fields)  # twice as fast as calling the class
