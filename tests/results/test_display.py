"""Printed results against tables worked out by hand."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

from qmc_ci import AccuracyWarning, ReplicatedEstimator, Result, Sobol

# The standard errors are 0.5774 and 5.774, and the t quantile is 4.3027.
TWO_OUTPUTS = Result.from_replicates([[[1, 110]], [[2, 120]], [[3, 130]]], n=1024)


def smooth(u):
    return np.sin(u.sum(axis=1) / 2)


def test_a_number_as_text():
    assert repr(Result.from_replicates([1, 2, 3])).splitlines() == [
        "Result of 3 replicates",
        "  estimate  standard error  95% interval",
        "  2.00      0.58            [-0.48, 4.48]",
    ]


def test_an_array_as_text():
    assert repr(TWO_OUTPUTS).splitlines() == [
        "Result of 3 replicates of 1,024 points",
        "  output  estimate  standard error  95% interval",
        "  0, 0    2.00      0.58            [-0.48, 4.48]",
        "  0, 1    120.0     5.8             [95.2, 144.8]",
    ]


def test_an_array_as_html():
    page = ElementTree.fromstring(TWO_OUTPUTS._repr_html_())
    assert page.find("p/b").text == "Result of 3 replicates of 1,024 points"
    assert [[cell.tag for cell in row] for row in page.iter("tr")][:2] == [["th"] * 4, ["td"] * 4]
    assert list(page.find("table").itertext()) == [
        *("output", "estimate", "standard error", "95% interval"),
        *("0, 0", "2.00", "0.58", "[-0.48, 4.48]"),
        *("0, 1", "120.0", "5.8", "[95.2, 144.8]"),
    ]


def test_notes_follow_the_table():
    with pytest.warns(AccuracyWarning, match="not converged"):
        result = ReplicatedEstimator(Sobol(3, scramble=False), rng=1).estimate_to_tolerance(
            smooth, atol=1e-9, max_n=32
        )
    title, _, _, *remarks = repr(result).splitlines()
    assert re.search(r"\d, not converged$", title)
    assert re.search(r"\d, converged\n", repr(result.refine(atol=1)))
    assert " ".join(remarks).split() == " ".join(result.notes).split()
    assert 75 < max(map(len, remarks)) <= 88
    texts = list(ElementTree.fromstring(result._repr_html_()).itertext())
    assert tuple(texts[-2:]) == result.notes


@pytest.mark.parametrize(
    ("count", "last"), [(12, "11 2.00 0.58 [-0.48, 4.48]"), (13, "and 1 more")]
)
def test_at_most_twelve_outputs_are_listed(count, last):
    lines = repr(Result.from_replicates(np.outer([1, 2, 3], np.ones(count)))).splitlines()
    assert len(lines) == 2 + count
    assert " ".join(lines[-1].split()) == last


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.2341e-5, 2e-7, "0.00001234"),
        (1.2341e-6, 2e-8, "1.234e-06"),
        (-1.2341e-6, 2e-8, "-1.234e-06"),
        (-1.2341e-3, 2e-6, "-0.0012341"),
        (12341, 200, "1.234e+04"),
        (1.5, 200, "0"),
        (2.01, 200, "2e+00"),
        (-51, 200, "-5e+01"),
        (1e-7, 2e-5, "0.000000"),
        (1 / 3, 0, "0.3333333333333333"),
    ],
)
def test_an_estimate_ends_at_the_second_digit_of_its_error(value, error, text):
    row = repr(Result.from_replicates([value - error, value + error])).splitlines()[2]
    assert row.split()[0] == text


def test_no_more_than_17_digits_are_printed():
    row = repr(Result.from_replicates([1] * 99 + [1 + 2**-52])).splitlines()[2]
    assert row.split()[0] == "1." + "0" * 16


def test_the_variance_reduction_compares_with_monte_carlo_on_as_many_points():
    estimator = ReplicatedEstimator(Sobol(3, scramble="nus", rng=1), 8)
    values = smooth(estimator.sample(256).reshape(-1, 3)).reshape(8, 256)
    expected = values.var() / values.size / stats.sem(values.mean(axis=1)) ** 2
    result = estimator.estimate(smooth, 256)
    assert_allclose(result.variance_reduction, expected, rtol=1 / values.size)
    printed = repr(result).splitlines()[0].partition("of 256 points, variance reduction ")[2]
    assert float(printed.replace(",", "")) == float(f"{expected:.1e}")
    assert np.isnan(TWO_OUTPUTS.variance_reduction).tolist() == [[True, True]]


def test_a_plot_names_its_output_and_its_interval():
    ax = TWO_OUTPUTS.plot(Figure().subplots(), output=(0, 1))
    assert (ax.get_ylabel(), ax.patches[0].get_label()) == ("output 0, 1", "95% t interval")
    assert_allclose(ax.lines[1].get_ydata(), 120)
    ax = Result.from_replicates([1, 2, 3]).plot(
        Figure().subplots(), confidence_level=0.75, method="chebyshev", sigma=3**0.5
    )
    assert (ax.get_ylabel(), ax.patches[0].get_label()) == ("value", "75% chebyshev interval")
    assert_allclose(ax.patches[0].get_bbox().intervaly, [0, 4], atol=1e-12)


def test_equal_replicates_print_with_the_note_of_their_interval():
    assert "All replicates are equal" in repr(Result.from_replicates(np.zeros(8), n=128))
