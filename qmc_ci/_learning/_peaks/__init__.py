"""The learner for narrow integrands, such as likelihoods."""

from ._peaks import Peaks
