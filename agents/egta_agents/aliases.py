"""The module paths from which release 0.1 let programs import the baselines."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

ALIASES: dict[str, tuple[str, ...]] = {
    "simple": ("uniform", "random"),
    "mixed.evi": ("evi",),
    "mixed.ecvi": ("ecvi",),
    "mixed.weighted": ("equilibrium_weighted",),
    "pure.igs": ("igs",),
    "revealed.mrfs": ("mrfs",),
    "revealed.tabu": ("tabu",),
    "stopping.cibef": ("cibef",),
    "stopping.cibsr": ("cibsr",),
    "stopping.sem": ("sem",),
    "stopping.eqc": ("eqc",),
    "later.rg_ucb": ("rg_ucb",),
    "later.psp": ("psp",),
    "later.quiesce": ("quiesce",),
}
"""For each former module of `egta_agents`, the modules of `baselines` that now have its names."""


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, former = name.partition(".")
        is_folder = any(alias.startswith(f"{former}.") for alias in ALIASES)
        if package == __package__ and (is_folder or former in ALIASES):
            return ModuleSpec(name, self, is_package=is_folder)
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in ALIASES.get(module.__name__.partition(".")[2], ()):
            names = vars(import_module(f"{__package__}.baselines.{home}"))
            vars(module).update({name: names[name] for name in names if name[0] != "_"})


def install() -> None:
    sys.meta_path.insert(0, _Aliases())
