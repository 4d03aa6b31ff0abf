"""The best schedule that can be fixed today for a firm's book, as a linear programme.

It shares no code with srec-gym. It follows each vintage to each use, where the package keeps a
running ledger. Steps count from the first year's start, and so do years and vintages.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

PIECES = 60


@dataclass
class Book:
    years: int
    steps: int  # in a year
    life: int
    window: int  # steps after a year's end until its deadline
    requirement: float
    output: float  # in a year
    penalty: float
    fee: float
    slope: float  # buying x in one step costs this times x²/2 on top
    most_bought: float  # in one step
    most_sold: float
    interest: float
    moves: np.ndarray  # of the price, after each step, apart from noise
    volatility: float
    today: int
    price: float
    holdings: dict[int, float]
    contracts: list[tuple[int, float, float, int | None]] = field(default_factory=list)
    """Each has a step, a quantity (negative if sold), a price and perhaps a vintage."""

    @property
    def end(self) -> int:
        return self.years * self.steps + self.window

    def deadline(self, year: int) -> int:
        return (year + 1) * self.steps + self.window - 1

    @property
    def open_years(self) -> list[int]:
        return [year for year in range(self.years) if self.deadline(year) >= self.today]

    @property
    def worth(self) -> float:
        """The requirements that are left, or the output if that is more, at today's price."""
        output = self.output * (self.years - self.today / self.steps)
        return self.price * max(self.requirement * len(self.open_years), output)


def expected_prices(book: Book, paths: int = 100_000) -> dict[int, float]:
    rng, prices, means = np.random.default_rng(0), np.full((2, paths), book.price), {}
    for step in range(book.today, book.end):
        means[step] = prices.mean()
        noise = book.volatility / book.steps**0.5 * rng.standard_normal(paths)
        prices = (prices + book.moves[step] + [noise, -noise]).clip(0, book.penalty)
    return means


class _Programme:
    def __init__(self) -> None:
        self.costs: list[float] = []
        self.most: list[float] = []
        self._alternatives: list[tuple[list[int], list[int]]] = []
        self._rows: dict[bool, list[tuple[dict[int, float], float]]] = {True: [], False: []}

    def variable(self, cost: float = 0.0, most: float = np.inf) -> int:
        self.costs.append(cost)
        self.most.append(most)
        return len(self.costs) - 1

    def require(self, plus: list[int], minus: list[int], bound: float, equal: bool) -> None:
        self._rows[equal].append((dict.fromkeys(plus, 1.0) | dict.fromkeys(minus, -1.0), bound))

    def either(self, first: list[int], second: list[int]) -> None:
        """The variables of only one of these lists may be above 0."""
        self._alternatives.append((first, second))

    def least_cost(self) -> float:
        """The alternatives are slow to search, so they are added only if they are broken."""
        cost, x = self._solved(switches=0)
        if not any(min(x[one].sum(), x[other].sum()) > 1e-3 for one, other in self._alternatives):
            return cost
        for first, second in self._alternatives:
            switch = self.variable(most=1.0)
            for one in first:
                self._rows[False].append(({one: 1.0, switch: -self.most[one]}, 0.0))
            for one in second:
                self._rows[False].append(({one: 1.0, switch: self.most[one]}, self.most[one]))
        return self._solved(len(self._alternatives))[0]

    def _solved(self, switches: int) -> tuple[float, np.ndarray]:
        (unequal, limits), (equal, values) = self._matrix(False), self._matrix(True)
        found = milp(
            self.costs,
            integrality=np.arange(len(self.costs)) >= len(self.costs) - switches,
            bounds=Bounds(0.0, self.most),
            constraints=[
                LinearConstraint(unequal, ub=limits),
                LinearConstraint(equal, values, values),
            ],
        )
        assert found.success, found.message
        return float(found.fun), found.x

    def _matrix(self, equal: bool) -> tuple[coo_array, list[float]]:
        rows = self._rows[equal]
        entries = [(at, *term) for at, (terms, _) in enumerate(rows) for term in terms.items()]
        row, column, value = zip(*entries, strict=True)
        shape = len(rows), len(self.costs)
        return coo_array((value, (row, column)), shape), [bound for _, bound in rows]


def best_fixed_profit(book: Book, order: float | None = None) -> float:
    """Its expected profit in today's money. With an `order`, today's trade is that one."""
    programme, prices = _Programme(), expected_prices(book)
    discount = np.exp(-book.interest * (np.arange(book.end + 1) - book.today) / book.steps)
    arrivals: dict[tuple[int, int], float] = defaultdict(float)  # by vintage and step
    purchases: dict[tuple[int, int], list[int]] = defaultdict(list)
    uses: dict[tuple[int, int], list[int]] = defaultdict(list)
    profit = 0.0

    def arrive(vintage: int, step: int, srecs: float) -> None:
        window_end = book.deadline(vintage - 1) + 1 if vintage > 0 else 0
        arrivals[vintage, max(step, window_end)] += srecs

    def take(step: int, year: int, only: int | None = None) -> list[int]:
        """A variable for each vintage that can serve in this year."""
        vintages = range(year - book.life + 1, year + 1) if only is None else [only]
        taken = [programme.variable() for _ in vintages]
        for vintage, variable in zip(vintages, taken, strict=True):
            uses[vintage, step].append(variable)
        return taken

    def trade(step: int, side: int, most: float) -> list[int]:
        ends = most * np.linspace(0, 1, PIECES + 1) ** 2 if book.slope else np.array([0, most])
        margins = (book.slope * (low + high) / 2 for low, high in pairwise(ends))
        costs = (discount[step] * (side * prices[step] + book.fee + one) for one in margins)
        return list(map(programme.variable, costs, np.diff(ends)))

    for vintage, held in book.holdings.items():
        arrive(vintage, book.today, held)
    for step in range(book.today, book.end):
        year = max(step - book.window, 0) // book.steps  # whose deadline is next
        bought, sold = trade(step, 1, book.most_bought), trade(step, -1, book.most_sold)
        purchases[year, step] = bought
        programme.either(bought, sold)  # one decision is one trade
        programme.require(sold, take(step, year), 0.0, equal=True)
        if order is not None and step == book.today:
            programme.require(bought, sold, order, equal=True)
        # Output comes at the step's end: too late for its sales, but in time for its deadline.
        arrive(step // book.steps, step + 0.5, book.output / book.steps)
    for step, quantity, price, vintage in book.contracts:
        profit -= discount[step] * quantity * price
        year = max(step - book.window, 0) // book.steps
        if quantity > 0:
            arrive(step // book.steps if vintage is None else vintage, step, quantity)
        else:
            missing = programme.variable(book.penalty * discount[book.deadline(year) + 1])
            programme.require([*take(step, year, vintage), missing], [], -quantity, equal=True)
    for year in book.open_years:
        last = book.deadline(year)
        missing = programme.variable(book.penalty * discount[last + 1])
        programme.require([*take(last + 0.5, year), missing], [], book.requirement, equal=True)

    for vintage in {vintage for vintage, _ in uses}:
        left: list[int] = []
        for moment in np.arange(book.today, book.end, 0.5):
            key, before, left = (vintage, moment), left, [programme.variable()]
            gained = [*before, *purchases.get(key, [])]
            programme.require([*left, *uses.get(key, [])], gained, arrivals.get(key, 0.0), False)
    return profit - programme.least_cost()
