"""The expiry cost D, by backward induction with one state more than the solver has.

D is how far the optimum under expiry lies below the value V without it:

    D(s) = min over rates of  Q(s, rates) − V(s) + β·E[value of what lapses + D(s′)].

A state for each vintage would be too many. So each table follows the SRECs that expire by one
deadline, and counts all others as new. At each deadline it goes on following those, or turns to the
whole bank, whichever costs more. To count SRECs as newer than they are can only lower D, and with a
life of 2 it never happens.
"""

import weakref

import numpy as np

from oracle.dp.quadrature import gauss_hermite
from oracle.dp.threads import ThreadPool
from oracle.dp.value_function import ValueFunction
from oracle.expiry.grid import Grid, Grids, flows_until, nodes
from oracle.expiry.search import CELLS, ExpiryCost, look_up, search
from oracle.kernels.greedy import COST, decide
from srec_gym.market import Market
from srec_gym.model.costs import ARRAYS
from srec_gym.model.ledger import deliver
from srec_gym.model.schedule import Terms, schedule_of

_FIRST_STEP = 0.1  # of a search, as a share of the firm's yearly volume
_TABLE_PRECISION, PLAN_PRECISION = 4e-3, 1e-4  # its last step, likewise
_GAIN_FROM_ONE_STATE = 1e-5  # of a year's turnover: for one question, no search pursues less


def deadlines_at(market: Market, step: int) -> int:
    """How many deadlines have a table at this step. V knows already that the last one is final."""
    life = market.certificate_life or 1
    return max(min(life - 1, market.periods - 1 - int(schedule_of(market).period[step])), 0)


class ExpiryCosts:
    """A solution's tables. They are computed back to a step when it is first asked for."""

    def __init__(self, solution: ValueFunction, resolution: float = 1.0) -> None:
        self._solution, market = weakref.proxy(solution), solution.market
        self._market, self._schedule = market, schedule_of(market)
        tables = sum(deadlines_at(market, step) for step in range(market.steps))
        self._grids = Grids(solution, tables, resolution * max(solution.resolution, 1.0))
        self.volume = self._grids.volume
        self._by_step: dict[int, ExpiryCost] = {}

    def at(self, step: int) -> ExpiryCost:
        end = self._market.steps - self._market.steps_per_period
        for now in reversed(range(step, min(self._by_step, default=end))):
            self._by_step[now] = self._tabulate(now)
        return self._by_step[step]

    def minimise(
        self,
        step: int,
        later: ExpiryCost,
        states: np.ndarray,
        rates: np.ndarray,
        precision: float,
        line: int = 1,
    ) -> np.ndarray:
        """Rows of generation, trading, Q + D and D, from those `rates` that minimise Q alone.

        `states` has a row for the bank, the price, and each table's entry of the ledger, all after
        the step's deliveries. At a `precision` of 0, the rates are only valued. Each `line` of
        states goes to one thread.
        """
        stage, pace = self._solution.stages[step], self.volume / self._market.period_length
        if start := self._solution.start:
            least_gain = max(stage.step.tolerance, _GAIN_FROM_ONE_STATE * self.volume * start.price)
            stage = stage._replace(step=stage.step._replace(tolerance=least_gain))
        steps = _FIRST_STEP * pace * (precision > 0), precision * pace
        rows, out = np.ascontiguousarray(states.T), np.empty((states.shape[1], 4))
        out[:, :2] = rates.T

        def work(first: int, last: int) -> None:
            part = slice(first * line, last * line)
            search(stage, later, rows[part], steps, line, np.zeros(CELLS, np.int64), out[part])

        with ThreadPool(self._solution.threads) as pool:
            pool.run(work, len(rows) // line, 10 * line)
        return out.T

    def least(
        self, step: int, table: int, states: np.ndarray, line: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """V as a cost, and D by one table alone, at rows of the bank, the price and its entry."""
        best = decide(self._solution.stages[step], states[0], states[1])
        if table >= deadlines_at(self._market, step):
            return best[COST], np.zeros(states.shape[1])
        tables, grid, due, output = self.at(step)
        precision = PLAN_PRECISION if line == 1 else _TABLE_PRECISION
        one = slice(table, table + 1)
        alone = ExpiryCost(tables[one], grid, due[one], output[one])
        bank, price, entry = states
        terms = self._schedule.terms[step]
        terms = terms._replace(older_deliveries=terms.older_deliveries[one])
        bank, (entry, *_) = deliver(terms, bank, (entry, bank), ARRAYS)
        delivered = np.array([bank, price, entry])
        cost = self.minimise(step, alone, delivered, best[:2], precision, line)[2]
        return best[COST], cost - best[COST]

    def _tabulate(self, step: int) -> ExpiryCost:
        market, schedule = self._market, self._schedule
        deadlines = deadlines_at(market, step)
        grid = self._grids.at(step, deadlines)
        flows = [flows_until(market, step, deadline) for deadline in range(deadlines)]
        due = np.array([flow.due for flow in flows])
        output = np.array([flow.output for flow in flows])
        terms, tables = schedule.terms[step], []
        prices, columns = np.unique(grid.price.knots.clip(0, terms.next_cap), return_inverse=True)
        excess, surplus, price = nodes(grid.excess.knots, grid.surplus.knots, prices)
        for table in range(deadlines):
            bank = excess.clip(0) + surplus + due[table] - output[table]
            after = self._after_noise(step, table, bank, price, excess + due[table], len(prices))
            cost, expiry = np.reshape(after, (2, *grid.shape[:2], -1)).take(columns, axis=-1)
            tables.append(_expectation(market, terms, grid, cost, expiry))
        return ExpiryCost(np.array(tables), grid, due, output)

    def _after_noise(
        self,
        step: int,
        table: int,
        bank: np.ndarray,
        price: np.ndarray,
        entry: np.ndarray,
        line: int,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The cost to come without expiry, and what expiry adds, in dollars of the next step."""
        terms, schedule = self._schedule.terms[step], self._schedule
        if not terms.deadline:
            return self.least(step + 1, table, np.array([bank, price, entry]), line)
        penalty = (terms.due - bank).clip(0) * terms.penalty / schedule.step_discount
        bank = (bank - terms.due).clip(0)
        entry = (entry - terms.due).clip(0, bank)
        left = bank if table else bank - entry  # the first table's SRECs lapse here
        newest = (self._market.certificate_life or 0) - 2
        cost, expiry = self.least(step + 1, newest, np.array([left, price, left]), line)
        if table:
            _, followed = self.least(step + 1, table - 1, np.array([bank, price, entry]), line)
            return penalty + cost, np.maximum(expiry, followed)
        if_kept = decide(self._solution.stages[step + 1], bank, price)[COST]
        return penalty + if_kept, expiry + cost - if_kept


def _expectation(
    market: Market, terms: Terms, grid: Grid, cost: np.ndarray, expiry: np.ndarray
) -> np.ndarray:
    """What `expiry` adds to the discounted mean of `cost`, or to its certainty equivalent.

    The price's own shock is independent of the bank's, so it is integrated first, and alone.
    """
    discount = schedule_of(market).step_discount
    theta = market.risk_aversion * terms.discount * discount
    if theta * np.ptp(cost + expiry) < 1e-6:  # its effect would be lost in the logarithms' rounding
        theta = 0.0
    # A deadline puts a kink in the way of the bank's noise, and risk aversion weights its tail.
    count = 4 if theta else 2
    if terms.deadline:
        count = 8 if terms.bank_sd and terms.requirement_sd else 24
    excess, surplus, price = nodes(*(axis.knots for axis in grid))

    moved, chances = _normal(terms.price_sd, 4)
    points = np.broadcast_arrays(excess, surplus, price + moved[:, None])
    cost, expiry = _over_outcomes(grid, np.array(points), chances, theta, cost, expiry)

    made, made_chances = _normal(terms.bank_sd, count)
    owed, owed_chances = _normal(terms.requirement_sd, count)
    made, owed = (shock[:, None] for shock in nodes(made, owed))
    chances = np.outer(made_chances, owed_chances).ravel()
    kept = np.where(excess > excess[0], excess - owed, excess)  # the lowest stands for all below it
    rest = surplus + excess.clip(0) - kept.clip(0) + made - owed
    points = kept, rest, price - terms.generation_impact * made
    _, expiry = _over_outcomes(grid, np.array(points), chances, theta, cost, expiry)
    return discount * expiry


def _over_outcomes(
    grid: Grid,
    points: np.ndarray,
    chances: np.ndarray,
    theta: float,
    cost: np.ndarray,
    expiry: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Both tables before a shock that leads to these `points`: [state, outcome, node].

    With no aversion `theta`, the expiry cost does not depend on `cost`, which is left as it is.
    """

    def at_points(table: np.ndarray) -> np.ndarray:
        found = np.empty(points[0].size)
        look_up(table, grid, points.reshape(3, -1), np.zeros(CELLS, np.int64), found)
        return found.reshape(len(chances), *grid.shape)

    added = at_points(expiry)
    if not theta:
        return cost, np.tensordot(chances, added, axes=1)
    base = at_points(cost)
    highest = base.max(axis=0)
    weights = np.log(chances)[:, None, None, None] + theta * (base - highest)
    without = np.logaddexp.reduce(weights)
    with_expiry = np.logaddexp.reduce(weights + theta * added)
    return highest + without / theta, (with_expiry - without) / theta


def _normal(sd: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Hermite nodes and their chances."""
    shocks, chances = gauss_hermite(count if sd else 1)
    return sd * shocks, chances


_COSTS: weakref.WeakKeyDictionary[ValueFunction, ExpiryCosts] = weakref.WeakKeyDictionary()


def expiry_costs(solution: ValueFunction) -> ExpiryCosts:
    """Kept for as long as the solution is."""
    if solution not in _COSTS:
        _COSTS[solution] = ExpiryCosts(solution)
    return _COSTS[solution]
