from datetime import UTC, datetime
from itertools import combinations
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from scipy import stats

from faultbook.reports.statistics import DAY
from faultbook.reports.statistics.chisquare import chi_square
from faultbook.reports.statistics.exposure import exposure_by_age
from faultbook.reports.statistics.fits import fit_all, fitted_cdf, resolution_of
from faultbook.reports.statistics.localtime import wall_clock
from faultbook.reports.statistics.pairs import close_pairs
from faultbook.reports.statistics.planning import plan_checkpoints, spares_for
from faultbook.reports.statistics.positions import Tally, profile_of
from faultbook.reports.statistics.rates import fit_line, rate_of

SCIPY = {
    "exponential": stats.expon,
    "weibull": stats.weibull_min,
    "gamma": stats.gamma,
    "lognormal": stats.lognorm,
}


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize("shape", [0.3, 1, 8])
def test_fits_agree_with_scipy(rng, shape):
    values = 40 * rng.weibull(shape, 500)

    fits = fit_all(values)

    assert {fit.distribution for fit in fits} == set(SCIPY)
    assert [fit.aic for fit in fits] == sorted(fit.aic for fit in fits)
    for fit in fits:
        *shapes, _, scale = parameters = SCIPY[fit.distribution].fit(values, floc=0)
        reference = SCIPY[fit.distribution](*parameters)
        assert (fit.shape, fit.scale) == pytest.approx((*(shapes or [1]), scale), rel=1e-3)
        assert fit.aic == pytest.approx(2 * (len(shapes) + 1) - 2 * reference.logpdf(values).sum(), abs=0.01)
        assert fitted_cdf(fit, values) == pytest.approx(reference.cdf(values), abs=1e-3)


@pytest.mark.parametrize("values", [[1.0, 2.0, 3.0], [24.0] * 100])
def test_too_few_or_identical_values_get_no_fit(values):
    assert fit_all(np.array(values)) == []


def test_values_recorded_in_whole_days_are_fitted_without_a_meaningless_test():
    fits = fit_all(np.array([24.0] * 95 + [48.0] * 5), resolution=24)

    assert len(fits) == 4
    assert all(fit.p_value is None for fit in fits if fit.distribution != "exponential")


@pytest.mark.parametrize(("seconds", "step"), [([60, 180, 600], 60), ([7, 60], 1), ([0.25, 60], 0)])
def test_the_step_in_which_times_were_recorded_is_found(seconds, step):
    assert resolution_of(np.array(seconds, dtype=float)) == step


def test_chi_square_agrees_with_scipy():
    test = chi_square([30, 14, 56], [1, 1, 2])

    assert (test.chi2, test.p_value) == pytest.approx(tuple(stats.chisquare([30, 14, 56], [25, 25, 50])))
    assert test.df == 2


def test_thin_cells_are_pooled_until_the_test_is_valid():
    assert chi_square([2, 3, 4, 1, 2], [1] * 5).df is None
    assert chi_square([2, 3, 4, 1, 2, 3], [1] * 6).df == 2


def test_the_poisson_interval_is_exact_and_not_capped():
    rate = rate_of(10, 365 * 5)

    # Garwood's limits for a count of 10 are 4.795 and 18.390.
    assert (rate.afr_low_percent, rate.afr_percent, rate.afr_high_percent) == pytest.approx(
        (95.91, 200, 367.81), abs=0.01
    )


def test_no_failures_still_bound_the_rate_from_above():
    rate = rate_of(0, 36_500)

    assert (rate.afr_low_percent, rate.afr_high_percent) == pytest.approx((0, 3.689), abs=0.001)


def test_a_line_through_exact_rates_is_found_exactly():
    values, unit_days = np.array([0.0, 100, 250, 400]), np.array([1e6, 3e6, 2e6, 1e5])

    line = fit_line(values, (5 - 0.01 * values) * unit_days / 36_500, unit_days)

    assert (line.intercept, line.slope) == pytest.approx((5, -0.01))
    assert line.rejects


def test_exposure_by_age_equals_adding_up_each_unit(rng):
    entered = rng.uniform(0, 50, 200)
    left, edges = entered + rng.uniform(0, 50, 200), np.arange(0.0, 121, 10)

    overlap = np.minimum(left[:, None], edges[1:]) - np.maximum(entered[:, None], edges[:-1])

    assert exposure_by_age(entered, left, edges) == pytest.approx(overlap.clip(0).sum(axis=0))


def test_close_pairs_equal_comparing_every_two_failures(rng):
    failures = {name: (rng.integers(1, 6, 40) * 1.0, rng.integers(0, 30, 40) * DAY / 2) for name in "abc"}
    listed = [(name, *one) for name, columns in failures.items() for one in zip(*columns, strict=True)]
    expected = {}
    for (first, host, time), (second, other_host, other_time) in combinations(listed, 2):
        if host == other_host and abs(time - other_time) <= DAY:
            expected.setdefault((first, second), []).append(host)

    found = {(a, b): (pairs, set(hosts)) for a, b, pairs, hosts in close_pairs(failures, DAY)}

    assert found == {names: (len(hosts), set(hosts)) for names, hosts in expected.items()}


@pytest.mark.parametrize("name", ["America/New_York", "Australia/Lord_Howe", "Asia/Kathmandu"])
def test_the_wall_clock_follows_daylight_saving(name):
    zone = ZoneInfo(name)
    start = datetime(2024, 3, 1, tzinfo=UTC).timestamp()
    seconds = np.arange(start, start + 50 * DAY, 1500)

    expected = [datetime.fromtimestamp(second, zone).replace(tzinfo=UTC).timestamp() for second in seconds]

    assert wall_clock(seconds, zone).tolist() == expected


def test_one_unlucky_server_alone_at_its_position_hides_no_bad_spot():
    tallies = {place: Tally(1000, 200) for place in range(1, 41)} | {22: Tally(1000, 500), 41: Tally(1, 2)}

    spots = profile_of(tallies).bad_spots

    assert [spot.rack_position for spot in spots if spot.significant] == [22]


@pytest.mark.parametrize("expected", [0, 0.02, 3.7, 12_345.6])
@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.9999])
def test_spares_are_the_poisson_quantile(expected, confidence):
    assert spares_for(expected, confidence) == (stats.poisson.ppf(confidence, expected) if expected else 0)


def test_utilisation_stops_at_zero():
    assert plan_checkpoints(1_000_000, 1, 1000, 10).utilisation == 0
