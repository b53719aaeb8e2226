"""Pickles of earlier releases, which name modules that are gone."""

import importlib
import sys
from importlib import abc, machinery
from types import ModuleType
from typing import Any

#: For each module that is gone, where its names are now.
_MOVED = {
    "qmc_ci._base.checks": "qmc_ci._base",
    "qmc_ci._pools": "qmc_ci.study",
    "qmc_ci._quad": "qmc_ci.qmc._quad",
    "qmc_ci.engines._replicates": "qmc_ci._replication._replicator",
    "qmc_ci.estimation._diagnose": "qmc_ci._results",
    "qmc_ci.estimation._quantile": "qmc_ci._results",
    "qmc_ci.estimation._result": "qmc_ci._results",
    "qmc_ci.intervals._budget": "qmc_ci.intervals",
}
_RENAMED = {"Source": "Replicator", "_Split": "BudgetSplit"}


class _MovedModules(abc.MetaPathFinder, abc.Loader):
    """Stands in for each module that is gone, when a pickle asks for it."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> machinery.ModuleSpec | None:
        return machinery.ModuleSpec(name, self) if name in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(importlib.import_module(_MOVED[module.__name__]))
        kept = {name: value for name, value in names.items() if not name.startswith("__")}
        renamed = {old: names[new] for old, new in _RENAMED.items() if new in names}
        vars(module).update(kept | renamed)


def let_old_pickles_load() -> None:
    """Answer imports of the modules that are gone."""
    sys.meta_path.append(_MovedModules())
