"""The learner for posteriors with many groups."""

from ._groups import Groups
