import sys

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from qmc_ci import AccuracyWarning, Result, Sobol, anova, integrands, plot, study


@pytest.fixture(scope="module")
def pools():
    return study.pools([integrands.IndSumNormal(2)], [16, 64], n_replicates=500, rng=1)


@pytest.fixture
def ax():
    axes = pyplot.subplots()[1]
    yield axes
    axes.figure.canvas.draw()


def test_replicates_show_their_interval(ax):
    result = Result.from_replicates(np.random.default_rng(1).random((3, 2)))
    assert result.plot(ax, output=1, confidence_level=0.99) is ax
    assert_allclose(ax.lines[0].get_ydata(), result.replicates[:, 1])
    band = ax.patches[0].get_bbox()
    assert_allclose([band.y0, band.y1], np.transpose(result.confidence_interval(0.99))[1])


def test_an_infinite_end_reaches_the_edge(ax):
    with pytest.warns(AccuracyWarning, match="infinite"):
        Result.from_replicates([1, 2, 4]).plot(ax, method="bootstrap-t", rng=1)
    assert_allclose(ax.patches[0].get_bbox().intervaly, ax.get_ylim())


def test_a_histogram_of_counts_has_a_bar_for_each(pools, ax):
    assert plot.histogram(pools[0], ax=ax) is ax
    assert_allclose([bar.get_width() for bar in ax.patches], 1 / 16)


def test_convergence_has_a_line_for_each_engine(pools, ax):
    assert plot.convergence(pools, ax=ax) is ax
    assert [line.get_label() for line in ax.lines][::5] == ["Lat-RS", "Monte Carlo rate"]
    assert_allclose(ax.lines[0].get_ydata(), [pool.summary()["rmse"] for pool in pools[:2]])


def test_coverage_has_a_dot_for_each_row(pools, ax):
    rows = study.coverage(pools, n_samples=50, rng=1)
    assert plot.coverage(rows, ax=ax, against="kurtosis") is ax
    assert_allclose(ax.lines[0].get_xydata(), [(row["kurtosis"], row["coverage"]) for row in rows])


def test_a_projection(ax):
    points = Sobol(4, rng=1).random(32)
    assert plot.projection(points, ax=ax, coordinates=(3, 1)) is ax
    assert_allclose(ax.lines[0].get_xydata(), points[:, [3, 1]])


def test_sobol_indices(ax):
    indices = anova.sobol_indices(Sobol(3, rng=1), lambda u: u[:, 0] * u[:, 1], 64)
    assert plot.sobol_indices(indices, ax=ax) is ax
    heights = [bar.get_height() for bar in ax.patches]
    assert_allclose(heights, [*indices.first_order.estimate, *indices.total.estimate])


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"qmc_ci\[plot\]"):
        Result.from_replicates([1, 2]).plot()
