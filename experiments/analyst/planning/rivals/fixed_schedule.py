"""The best schedule that could be fixed today, at the expected prices: a linear programme.

Cost is linear in the price, so a plan that may react to prices can do no worse. The programme
leaves out the firm's own impact and its aversion to risk. That can make its schedule worse than the
best, but never makes it look better, since it is then simulated like any other policy.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from experiments.analyst.planning.known_supply import known_supply
from experiments.analyst.planning.limits import sells_only_lapsing, with_lapse_sales
from srec_gym.market import Market
from srec_gym.model.costs import Curve, costs_of
from srec_gym.model.schedule import schedule_of
from srec_gym.policy import Rates
from srec_gym.prices.means import mean_prices
from srec_gym.tasks import State, scaling_of
from srec_gym.tasks.paths import step_paths

_SHARES = np.geomspace(2e-3, 1, 36)  # of the fastest rate: where a rising marginal cost is cut
_DUST = 1e-7  # of the firm's size
_SEARCH = {"mip_rel_gap": 1e-3, "node_limit": 50}  # counted in work, so alike on any machine


class FixedSchedule:
    """Makes the scheduled trades. Each also makes up for surprises in the bank, as do deadlines."""

    def __init__(self, market: Market, start: State) -> None:
        self._schedule, self._start, self._dt = schedule_of(market), start.step, market.dt
        self._extra, self._trades = _Programme(market, start).solve()
        calm = np.zeros((market.steps, self._schedule.shocks, 1))
        moves = list(step_paths(with_lapse_sales(market), start.repeated(1), self._scheduled, calm))
        self._banks = [move.bank.item() for move in moves]
        self._shortfalls = [move.result.shortfall.item() for move in moves]

    def rates(self, state: State) -> Rates:
        at, terms = state.step - self._start, self._schedule.terms[state.step]
        generation, scheduled = self._scheduled(state)
        trading = scheduled - (state.bank - self._banks[at]) / self._dt
        trading = np.where(trading * scheduled > 0, trading, 0.0)
        if terms.deadline and self._shortfalls[at] <= _DUST * terms.due:
            gap = terms.due - state.bank - self._schedule.deliveries[state.step]
            trading = np.maximum(trading, gap / self._dt - generation)
        return generation, trading

    def _scheduled(self, state: State) -> Rates:
        at, shape = state.step - self._start, np.shape(state.bank)
        generation = self._schedule.baseline[state.step] + self._extra[at] / self._dt
        return np.full(shape, generation), np.full(shape, self._trades[at] / self._dt)


class _Amounts(NamedTuple):
    """For each step, a sum of variables: a row of the matrix that gives it."""

    extra: Any
    bought: Any
    sold: Any
    bank: Any  # at the step's end
    debt: Any  # what a trade or a contract takes beyond the bank
    short: Any
    lapsed: Any


class _Programme:
    """Amounts are in units of the firm's size, so that the solver's tolerances suit any firm."""

    def __init__(self, market: Market, start: State) -> None:
        self._market, self._start = market, start
        self._schedule = schedule = schedule_of(market)
        self._steps = steps = np.arange(start.step, market.steps)
        self._unit = max(scaling_of(market).bank_unit, abs(start.bank))
        self._deadline = deadline = schedule.deadline[steps]
        self._due = np.where(deadline, schedule.requirement[schedule.period[steps]], 0.0)
        self._output = schedule.baseline[steps] * market.dt

        prices = mean_prices(market, start.step, start.price)
        trading_market = with_lapse_sales(market)
        extra, trades = costs_of(trading_market)
        reach = scaling_of(trading_market)
        penalty = schedule.penalty_at[steps]
        dearest = np.maximum(penalty, schedule.cap[steps])
        at_deadlines = np.where(deadline, np.inf, 0.0)
        promised = schedule.deliveries[steps].clip(max=0).sum()
        most_short = (self._due - promised - min(start.bank, 0.0)) / self._unit
        blocks = _Amounts(
            extra=self._pieces(extra, min(reach.max_generation, extra.high), 0.0 * prices),
            bought=self._pieces(trades, min(reach.max_trading, trades.high), prices),
            sold=self._pieces(trades, max(-reach.max_trading, trades.low), prices),
            bank=_one_piece(0.0, np.where(deadline, 0.0, -np.inf), np.full(len(steps), np.inf)),
            debt=_one_piece(dearest, 0.0, np.full(len(steps), np.inf)),
            short=_one_piece(
                penalty * schedule.step_discount, 0.0, np.where(deadline, most_short, 0)
            ),
            lapsed=_one_piece(0.0, 0.0, at_deadlines),
        )
        cost, low, high = np.concatenate(blocks, axis=2).transpose(0, 2, 1)
        self._cost = (cost * schedule.discount[steps] / reach.price_unit).ravel()
        self._bounds = np.column_stack([low.ravel(), high.ravel()])
        kinds = np.repeat(np.arange(len(blocks)), [block.shape[2] for block in blocks])
        each_step = sparse.eye_array(len(steps))
        sums = (sparse.kron(1.0 * (kinds == kind)[None], each_step) for kind in range(len(blocks)))
        self._amounts = _Amounts(*(one.tocsr() for one in sums))

    def solve(self) -> tuple[np.ndarray, np.ndarray]:
        """The SRECs to make above the baseline, and to buy, at each step."""
        amounts = self._amounts
        balance, inflow = self._balance()
        rows, limits = zip(self._in_hand(), *self._expiry(), *self._lapse_sales(), strict=True)
        constraints = [
            LinearConstraint(balance, inflow / self._unit, inflow / self._unit),
            LinearConstraint(sparse.vstack(rows), ub=np.concatenate(limits) / self._unit),
        ]
        found = milp(self._cost, bounds=Bounds(*self._bounds.T), constraints=constraints)
        if not found.success:
            raise RuntimeError(f"the fixed schedule was not found: {found.message}")
        best = found.x
        # It may pay to swap old SRECs for new, but one decision is one trade.
        if (np.minimum(amounts.bought @ best, amounts.sold @ best) > _DUST).any():
            one_way = self._with_one_side_a_step(constraints)
            best = best if one_way is None else one_way
        trades = (amounts.bought - amounts.sold) @ best
        trades[np.abs(trades) <= _DUST] = 0.0
        return amounts.extra @ best * self._unit, trades * self._unit

    def _with_one_side_a_step(self, constraints: list[LinearConstraint]) -> np.ndarray | None:
        """Each step gets a variable that is 1 if it may buy, and 0 if it may sell."""
        steps, (low, high) = len(self._steps), self._bounds.T
        extended = [
            LinearConstraint(
                sparse.hstack([one.A, sparse.csr_array((one.A.shape[0], steps))]), one.lb, one.ub
            )
            for one in constraints
        ]
        # A bound on each piece, and not on their sum, makes the search far shorter.
        for side, sign in (self._amounts.bought, 1.0), (self._amounts.sold, -1.0):
            step, piece = side.nonzero()
            pieces = sparse.eye_array(len(high), format="csr")[piece]
            switches = (
                sparse.diags_array(-sign * high[piece])
                @ sparse.eye_array(steps, format="csr")[step]
            )
            extended.append(
                LinearConstraint(sparse.hstack([pieces, switches]), ub=high[piece] * (1 - sign) / 2)
            )
        found = milp(
            np.append(self._cost, np.zeros(steps)),
            integrality=np.arange(len(high) + steps) >= len(high),
            bounds=Bounds(np.append(low, np.zeros(steps)), np.append(high, np.ones(steps))),
            constraints=extended,
            options=dict(_SEARCH),
        )
        return None if found.x is None else found.x[: len(high)]

    def _pieces(self, curve: Curve, fastest: float, prices: np.ndarray) -> np.ndarray:
        """Rows of cost, low and high, for each step and each piece of a rate up to `fastest`."""
        ends = [end for piece in curve.pieces for end in (piece.low, piece.high)]
        cuts = [0.0, 1.0, *(end / fastest for end in ends if fastest and 0 < end / fastest < 1)]
        if any(piece.slope for piece in curve.pieces):
            cuts += _SHARES.tolist()
        shares = np.unique(cuts)
        rates, prices = fastest * shares, prices[:, None]
        widths = abs(fastest) * np.diff(shares)
        costs = np.diff(curve.cost(rates + 0 * prices, prices) + rates * prices)
        unit_costs = np.divide(costs, widths, out=np.zeros_like(costs), where=widths > 0)
        return np.array(np.broadcast_arrays(unit_costs, 0.0, widths * self._market.dt / self._unit))

    def _opening(self) -> tuple[Any, np.ndarray]:
        """The bank after each step's deliveries: its variable part, and its known part."""
        known = self._schedule.deliveries[self._steps].copy()
        known[0] += self._start.bank
        return sparse.eye_array(len(known), k=-1) @ self._amounts.bank, known

    def _balance(self) -> tuple[Any, np.ndarray]:
        amounts, (before, known) = self._amounts, self._opening()
        gained = amounts.extra + amounts.bought + amounts.short - amounts.sold - amounts.lapsed
        return amounts.bank - before - gained, known + self._output - self._due

    def _in_hand(self) -> tuple[Any, np.ndarray]:
        """Sell only what the rules allow, and deliver on the day. A debt costs the top price."""
        market, amounts, (before, known) = self._market, self._amounts, self._opening()
        taken = amounts.sold - amounts.bought - amounts.debt - before
        promised = self._schedule.deliveries[self._steps] < 0
        if not market.sell_ahead:
            return taken, known
        if market.short_selling:
            return taken[promised], known[promised]
        ahead = sparse.diags_array(1.0 * ~promised)
        return taken - ahead @ amounts.extra, known + ahead @ self._output

    def _expiry(self) -> list[tuple[Any, np.ndarray]]:
        """What comes in, and expires by a deadline, must go out between then and that deadline."""
        schedule, amounts, ledger = self._schedule, self._amounts, self._start.ledger
        if not ledger:
            return []
        steps, life = self._steps, len(ledger)
        periods = schedule.period[steps] - schedule.period[steps[0]]
        deliveries = np.broadcast_to(schedule.ledger_deliveries, (life, self._market.steps))
        old_purchases = np.flatnonzero((deliveries[:-1, steps] > 0).any(axis=0))
        rows = []
        for deadline in range(periods[-1] + 1):
            entries = (deadline - periods).clip(0, life - 1)
            for first in {0, *old_purchases.tolist()}:
                within = (periods <= deadline) & (steps >= steps[first])
                expiring = within & (entries == life - 1)
                known = deliveries[entries, steps] @ within + self._output @ expiring
                if not first:
                    known += ledger[min(deadline, life - 1)]
                gained = (1.0 * expiring) @ (amounts.extra + amounts.bought)
                used = (1.0 * within) @ (amounts.sold + amounts.lapsed - amounts.short)
                limit = np.array([self._due @ within - known])
                rows.append((sparse.csr_array([gained - used]), limit))
        return rows

    def _lapse_sales(self) -> list[tuple[Any, np.ndarray]]:
        """A buyer sells no more than is sure to lapse, and only between its vintage and its end."""
        if not sells_only_lapsing(self._market):
            return []
        lapsed = known_supply(self._market, self._start).lapsed
        periods = self._schedule.period[self._steps]
        years = np.unique(periods)[:, None]
        from_each_year = sparse.csr_array(1.0 * (periods >= years)) @ self._amounts.sold
        up_to_each_year = sparse.csr_array(1.0 * (periods <= years)) @ self._amounts.sold
        last_deadlines = np.arange(len(years)) + len(self._start.ledger) - 1
        return [
            (from_each_year, lapsed[::-1].cumsum()[::-1]),
            (up_to_each_year, lapsed.cumsum()[last_deadlines.clip(0, len(years) - 1)]),
        ]


def _one_piece(cost: Any, low: Any, high: np.ndarray) -> np.ndarray:
    return np.array(np.broadcast_arrays(cost, low, high))[:, :, None]
