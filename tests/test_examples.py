"""Every example runs, and reaches the answer that it claims."""

import re
import runpy
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from benchmarks.problems.options import black_scholes, variance_gamma_call
from tests.support import ROOT, assert_agrees, run_python

ASIAN_PRICE = 13.12195


def run(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")


def test_every_example_has_a_test():
    names = {f"test_{path.stem}" for path in (ROOT / "examples").glob("*.py")}
    assert names <= globals().keys()


def test_quickstart():
    found = run("quickstart")
    assert_agrees(found["result"], found["exact"])


def test_kronecker_windows(capsys):
    run("kronecker_windows")
    printed = capsys.readouterr().out
    for figure in ("0.00017", "0.0038, 22 times", "0.85555 +- 0.00010", "+- 0.00012"):
        assert figure in printed


def test_solver_through_a_table():
    script = str(ROOT / "examples" / "solver_through_a_table.py")
    found = run("solver_through_a_table")
    assert_agrees(found["result"], stats.lognorm(np.hypot(0.2, 0.18)).sf(2.5))
    assert found["rounds"] <= 6

    # Killed at any moment, it keeps every result, and then reaches the same answer.
    Path("beam.csv").unlink()
    rng = np.random.default_rng(1)
    kept = set()
    for _ in range(6):
        with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            time.sleep(rng.uniform(0, 0.25))
            process.kill()
        lines = Path("beam.csv").read_text().splitlines() if Path("beam.csv").exists() else []
        assert kept <= set(lines)
        kept = {line for line in lines if not line.endswith(",")}
    assert run("solver_through_a_table")["result"].estimate == found["result"].estimate
    assert kept <= set(Path("beam.csv").read_text().splitlines())


def test_robust_means():
    found = run("robust_means")
    singular_rqmc = dict(zip(found["MEANS"], found["quantiles"], strict=True))
    assert singular_rqmc["Lee-Valiant"] < singular_rqmc["plain mean"]
    assert Path("robust_means.png").exists()


def test_median_of_replicates():
    found = run("median_of_replicates")
    assert found["rmse"][-1] < found["errors"][-1].mean(axis=1).std() / 100


def test_asian_call():
    found = run("asian_call")
    estimator, payoff, paths = found["estimator"], found["payoff"], found["paths"]
    assert_agrees(estimator.estimate(payoff, 2**12, transform=paths), ASIAN_PRICE, slack=5e-5)

    def pathwise_delta(w):
        return (payoff(w) + (payoff(w) > 0) * 100 * np.exp(-0.05)) / 100

    other = estimator.estimate(pathwise_delta, 2**14, transform=paths)
    assert_agrees(found["delta"], other.estimate, slack=4 * other.standard_error)


def test_optimization():
    found = run("optimization")
    # The sample average's optimum is a quantile of the demand on the same points.
    quantile = found["search"].quantile(
        lambda x: x.sum(axis=1), 0.6, 2**10, transform=found["demands"]
    )
    assert found["best"] == pytest.approx(quantile.estimate, abs=0.02)
    assert_agrees(quantile, stats.gamma(5, scale=10).ppf(0.6))


def test_posterior_mean():
    found = run("posterior_mean")
    assert_agrees(found["posterior"].mean(), found["exact"])


def test_evidence():
    found = run("evidence")
    for name, terms in [("line", 2), ("parabola", 3)]:
        design = np.vander(found["times"], terms)
        marginal = stats.multivariate_normal(cov=design @ design.T + 0.04 * np.eye(len(design)))
        assert_agrees(found["evidences"][name], marginal.logpdf(found["observed"]))


def test_value_at_risk():
    found = run("value_at_risk")
    cov = found["CORRELATIONS"] * found["VOLATILITIES"] * found["VOLATILITIES"][:, None]
    returns = stats.multivariate_normal(cov=cov).rvs(10**6, random_state=1)
    exceeded = (-np.expm1(returns) @ found["HOLDINGS"] > found["loss"].isf(0.01).estimate).sum()
    assert stats.binomtest(exceeded, 10**6, 0.01).pvalue > 1e-4


def test_external_model():
    assert_agrees(run("external_model")["result"], 0.75)


def test_queue_chain():
    assert_agrees(run("queue_chain")["result"], 2.48004, slack=5e-6)


def test_asian_chain():
    assert_agrees(run("asian_chain")["result"], ASIAN_PRICE, slack=5e-5)


def test_effective_dimension():
    found = run("effective_dimension")
    assert found["truncation"].estimate == 2
    assert found["indices"].mean_dimension.estimate < 1.05


def test_gallery():
    run("gallery")
    assert len(list(Path().glob("*.png"))) == 3


def test_beam(capsys):
    found = run("beam")
    plain = found["beam"](found["inputs"](np.random.default_rng(1).random((10**5, 4))))[
        "stress (MPa)"
    ]
    printed = float(capsys.readouterr().out.split("stress (MPa)")[1].split()[0])
    assert stats.ttest_1samp(plain, printed).pvalue > 1e-4


def test_multilevel_option():
    assert_agrees(run("multilevel_option")["result"], 10.450583572)


def test_external_program():
    printed = run_python(ROOT / "examples" / "external_program.py")
    mean, chance = (float(row) for row in re.findall(r"interval\n +(\S+)", printed))
    depth = stats.truncnorm(np.log(0.9) / 0.06, np.inf)
    assert mean == pytest.approx(np.exp(0.02) * depth.expect(lambda z: np.exp(-0.18 * z)), rel=0.1)
    exact = depth.expect(lambda z: stats.norm.sf((np.log(2.2) + 0.18 * z) / 0.2))
    assert chance == pytest.approx(exact, rel=0.6)
    assert printed.count("gave NaN and were left out") == 2


def test_variance_gamma():
    exact = variance_gamma_call(100, 101, 0.1, -0.1436, 0.12136, 0.3)
    assert_agrees(run("variance_gamma")["result"]["European"], exact)


def test_gradients():
    results = run("gradients")["results"]
    exact = black_scholes(100, 105, 0.05, 0.2)
    biased = results.pop("digital, differences of 10%")["delta"]
    assert biased.confidence_interval().high < 0.97 * exact["digital"][0]
    for name, result in results.items():
        assert_agrees(result, exact[name.split(",")[0]])


def test_conditioning():
    found = run("conditioning")
    assert_agrees(found["rough"], found["smooth"].estimate)
    assert found["smooth"].standard_error < found["rough"].standard_error / 3


def test_bermudan_put():
    assert run("bermudan_put")["result"].estimate == pytest.approx(4.478, abs=0.01)


def test_simpy_clinic():
    found = run("simpy_clinic")
    plain = [found["clinic"](rng) for rng in np.random.default_rng(1).spawn(500)]
    assert stats.ttest_1samp(plain, found["result"].estimate).pvalue > 1e-4
