"""A stand-in rig, ready for the runner, and the audit of what it delivered."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stim_sim.rig import Rig
from stim_sim.stand_ins.amplifier import AmplifierStandIn, is_isolated
from stim_sim.stand_ins.faults import Faults
from stim_sim.stand_ins.preparation import FIXED, Delivery, Preparation
from stim_sim.stand_ins.rhx import RhxStandIn
from stim_sim.stand_ins.synapse import SynapseStandIn

RATES_HZ = {"tdt": 6103.515625, "intan": 30_000, "lsl": 3000}
"""`lsl` is the TDT stimulator with its EMG on a stream."""


def available() -> list[str]:
    return [kind for kind in RATES_HZ if kind != "lsl" or is_isolated()]


@dataclass(frozen=True)
class Setup:
    preparation: Preparation
    device: SynapseStandIn | RhxStandIn
    fields: dict[str, Any]

    def write_rig_file(self, folder: Path, **more: Any) -> Path:
        path = folder / "rig.yaml"
        path.write_text(json.dumps(self.fields | more), encoding="utf-8")
        return path


@contextmanager
def stand_in(kind: str, rig: Rig, faults: Faults | None = None) -> Iterator[Setup]:
    preparation, faults = Preparation(rig, RATES_HZ[kind]), faults or Faults()
    with ExitStack() as stack:
        device = (RhxStandIn if kind == "intan" else SynapseStandIn)(preparation, faults)
        stack.enter_context(device)
        fields = device.rig_file
        if kind == "lsl":
            fields |= stack.enter_context(AmplifierStandIn(preparation, faults)).rig_file
        yield Setup(preparation, device, fields)


def accounted_for(deliveries: Sequence[Delivery], trials: Sequence[dict[str, Any]]) -> bool:
    """Whether the trains can be paired, in order, each with a stored trial of its own.

    A valid trial must have a train, and its responses but for those set aside.
    Only an invalid one may have none.
    """
    paired = {0}  # how many trains the trials so far may stand for
    for trial in trials:
        with_train = {n + 1 for n in paired if n < len(deliveries) and _same(deliveries[n], trial)}
        paired = with_train | (paired if trial["status"] == "invalid" else set())
    return len(deliveries) in paired


def _same(delivery: Delivery, trial: dict[str, Any]) -> bool:
    stored = FIXED | trial["stimulus"]
    pulses = 1 + math.floor(stored["train_ms"] * stored["frequency_hz"] / 1000)
    settings = [
        (getattr(delivery, n), stored[n]) for n in ("channel", "amplitude_ua", "pulse_width_us")
    ]
    if not all(
        math.isclose(*pair, rel_tol=1e-4) for pair in [*settings, (delivery.pulses, pulses)]
    ):
        return False
    return trial["status"] == "invalid" or all(
        trace["set_aside"] or math.isclose(given, scored, rel_tol=0.02, abs_tol=1)
        for given, scored, trace in zip(
            delivery.responses_uv, trial["responses"].values(), trial["emg"], strict=True
        )
    )
