"""From the replicates that `distribution` has run to its law, its warning and its tolerance."""

from dataclasses import dataclass, replace

import numpy as np

from .._base import show_count, suppressed, warn_of
from .._distributions import Distribution, Kept
from .._judging import note_on
from .._results import Measurement, report
from ..estimation import Outputs, names_of
from ._keeping import kept_rows
from ._run import PlannedRun
from ._settings import Settings

#: The weights and the values together; 2 GiB.
MOST_KEPT = 2**28
#: The findings that bear on the whole law. The others are about the mean alone.
_ABOUT_THE_LAW = ("failed", "rare", "pilot")
#: A posterior that is in doubt has failed if its effective sample size is below this share.
_LEAST_EFFECTIVE_SHARE = 0.02
#: An output whose relative deviation is smaller is a constant, which meets any tolerance.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class LawReport:
    """What a law needs besides its run."""

    settings: Settings
    #: Outputs of no point, with the shape and the labels of those that are kept.
    like: Outputs
    tails: tuple[float | None, float | None]
    is_posterior: bool

    def _kept(self, measured: Measurement, run: PlannedRun) -> Kept:
        rows = kept_rows(run.done, run.plan.n_replicates)
        return Kept(
            weights=rows[..., 0],
            values=rows[..., 1:].reshape(*rows.shape[:2], *self.like.values.shape[1:]),
            names=names_of(self.like.labels),
            level=self.settings.level,
            plan=run.plan.text,
            n_evaluations=measured.n_evaluations or 0,
            n_failed=measured.interpretation.n_failed,
            notes=(),
            tails=self.tails,
            adapt=self.settings.request.adapt,
        )

    def _precision(self, kept: Kept) -> float:
        """Return the furthest that the interval of a mean reaches, in standard deviations."""
        law = Distribution(kept, None)
        with suppressed():
            mean = law.mean()
            deviation = law.std().estimate
            low, high = mean.confidence_interval()
        reach = np.maximum(high - mean.estimate, mean.estimate - low)
        varies = deviation > _ROUNDING * np.abs(mean.estimate)
        with np.errstate(over="ignore"):
            return float(np.max(reach / np.where(varies, deviation, np.inf)))

    def may_stop(self, measured: Measurement, run: PlannedRun) -> bool:
        """Tell whether a run to a tolerance has met it, or cannot keep twice its points."""
        if not self.settings.request.has_tolerance:
            return False
        kept = self._kept(measured, run)
        if 2 * (kept.weights.size + kept.values.size) > MOST_KEPT:
            return True
        return not self._may_lack_mass(measured) and self._precision(kept) <= self._rtol

    @property
    def _rtol(self) -> float:
        return float(self.settings.request.rtol)

    def _may_lack_mass(self, measured: Measurement) -> bool:
        """Uneven weights make the intervals of a posterior too short to stop on."""
        assert measured.evidence is not None
        return self.is_posterior and bool(np.any(measured.evidence.unresolved))

    def _missed_tolerance(self, kept: Kept) -> list[str]:
        precision = self._precision(kept) if self._rtol else 0
        if precision <= self._rtol:
            return []
        return [
            f"The run has not converged: after {show_count(kept.n_evaluations)} points, a mean is "
            f"known only to {precision:.2g} of its standard deviation. Raise `budget` or `rtol`, "
            "or return fewer outputs if the run can keep no more of them."
        ]

    def _posterior(self, kept: Kept, measured: Measurement, run: PlannedRun) -> Distribution:
        assert measured.evidence is not None
        problems = [*measured.evidence.findings.values()]
        if problems and kept.effective_size < _LEAST_EFFECTIVE_SHARE * kept.weights.size:
            failure = (
                "This posterior is unreliable, with an effective sample size of "
                f"{kept.effective_size:,.0f} from {kept.weights.size:,} points."
            )
            problems.insert(0, failure)
        log_evidence = report(measured, run.notes, problems + self._missed_tolerance(kept))
        kept = replace(kept, notes=log_evidence.notes, warnings=tuple(problems))
        if run.problem.omits and np.isnan(kept.values).any():
            count = int(np.isnan(kept.values).reshape(kept.weights.size, -1).any(axis=1).sum())
            note = f"`f` gave NaN at {count:,} points, which were left out of its law."
            kept = replace(kept, n_failed=kept.n_failed + count, notes=(*kept.notes, note))
        return Distribution(kept, log_evidence, run.rule_maker(measured))

    def distribution(self, measured: Measurement, run: PlannedRun) -> Distribution:
        """Return the law of a finished run, after at most one warning."""
        assert measured.evidence is not None
        kept = self._kept(measured, run)
        if self.is_posterior:
            return self._posterior(kept, measured, run)
        findings = measured.evidence.findings
        problems = [findings[kind] for kind in _ABOUT_THE_LAW if kind in findings]
        problems += self._missed_tolerance(kept)
        warn_of(problems)
        notes = (*problems, *run.notes)
        if kept.n_failed:
            notes += (note_on(run.omitted(run), kept.n_failed),)
        return Distribution(replace(kept, notes=notes), None, run.rule_maker(measured))
