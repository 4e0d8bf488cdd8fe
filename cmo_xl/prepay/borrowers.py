"""A pool under a prepayment model, ready to run on paths of the mortgage rate."""

from copy import copy

import numpy as np

from cmo_xl._numerics.arrays import Floats, aligned_empty
from cmo_xl._numerics.vectors import WIDE_LANES, to_lanes
from cmo_xl.collateral.pool import Pool, PoolFlows
from cmo_xl.prepay import kernel
from cmo_xl.prepay.models import FixedSpeed, PrepaymentModel, share_at_speed
from cmo_xl.prepay.mortgage_rates import Past


class Borrowers:
    """A pool under a prepayment model.

    Args:
        first_month: The calendar month of the first period, from 0 for January.
        known: `(lines, first periods)`: the shares that prepay before the model takes over.
        bond_values: `Pool.bond_values`, if they are wanted on each path too.
    """

    def __init__(
        self,
        pool: Pool,
        model: PrepaymentModel,
        first_month: int,
        past: Past,
        known: Floats | None = None,
        bond_values: Floats | None = None,
    ) -> None:
        self.pool, self._bond_values = pool, bond_values
        known = np.zeros((len(pool.wac), 0)) if known is None else known
        if isinstance(model, FixedSpeed):
            known = np.hstack([known, share_at_speed(pool, model.speed, model.speed_multiple)[:, known.shape[1] :]])
        self._response = response = model.response(pool, first_month, past)
        usual = np.full(len(pool.wac), past.surviving or 1.0) if response.surviving is None else response.surviving
        surviving = np.array(
            [own if line.surviving is None else line.surviving for line, own in zip(pool.lines, usual)]
        )
        net, known = pool.net / pool.frequency, np.ascontiguousarray(known.T)
        self._loans = kernel.Lines(pool.wac, net, self._columns(pool.scheduled), surviving, known, 1 / pool.frequency)
        if response.form == kernel.AGENCY:
            self._response = self._factored(response)

    def _columns(self, balances: Floats) -> Floats:
        factor = self.pool.scheduled[:, :-1] * (self.pool.scheduled_so_far() / self.pool.balance)[:, None]
        return np.ascontiguousarray(np.stack([balances[:, :-1].T, balances[:, 1:].T, factor.T], axis=-1))

    def _factored(self, response: kernel.Response) -> kernel.Response:
        """Splits each exponential of the incentive into the line's part and the rate's, about a common centre."""
        (lock_in, width, *_), wac, table = response.shape, self.pool.wac, response.table
        centre = float(np.average(wac, weights=self.pool.balance))
        dear = np.exp(np.clip((table[..., kernel.ELBOW] - wac + centre) / width, -200, 200))
        locked = np.broadcast_to(np.exp(lock_in * (wac - centre)), dear.shape)
        table = np.concatenate([table[..., : kernel.ELBOW], dear[..., None], locked[..., None]], axis=-1)
        return response._replace(shape=np.append(response.shape, centre), table=table)

    def flows(self, rates: Floats) -> PoolFlows:
        """The pool's flows on paths of the mortgage rate that its borrowers see, `(periods or more, paths)`."""
        paths, periods = rates.shape[1], self.pool.periods
        rates = to_lanes(rates, -(-paths // WIDE_LANES) * WIDE_LANES)
        balance, interest, prepaid, value = aligned_empty(4, periods + 1, rates.shape[1])
        balance[0] = self.pool.total
        self.run(rates, kernel.Outputs(balance[1:], interest[1:], prepaid[1:]))
        flows = (balance[:, :paths], interest[1:, :paths], prepaid[1:, :paths])
        if self._bond_values is None:
            return PoolFlows(*flows)
        value[0], loans = (
            self._bond_values[:, 0].sum(),
            self._loans._replace(scheduled=self._columns(self._bond_values)),
        )
        self.run(rates, kernel.Outputs(value[1:], aligned_empty(periods, rates.shape[1]), prepaid[:0]), loans)
        return PoolFlows(*flows, value[:, :paths])

    def shares(self, rates: Floats) -> Floats:
        """The share of each line that prepays in each period, `(lines, periods)`, on one path of the rate."""
        rates, loans, alone = to_lanes(rates, WIDE_LANES), self._loans, copy(self)
        out = kernel.Outputs(*aligned_empty(3, self.pool.periods, WIDE_LANES))
        shares = np.zeros((len(loans.wac), self.pool.periods))
        for line, share in enumerate(shares):
            wac, net, surviving = (x[line : line + 1] for x in (loans.wac, loans.net, loans.surviving))
            table, scheduled, known = (
                x[:, line : line + 1].copy() for x in (self._response.table, loans.scheduled, loans.known)
            )
            alone._response = self._response._replace(table=table)
            alone.run(rates, out, kernel.Lines(wac, net, scheduled, surviving, known, 1 / self.pool.frequency))
            due = out.balance[:, 0] + out.prepaid[:, 0]
            np.divide(out.prepaid[:, 0], due, out=share, where=due > 0)
        return shares

    def run(self, rates: Floats, out: kernel.Outputs, loans: kernel.Lines | None = None) -> None:
        """Fills in the first rows of `out`. The lanes must be a multiple of `WIDE_LANES`."""
        (form, shape, burnout, table, _), loans = self._response, loans or self._loans
        if len(rates) < len(table) or rates.shape[1] % WIDE_LANES or out.balance.shape[1] != rates.shape[1]:
            raise IndexError("the paths do not fit the pool")  # kernels check no bounds
        burnouts = kernel.LEFT + len(loans.wac)
        state = aligned_empty(burnouts + len(loans.wac) * (form == kernel.AGENCY), rates.shape[1])
        state.fill(1.0)
        if form != kernel.AGENCY:
            return kernel.prepay_by_curve(form, shape, burnout, table, loans, rates, state, out)
        state[burnouts:], state[kernel.AVERAGE] = loans.surviving[:, None] ** burnout, shape[5]
        kernel.prepay_agency(shape, burnout, table, loans, rates, state, out)
