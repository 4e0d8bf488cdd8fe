"""Faults, resuming, executors and shared paths."""

import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from cmo_xl import Holding, InputError, Journal, Sampling, Treasury, hedge_table, portfolio_table
from cmo_xl._numerics.kept import Kept, forget_stages
from cmo_xl.portfolio import fingerprints, running
from cmo_xl.rates.models import Factors
from cmo_xl.simulation.expectation import PATHS
from tests.portfolios import DEALS, FEW_PATHS
from tests.support import ROOT

NEW, OLD = DEALS
HELD = [Holding("New", "A", 6e6, ("Price", 101)), Holding("Old", "B", -2e6)]


class Counting(ThreadPoolExecutor):
    def __init__(self):
        super().__init__(1)
        self.deals = []

    def submit(self, work, deal, *rest):
        self.deals.append(deal.terms.name)
        return super().submit(work, deal, *rest)


def run(journal, held=HELD, market=FEW_PATHS, deals=DEALS):
    """The deals that had to be valued. The figures must be those of a fresh run."""
    with Counting() as executor:
        table = portfolio_table(held, market, deals, executor, journal)
    assert_frame_equal(table, portfolio_table(held, market, deals), check_exact=True)
    return executor.deals


def test_each_fault_fails_its_own_rows_with_its_cause():
    too_large = replace(NEW, classes=[replace(row, balance=9e7) for row in NEW.classes])
    faulty = [Holding("Big", "A", 1), Holding("New", "Q", 1), Holding("Lost", "A", 1), Holding("Unread", "A", 1)]
    faulty.append(Holding("New", "B", 1, ("Discount margin", 50)))
    held = [*HELD, Holding("New", "B", 1e6, ("OAS", 5))]
    deals = {"New": NEW, "Old": OLD, "Big": too_large, "Unread": InputError("It is torn.")}
    table = portfolio_table([*held, *faulty], FEW_PATHS, deals)
    causes = ["", "", "", "180,000,000", "Q", "no deal", "It is torn.", "FLT", "leaves out 5 of 8"]
    assert all(cause in text and bool(cause) == bool(text) for cause, text in zip(causes, table["Problem"]))
    assert table["Proceeds"][3:8].isna().all() and table["Class"].iloc[-1] == "Incomplete"
    assert table["DV01"].iloc[-1] == pytest.approx(portfolio_table(held, FEW_PATHS, DEALS)["DV01"].iloc[-1])
    hedge = hedge_table([*HELD, faulty[3]], FEW_PATHS, [Treasury(5)], deals)
    assert [note[:10] for note in hedge["Note"]] == ["Incomplete", "", "Incomplete", "It is torn"]


def test_a_lost_worker_fails_one_deal_which_the_next_run_values():
    class Losing(Counting):
        def submit(self, work, deal, *rest):
            if deal is NEW:
                return super().submit(work, deal, *rest)
            (future := Future()).set_exception(ConnectionError("gone"))
            return future

    with Journal() as journal, Losing() as executor:
        assert "gone" in portfolio_table(HELD, FEW_PATHS, DEALS, executor, journal)["Problem"][1]
        assert run(journal) == ["Old"]


def test_a_worker_with_other_code_is_not_believed(monkeypatch):
    monkeypatch.setattr(running, "source_digest", lambda: "other")
    assert "another version" in portfolio_table(HELD, FEW_PATHS, DEALS)["Problem"][0]


def test_only_what_has_changed_is_valued_again(monkeypatch):
    with Journal() as journal:
        assert run(journal) == ["New", "Old"]
        assert run(journal, [replace(holding, face=7.0) for holding in HELD]) == []
        assert run(journal, [replace(HELD[0], quote=("Price", 101.0000001)), HELD[1]]) == ["New"]
        older = replace(OLD.groups[0], collateral=[replace(OLD.groups[0].collateral[0], wala=56)])
        assert run(journal, deals=[NEW, replace(OLD, groups=[older])]) == ["Old"]
        for change in ({"mortgage_rate": 0.06901}, {"sampling": Sampling(32, seed=2)}):
            assert run(journal, market=replace(FEW_PATHS, **change)) == ["New", "Old"]
        monkeypatch.setattr(fingerprints, "source_digest", lambda: "a later release")
        assert run(journal) == ["New", "Old"]


KILLED = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
from cmo_xl import Journal, portfolio_table
from cmo_xl.progress import watching
from tests.engine.portfolio.test_portfolio_runs import DEALS, FEW_PATHS, HELD

class Stuck(ThreadPoolExecutor):
    def submit(self, work, deal, *rest):
        return super().submit(work, deal, *rest) if deal is DEALS[0] else super().submit(threading.Event().wait)

with watching(lambda task, done: done and print(done, flush=True)):
    portfolio_table(HELD, FEW_PATHS, DEALS, Stuck(1), Journal(sys.argv[1]))
"""


def test_a_killed_run_loses_no_finished_work(tmp_path, monkeypatch):
    path = tmp_path / "run.sqlite"
    with subprocess.Popen([sys.executable, "-c", KILLED, path], cwd=ROOT, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "0.5\n"
        finally:
            child.kill()
    with Journal(path) as journal:
        assert run(journal) == ["Old"]


def test_a_journal_never_replaces_another_file(tmp_path):
    (path := tmp_path / "holdings.csv").write_text("Deal,Class,Face\n" * 50)
    with pytest.raises(InputError, match="cannot serve as a journal"):
        Journal(path)
    assert path.read_text() == "Deal,Class,Face\n" * 50


def test_deals_share_their_paths():
    forget_stages()
    portfolio_table(HELD, FEW_PATHS, DEALS)  # they are kept from their second use
    evolved = PATHS.made
    portfolio_table(HELD[:1], FEW_PATHS, [replace(NEW, collateral=[replace(NEW.collateral[0], wac=0.067)])])
    assert PATHS.made == evolved > 0


def test_kept_paths_stay_within_their_bytes_on_many_threads():
    kept = Kept(max_bytes=5 * 1600)

    def ask(n):
        rates = np.full(100, n % 9.0)
        return kept.get(n % 9, lambda: Factors(rates, rates, rates.copy())).short[0]

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(ask, range(2000))) == [n % 9 for n in range(2000)]
    assert kept.bytes == 5 * 1600
