"""Each statistical test rejects a true null hypothesis about as often as its level says."""

import numpy as np
import pytest

from faultbook.reports.statistics.chisquare import LEVEL, chi_square
from faultbook.reports.statistics.clusters import compare_bins, fit_parts
from faultbook.reports.statistics.fits import fit_all
from faultbook.reports.statistics.positions import Tally, profile_of
from faultbook.reports.statistics.rates import fit_line, rate_of

TRIALS = 400
# Three standard errors of a 5% share in that many trials.
ABOUT_THE_LEVEL = pytest.approx(LEVEL, abs=0.033)

DRAW = {
    "exponential": lambda rng, count: rng.exponential(10, count),
    "weibull": lambda rng, count: 10 * rng.weibull(0.7, count),
    "gamma": lambda rng, count: rng.gamma(0.8, 10, count),
    "lognormal": lambda rng, count: rng.lognormal(2, 1.2, count),
}


def share_of_trials(happens, trials=TRIALS):
    rng = np.random.default_rng(7)
    return np.mean([happens(rng) for _ in range(trials)], axis=0)


def fit_of(distribution, values, resolution=0):
    return next(fit for fit in fit_all(values, resolution=resolution) if fit.distribution == distribution)


@pytest.mark.parametrize(("cells", "failures"), [(7, 40), (7, 5000), (24, 60), (24, 5000)])
def test_uniformity_test_holds_its_level(cells, failures):
    def rejects(rng):
        return chi_square(rng.multinomial(failures, [1 / cells] * cells), [1] * cells).rejects

    assert share_of_trials(rejects) == ABOUT_THE_LEVEL


@pytest.mark.parametrize("distribution", DRAW)
def test_goodness_of_fit_holds_its_level(distribution):
    def rejects(rng):
        return fit_of(distribution, DRAW[distribution](rng, 300)).rejects

    assert share_of_trials(rejects) == ABOUT_THE_LEVEL


def test_goodness_of_fit_holds_its_level_on_times_recorded_in_whole_minutes():
    def rejects(rng):
        gaps = np.diff(np.floor(rng.exponential(120, 3000).cumsum()))
        return fit_of("exponential", gaps[gaps > 0], resolution=1).rejects

    assert share_of_trials(rejects) == ABOUT_THE_LEVEL


def test_goodness_of_fit_rejects_the_wrong_distribution():
    assert share_of_trials(lambda rng: fit_of("exponential", DRAW["weibull"](rng, 500)).rejects, 20) == 1


def uneven_racks(rng):
    servers = rng.integers(5, 400, 40)
    return profile_of(dict(enumerate(map(Tally, servers, rng.poisson(servers * 0.2)))))


def test_position_test_holds_its_level_however_unevenly_racks_are_filled():
    assert share_of_trials(lambda rng: uneven_racks(rng).rejects) == ABOUT_THE_LEVEL


def test_significant_bad_spots_are_rare_where_position_is_irrelevant():
    assert share_of_trials(lambda rng: any(spot.significant for spot in uneven_racks(rng).bad_spots)) <= LEVEL


def racks_of_unequal_servers(rng):
    failures = rng.poisson(rng.gamma(1, 1.5, (40, 200)))
    return profile_of({at: Tally(200, row.sum(), row @ row) for at, row in enumerate(failures)})


def test_the_adjusted_position_test_holds_its_level_where_some_servers_are_simply_worse():
    def verdicts(rng):
        profile = racks_of_unequal_servers(rng)
        return (
            profile.rejects,
            profile.adjusted_test.rejects,
            any(spot.significant for spot in profile.bad_spots),
        )

    plain, adjusted, any_spot = share_of_trials(verdicts)

    assert plain > 0.9
    assert adjusted == ABOUT_THE_LEVEL
    assert any_spot < 0.1


VALUES, UNIT_DAYS = np.linspace(25, 400, 9), np.geomspace(4e5, 4e4, 9)


def line_for(rng, slope):
    return fit_line(VALUES, rng.poisson((5 + slope * VALUES) * UNIT_DAYS / 36_500), UNIT_DAYS)


def test_slope_test_holds_its_level():
    assert share_of_trials(lambda rng: line_for(rng, 0).rejects) == ABOUT_THE_LEVEL


def test_workload_tests_hold_their_level_when_a_servers_disks_share_its_workload_and_its_luck():
    servers, days = np.repeat(np.arange(600), 12), np.full(7200, 365.0)

    def verdicts(rng):
        aisr = rng.integers(0, 400, 600)[servers]
        failed = rng.random(7200) < rng.beta(0.2, 4, 600)[servers]
        return (
            fit_parts(aisr, failed, days, np.arange(7200)).rejects,
            fit_parts(aisr, failed, days, servers).rejects,
            compare_bins(aisr // 100, failed, days, servers).rejects,
        )

    as_if_independent, slope, bins = share_of_trials(verdicts)

    assert as_if_independent > 0.2
    assert (slope, bins) == (ABOUT_THE_LEVEL, ABOUT_THE_LEVEL)


def test_slope_interval_misses_as_often_as_it_says():
    def misses(rng):
        line = line_for(rng, -0.008)
        return not line.slope_low <= -0.008 <= line.slope_high

    assert share_of_trials(misses) == ABOUT_THE_LEVEL


def test_afr_interval_misses_as_often_as_it_says():
    def misses(rng):
        rate = rate_of(rng.poisson(80), 730_000)
        return not rate.afr_low_percent <= 4 <= rate.afr_high_percent

    assert share_of_trials(misses) == ABOUT_THE_LEVEL
