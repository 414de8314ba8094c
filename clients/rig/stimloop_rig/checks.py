"""The runner's own checks, which hold for every device."""

from collections.abc import Sequence
from decimal import ROUND_UP, Context

import numpy as np

from stimloop_client import Stimulus
from stimloop_rig.device import Device
from stimloop_rig.errors import DeviceFault, RigError
from stimloop_rig.protocol import Floats, Protocol, in_words, round_down
from stimloop_rig.rig_file import RunnerOptions

_SAME_SETTING = 0.005
"""Within this share of a fixed setting, the service takes a delivery for that setting."""
_CLIMBING = ("amplitude", "intensity", "pulse_width")
_UPWARD = Context(prec=4, rounding=ROUND_UP)


def planned(stimulus: Stimulus, device: Device, options: RunnerOptions) -> Stimulus:
    """What the device will be asked for, or `RigError` if the stimulus cannot be given."""
    try:
        for name, most in options.max.items():
            if abs(stimulus[name] or 0) > most:
                raise RigError(f"{name} is above the rig file's max of {most:g}")
        stepped = {k: round_down(stimulus[k], s) for k, s in options.steps.items() if stimulus[k]}
        plan = stimulus | device.achievable(stimulus | stepped)
        for name, value in stimulus.items():
            if value and plan[name] == 0:
                raise RigError(f"{name} is below the smallest step")
        if excess := _excess(stimulus, plan, device.protocol):
            raise RigError(excess)
    except RigError as error:
        raise RigError(f"cannot give {in_words(stimulus)}: {error}") from None
    return plan


def check_space(device: Device, options: RunnerOptions) -> None:
    """Before the first pulse, so that a session cannot run into a stimulus half-way through."""
    protocol, say = device.protocol, device.context.say
    for name in (*options.steps, *options.max):
        levels = protocol.levels.get(name) or [protocol.fixed.get(name, "")]
        if name in protocol.positions or any(isinstance(level, str) for level in levels):
            raise RigError(
                f"steps and max take the session's numeric settings; {name!r} is none. "
                f"The session has {', '.join(protocol.settings)}"
            )
    count = 0
    rounded: dict[str, tuple[float, float]] = {}
    for stimulus in protocol.stimuli():
        count += 1
        for name, value in planned(stimulus, device, options).items():
            if value != stimulus[name]:
                rounded.setdefault(name, (stimulus[name], value))
    for name, (asked, given) in rounded.items():
        if len(protocol.levels.get(name, ())) < 2 and abs(given / asked) < 1 - _SAME_SETTING:
            raise RigError(
                f"the device gives {name} {given:g} for {asked:g}, so no trial would be learned "
                f"from; write {_UPWARD.create_decimal(repr(given)):f} in the protocol"
            )
        say(f"warning: {name} is rounded down to the device's steps, as {asked:g} to {given:g}")
        climbs = name.startswith(_CLIMBING) or protocol.has_role(name, "amplitude", "width")
        if climbs and len(protocol.levels.get(name, ())) > 1:
            say(
                f"warning: intensity climbs from what was delivered, so {name} may never get past "
                "a level that is rounded down; write levels that the device can give"
            )
    which = "all" if protocol.listable else "every level and corner of the space, in"
    say(f"Checked the device and {which} {count:,} stimuli.")


def check_read_back(plan: Stimulus, armed: Stimulus, protocol: Protocol) -> None:
    if excess := _excess(plan, armed, protocol):
        raise DeviceFault(excess)


def _excess(asked: Stimulus, given: Stimulus, protocol: Protocol) -> str | None:
    """A number may come out nearer to zero. Nothing else may differ."""
    for name, value in asked.items():
        if (found := given[name]) == value:
            continue
        numeric = all(isinstance(each, int | float) for each in (value, found))
        if name in protocol.electrode_settings or not (
            numeric and value and 0 <= found / value < 1
        ):
            return f"the device has {name} {found} in place of {value}"
    return None


def missing_samples(traces: Sequence[Floats], protocol: Protocol) -> str | None:
    """Why the traces cannot be sent at all. The service finds what else is wrong with them."""
    recipe = protocol.recipe
    for muscle, trace in zip(protocol.muscles, traces, strict=True):
        if len(trace) <= recipe.sample(recipe.end_ms):
            return f"the trace of {muscle} ends inside the window"
        if not np.isfinite(trace).all():
            return f"the trace of {muscle} has a gap"
    return None
