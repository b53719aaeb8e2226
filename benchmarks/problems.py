"""Integrands of the kinds that users bring, by name. Each has `d` and `mean`, and is callable."""

from scipy import special

from qmc_ci import integrands


class UncentredSmoothGauss(integrands.SmoothGauss):
    """`SmoothGauss` with its mean left in, so that a relative error makes sense."""

    mean = float(special.ndtr(2**-0.5))

    def _second_stage(self, z):
        return special.ndtr(1 + z)


HARD = {
    "oscillatory-8": integrands.Genz(8, family="oscillatory"),
    "product-peak-8": integrands.Genz(8, family="product-peak"),
    "corner-peak-8": integrands.Genz(8, family="corner-peak"),
    "gaussian-8": integrands.Genz(8, family="gaussian"),
    "continuous-8": integrands.Genz(8, family="continuous"),
    "discontinuous-3": integrands.Genz(3, family="discontinuous"),
    "discontinuous-8": integrands.Genz(8, family="discontinuous"),
    "lognormal-2-8": integrands.Lognormal(8, sigma=2),
    "lognormal-3-8": integrands.Lognormal(8, sigma=3),
    "singular-.4-3": integrands.PowerSingularity(3, power=0.4),
    "singular-.7-2": integrands.PowerSingularity(2, power=0.7),
    "watson-3": integrands.Watson(),
    "rare-3.7-8": integrands.RareEvent(8, threshold=3.7),
    "call-3-16": integrands.NormalCall(16, strike=3),
    "evidence-4": integrands.Evidence(4, width=0.1, correlation=0.5),
    "evidence-8": integrands.Evidence(8, width=0.3, correlation=0.5),
    "smooth-gauss-32": UncentredSmoothGauss(32),
    "exp-mean-8": integrands.ExpMean(8),
}
