"""What is kept between calls is never stale, stays within its bytes, and is shared safely."""

import json
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from cmo_udfs.functions import dispatch
from cmo_udfs.headless import call
from cmo_xl import Sampling
from cmo_xl._numerics.kept import CACHES, Kept, forget_stages
from cmo_xl.rates.sampling import DRAWS
from cmo_xl.simulation import cases, scenario
from cmo_xl.waterfall import kernel
from tests.markets import market
from tests.support import ROOT, cells, result

DEAL = """Terms
Dated,2024-06-01
Settle,{settle}
First pay,2024-07-25
Speed,{speed}
Index,{index}
Call,{call}
Collateral
Balance,WAC,Net,WAM,WALA
{lines}
Classes
Class,Parent,Balance,Principal,Interest,Coupon,Margin,Cap,Low,High,Price
F,,{floater},PT,FLT,,{margin},{cap},,,
P,,,PAC,,,,,120,{high},
PA,P,{size},SEQ,FIX,{coupon},,,,,{price}
PB,P,,SEQ,FIX,5%,,,,,
U,,,SUP,FIX,5%,,,,,
Z,,3000000,SUP,{last},5%,,,,,
{quotes}"""
CHOICES = {
    "settle": ["2024-06-28", "2024-09-16"],
    "speed": ["175 PSA", "220 PSA", "Model"],
    "index": ["5.3%", "4%"],
    "call": ["0%", "10%"],
    "lines": [
        "100000000,6.5%,6%,118,2",
        "100000000,6.9%,6%,118,2",
        *("\n".join(f"25000000,{wac}%,6%,{118 - n},{n}" for n in range(4)) for wac in (6.5, 6.9)),
    ],
    "floater": [1e7, 1.2e7],
    "margin": ["0.5%", "1%"],
    "cap": ["7%", "20%"],
    "high": [250, 280],
    "size": [1e7, 1.5e7, 2e7],
    "coupon": ["5%", "4.5%"],
    "price": [99, 100.5, 101],
    "last": ["Z", "FIX"],
    "quotes": ["", "Quotes\nClass,Price\nCollateral,101", "Quotes\nClass,OAS\nPB,40"],
    "volatility": ["1%", "1.2%"],
    "seed": [1, 2],
    "prepayment": ["Richard-Roll", "Agency", "200 PSA"],
}
FIRST = {name: values[0] for name, values in CHOICES.items()}
COLD = """
import json, sys
from cmo_udfs.headless import call
from cmo_xl._numerics.kept import forget_stages
json.dump([forget_stages() or call(*each) for each in json.load(sys.stdin)], sys.stdout)
"""


def refresh(state):
    deal = cells(DEAL.format(**state))
    rates = market("Volatility,{volatility}\nSeed,{seed}\nPrepayment,{prepayment}".format(**state), paths=16)
    static = [["CMO_PRICE", deal, None, rates], ["CMO_CHECK", deal, rates], ["CMO_BANDS", deal, None, None, rates]]
    return [*static, ["CMO_OAS", deal, rates], ["CMO_KEY_RATES", deal, rates, [[2.0, 10.0]]]]


def edits(seed):
    """The calls after each of a series of edits, which changes every input at least once."""
    generator, state, calls = random.Random(seed), dict(FIRST), []
    names = [*CHOICES, "lines", "lines", "size", "size", "price"]
    for name in generator.sample(names, len(names)):
        state[name] = generator.choice([value for value in CHOICES[name] if value != state[name]])
        calls += generator.sample(refresh(state), 5)
    return calls


@pytest.fixture(scope="module")
def edited():
    calls = [*edits(1), *edits(2)]
    cold = json.loads(subprocess.check_output([sys.executable, "-c", COLD], input=json.dumps(calls).encode(), cwd=ROOT))
    assert [rows[0] for rows in cold if rows[0][0] == "#VALUE!"] == []
    return calls, cold


@pytest.mark.parametrize(("threads", "max_bytes"), [(1, None), (4, None), (4, 2**20)])
def test_random_edits_give_the_cells_of_a_cold_process(edited, threads, max_bytes, monkeypatch):
    calls, cold = edited
    dispatch.CACHE.clear()
    for kept in CACHES if max_bytes else ():
        monkeypatch.setattr(kept, "max_bytes", max_bytes)
    with ThreadPoolExecutor(threads) as pool:
        assert json.loads(json.dumps(list(pool.map(lambda each: call(*each), calls)))) == cold
    assert all(0 <= kept.bytes <= kept.max_bytes for kept in CACHES)


def run(**changes):
    dispatch.CACHE.clear()
    return [result(*each) for each in refresh(FIRST | changes)]


def test_a_new_price_runs_no_waterfall(monkeypatch):
    before, simulated = run(), cases.EXPECTED.made
    assert simulated == 3 + 4  # the key rates share the base case
    monkeypatch.setattr(kernel, "record", None)
    monkeypatch.setattr(kernel, "weighted_cash", None)
    assert run(price=98) != before
    assert cases.EXPECTED.made == simulated


def test_a_new_size_runs_no_loans(monkeypatch):
    before = run(lines=CHOICES["lines"][2])
    monkeypatch.setattr(scenario.Scenario, "fill", None)
    assert run(lines=CHOICES["lines"][2], size=1.1e7) != before


def test_numbers_for_16384_paths_are_drawn_once():
    first = next(Sampling(16_384).blocks(1, 360))
    assert next(Sampling(16_384).blocks(1, 360)) is first
    DRAWS.clear()


def test_a_value_that_is_too_large_drops_no_other():
    kept = Kept(max_bytes=1000)
    small = kept.put("small", np.zeros(100))
    kept.put("large", np.zeros(200))
    assert (kept.find("small") is small, kept.find("large"), kept.bytes) == (True, None, 800)


def test_the_caches_together_leave_room_in_a_gigabyte():
    run()
    assert sum(kept.max_bytes for kept in (DRAWS, *CACHES)) <= 640 * 2**20
    forget_stages()
    assert not any(kept.bytes for kept in CACHES)


def test_room_is_made_by_dropping_the_least_recently_used():
    kept = Kept(max_bytes=1000)
    for name in ("first", "second"):
        kept.put(name, np.zeros(50))
    kept.find("first")
    kept.make_room(500)
    assert (kept.find("second"), kept.bytes) == (None, 400)
