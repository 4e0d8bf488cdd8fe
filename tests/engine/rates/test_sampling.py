"""Random numbers, their standard errors, and independence from the number of threads."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from cmo_udfs.functions import dispatch
from cmo_xl import Sampling, oas_table
from cmo_xl._numerics.kept import CACHES, forget_stages
from cmo_xl.rates import sampling
from tests.engine.blocks import deal
from tests.markets import AT_THE_WAC, FANNIE_MAE, as_deal, as_market, market
from tests.samples import DEAL
from tests.support import result


def draws(choice, factors=1, months=360):
    """`(shifts, factors, months, paths)`."""
    blocks = list(choice.blocks(factors, months))
    return np.array([np.concatenate([b.normals for b in blocks if b.shift == n], axis=2) for n in range(8)])


@pytest.mark.parametrize("method", ["Sobol", "Plain"])
def test_a_path_depends_on_the_seed_but_not_on_the_number_of_paths_or_months(method):
    few = draws(Sampling(64, method=method))
    assert np.abs(draws(Sampling(1200, method=method), months=600)[:, :, : few.shape[2], :8] - few).max() < 1e-12
    for other in (Sampling(64, 2, method), Sampling(64, 1, method, stream=1)):
        assert abs(np.corrcoef(draws(other).ravel(), few.ravel())[0, 1]) < 0.1


@pytest.mark.parametrize("method", ["Sobol", "Plain", "One Sobol set"])
def test_steps_are_uncorrelated_standard_normals(method):
    steps = np.concatenate(draws(Sampling(4096, method=method), factors=2), axis=2).reshape(-1, 4096)[::7]
    # Sobol's errors have heavier tails than plain sampling's, so their mean square is tested and not the largest.
    errors = steps @ steps.T / 4096 - np.eye(len(steps))
    assert np.sqrt((errors**2).mean()) < 1.1 / 64 and np.abs(steps.mean(axis=1)).max() < 5 / 64
    assert np.abs(sampling._rotation() @ sampling._rotation().T - np.eye(360)).max() < 1e-12


def test_paths_round_up_to_a_multiple_of_eight():
    assert [Sampling(paths).paths for paths in (1, 8, 1000, 1001)] == [8, 8, 1000, 1008]


def test_standard_errors_are_honest_and_far_below_plain_monte_carlos():
    terms, base = as_deal(FANNIE_MAE), as_market(market(AT_THE_WAC))

    def over_seeds(method):
        tables = [oas_table(terms, replace(base, sampling=Sampling(1024, seed, method))) for seed in range(1, 31)]
        classes = [table[table["Kind"] == "Class"] for table in tables]
        # A quoted price leaves the noise in the OAS, and an OAS of 0 leaves it in the price.
        quoted = classes[0]["Class"].isin([quote.name for quote in terms.quotes])
        values, errors = (
            np.array([table[oas].where(quoted, table[price]) for table in classes])
            for oas, price in (("OAS", "Price"), ("Std error", "Price error"))
        )
        return values.std(axis=0, ddof=1), errors.mean(axis=0)

    (observed, reported), (plain_observed, plain_reported) = over_seeds("Sobol"), over_seeds("Plain")
    assert np.abs(np.log([reported / observed, plain_reported / plain_observed])).max() < np.log(1.5)
    assert np.median(observed / plain_observed) <= 0.4 and np.median(reported / plain_reported) <= 0.4
    one_observed, one_reported = over_seeds("One Sobol set")
    assert np.median(observed / one_observed) > 1.3 and (one_reported > one_observed).all()


def test_the_error_shown_for_one_sobol_set_falls_with_the_paths():
    terms, base = as_deal(FANNIE_MAE), as_market(market(AT_THE_WAC))
    few, many = (oas_table(terms, replace(base, sampling=Sampling(n, 1, "One Sobol set"))) for n in (1024, 8192))
    assert (many["Price error"] / few["Price error"]).median() < 8**-0.5


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("CMO_OAS", [DEAL, market(paths=1200)]),
        ("CMO_KEY_RATES", [DEAL, market("Preset,McConnell-Singh"), 5]),
        ("CMO_STRESS", [DEAL, market("Rates,CIR\nSampling,Plain"), 100]),
        ("CMO_RATE_PATHS", [market()]),
        ("CMO_RATE_CHECK", [market(paths=1200)]),
    ],
)
def test_cells_are_identical_on_any_number_of_threads(name, arguments, monkeypatch):
    def on(threads):
        monkeypatch.setenv("CMO_XL_THREADS", threads)
        dispatch.CACHE.clear()
        sampling.DRAWS.clear()
        forget_stages()
        return result(name, *arguments)

    assert on("1") == on("2") == on("5")


def test_memory_does_not_grow_with_paths(monkeypatch):
    monkeypatch.setenv("CMO_XL_THREADS", "1")
    for kept in (sampling.DRAWS, *CACHES):
        monkeypatch.setattr(kept, "max_bytes", 0)
    terms = as_deal(deal(lines="1000000,6.5%,6%,60,0"))

    def peak(paths):
        assumptions = as_market(market(paths=paths))
        tracemalloc.start()
        try:
            oas_table(terms, assumptions)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    oas_table(terms, as_market(market()))  # compiles
    assert peak(16_384) < 1.5 * peak(2048)
