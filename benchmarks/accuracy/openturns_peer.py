"""OpenTURNS's methods for rare events, each held to a number of values of g."""

import numpy as np
import openturns as ot
from scipy import special

ot.Log.Show(ot.Log.NONE)
# Its default decomposition takes minutes for one chaos.
ot.ResourceMap.SetAsString("LeastSquaresMetaModelSelection-DecompositionMethod", "Cholesky")


class _Event:
    """The event of a case in normal scores, with a count of the values that it has taken."""

    def __init__(self, case):
        self.count = 0
        self.d = len(case.inputs)

        def margin(sample):
            z = np.asarray(sample)
            self.count += len(z)
            if any(law.dist.name != "norm" for law in case.inputs):
                tails = special.ndtr(-z)
                z = np.column_stack([law.isf(tails[:, j]) for j, law in enumerate(case.inputs)])
            return (case.f(z) - case.above)[:, None]

        function = ot.PythonFunction(self.d, 1, func_sample=margin)
        steps = ot.NonCenteredFiniteDifferenceGradient(1e-4, function.getEvaluation())
        function.setGradient(steps)
        self.margin = function
        self.inputs = ot.Normal(self.d)
        output = ot.CompositeRandomVector(function, ot.RandomVector(self.inputs))
        self.event = ot.ThresholdEvent(output, ot.Greater(), 0)


def form_with_sampling(case, budget, seed):
    """Return the estimate of FORM, followed by importance sampling with the rest of the budget."""
    ot.RandomGenerator.SetSeed(seed)
    problem = _Event(case)
    solver = ot.AbdoRackwitz()
    solver.setMaximumIterationNumber(max(budget // 2 // (problem.d + 4), 1))
    solver.setMaximumCallsNumber(budget)
    solver.setMaximumConstraintError(1e-3)
    solver.setMaximumAbsoluteError(1e-2)
    solver.setCheckStatus(False)
    solver.setStartingPoint(0.1 * np.random.default_rng(seed).normal(size=problem.d))
    # The steps of `ot.FORM`, which itself takes 16 GB for the sensitivities of 1,000 inputs.
    solver.setProblem(ot.NearestPointProblem(problem.margin, 0.0))
    try:
        solver.run()
    except RuntimeError:  # It found no design point.
        return 0.0
    proposal = ot.Normal(solver.getResult().getOptimalPoint(), [1.0] * problem.d)
    experiment = ot.ImportanceSamplingExperiment(proposal)
    sampling = ot.ProbabilitySimulationAlgorithm(problem.event, experiment)
    left = max(budget - problem.count, 2)
    sampling.setBlockSize(min(left, 512))
    sampling.setMaximumOuterSampling(max(left // 512, 1))
    sampling.setMaximumCoefficientOfVariation(0)
    try:
        sampling.run()
    except TypeError:  # It refuses its own estimate of the variance, as with 1,000 inputs.
        return 0.0
    return sampling.getResult().getProbabilityEstimate()


def subset_sampling(case, budget, seed):
    """Return its estimate, with the budget shared among the steps that the true chance needs."""
    ot.RandomGenerator.SetSeed(seed)
    steps = int(np.ceil(-np.log10(case.exact)))
    tens = max(budget // steps // 10, 2)
    algorithm = ot.SubsetSampling(_Event(case).event)
    algorithm.setConditionalProbability(0.1)
    algorithm.setBlockSize(tens)
    algorithm.setMaximumOuterSampling(10)
    algorithm.setMaximumTimeDuration(120)
    try:
        algorithm.run()
    except (RuntimeError, TypeError):
        return 0.0
    return algorithm.getResult().getProbabilityEstimate()


def relative_errors(case, budget, seeds):
    """Return the root mean square relative error of each of the two methods."""
    estimates = [
        [method(case, budget, seed) for seed in seeds]
        for method in (form_with_sampling, subset_sampling)
    ]
    return np.sqrt(np.mean((np.array(estimates) / case.exact - 1) ** 2, axis=1))


def chaos_indices(f, d, budget, seed):
    """Return the first-order and total indices of a sparse chaos on uniform inputs.

    It is selected by LARS and corrected leave-one-out errors, from about 600 terms.
    """
    ot.RandomGenerator.SetSeed(seed)
    inputs = ot.JointDistribution([ot.Uniform(0, 1)] * d)
    experiment = ot.LowDiscrepancyExperiment(ot.SobolSequence(), inputs, budget)
    experiment.setRandomize(True)
    x = np.asarray(experiment.generate())
    order = ot.HyperbolicAnisotropicEnumerateFunction(d, 0.6)
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * d, order)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    algorithm = ot.FunctionalChaosAlgorithm(
        x, f(x)[:, None], inputs, ot.FixedStrategy(basis, 600), ot.LeastSquaresStrategy(selection)
    )
    algorithm.run()
    indices = ot.FunctionalChaosSobolIndices(algorithm.getResult())
    return np.array(
        [list(map(get, range(d))) for get in (indices.getSobolIndex, indices.getSobolTotalIndex)]
    )
