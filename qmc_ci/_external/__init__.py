"""A model that runs outside Python, and the table of its runs."""

from ._model import ExternalModel
