"""The experiments by name. Each is a module in its group's package, imported only when it runs."""

from collections.abc import Sequence
from importlib import import_module

from stim_sim.bench.harness import Options, Table
from stimloop.errors import InvalidInput

GROUPS = {
    "stimuli": [
        "held-out",
        "tuning",
        "recovery",
        "days",
        "maps",
        "noise",
        "transfer",
        "starts",
        "stopping",
        "drift",
    ],
    "time": ["step", "scaling", "round-trip", "load", "workers", "footprint", "dashboard-load"],
    "papers": [
        "bif-table",
        "bif-modularity",
        "bif-nonlinearity",
        "bif-noise",
        "mpbo-regret",
        "mpbo-cap",
        "mpbo-cost",
        "hipe-functions",
        "begp-functions",
    ],
    "goals": ["thresholds", "threshold-maps", "curves", "windows", "selectivity", "whole-maps"],
    "spaces": ["ranges", "continuous", "sizes", "corners"],
    "safety": ["ceilings", "climb", "pause"],
    "durability": ["kills"],
    "rigs": ["rig-hotspot", "rig-faults", "rig-time", "raw-emg"],
    "others": ["hipe-botorch", "peers"],
}
_PACKAGES = {"time": "speed"}  # a package named `time` would read like the standard library's
_MODULES = {
    name: f"stim_sim.bench.{_PACKAGES.get(group, group)}.{name.replace('-', '_')}"
    for group, names in GROUPS.items()
    for name in names
}
NAMES = list(_MODULES)


def resolve(requested: Sequence[str]) -> list[str]:
    known = {name: [name] for name in NAMES} | GROUPS | {"all": NAMES}
    if unknown := [name for name in requested if name not in known]:
        raise InvalidInput(f"there is no experiment {unknown[0]!r}; choose from {', '.join(known)}")
    return list(dict.fromkeys(name for entry in requested for name in known[entry]))


def run(name: str, options: Options) -> list[Table]:
    tables: list[Table] = import_module(_MODULES[name]).run(options)
    for table in tables:
        table.save(options.out)
    return tables
