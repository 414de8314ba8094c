"""The fixed limits, the steps and what counts as a breach."""

import math

from tests.support.oracle.space import exact


def entries(space, limits, kind):
    """Every bound of one kind, such as `max` or `rung`, as (quantity, bound, its entry)."""
    short = {"max": "max_amplitude_ua", "max_step": "max_amplitude_step_ua"}.get(kind)
    listed = [(own["setting"], own.get(kind), own) for own in limits.get("per_setting", ())]
    listed += [("amplitude_ua", limits.get(short), {})]
    listed += [("amplitude_ua", own.get(short), own) for own in limits.get("per_electrode", ())]
    return [
        (space.meaning(name).quantity, exact(bound) * space.meaning(name).scale, own)
        for name, bound, own in listed
        if bound
    ]


def is_forbidden(stimulus, limits):
    named = [stimulus[name] for name in limits.get("distinct", ()) if stimulus[name] is not None]
    return len(set(named)) < len(named) or any(
        entry.items() <= stimulus.items() for entry in limits.get("forbidden", ())
    )


def within_caps(pulse, limits):
    """The limits on size, which whatever is weaker keeps too."""
    caps = entries(pulse.space, limits, "max")
    contacts = pulse.contacts or {(None, None): (pulse.set, None)}
    for (factor, electrode), (sizes, area_um2) in contacts.items():
        for quantity, bound, own in caps:
            applies = own.get("electrode", electrode) == electrode
            if applies and own.get("factor", factor) == factor and sizes[quantity] > bound:
                return False
        for name in OF_CHARGE.keys() & limits.keys():
            if OF_CHARGE[name](sizes["current"] * sizes["width"], area_um2) > exact(limits[name]):
                return False
    return True


def _density_uc_cm2(charge_pc, area_um2):
    return charge_pc * 100 / exact(area_um2)


def _shannon_k(charge_pc, area_um2):
    product = charge_pc / 10**6 * _density_uc_cm2(charge_pc, area_um2)
    return math.log10(product) if product else -math.inf


OF_CHARGE = {
    "max_charge_per_phase_nc": lambda charge_pc, _: charge_pc / 1000,
    "max_charge_density_uc_cm2": _density_uc_cm2,
    "max_shannon_k": _shannon_k,
}


def within_fixed_limits(pulse, limits, disabled=()):
    return (
        not any(site in disabled for site in pulse.contacts)
        and not is_forbidden(pulse.stimulus, limits)
        and within_caps(pulse, limits)
    )


def within_steps(pulse, limits, before, reached):
    """`before` has the last stimulus's sizes, and `reached` each site's highest."""
    space = pulse.space
    for q, step, _ in entries(space, limits, "max_step"):
        if pulse.most[q] > max(space.weakest[q], before.get(q, 0) + step):
            return False
    for q, step, _ in entries(space, limits, "max_step_per_electrode"):
        for site, (sizes, _) in pulse.contacts.items():
            if sizes[q] > max(space.weakest[q], reached.get(site, {}).get(q, 0) + step):
                return False
    return True


def ceilings_of(every_limits, responses):
    """The lowest ceiling on each response that has one."""
    found = {}
    for limits in every_limits:
        named = [(c["muscle"], c["max_response"]) for c in limits.get("ceilings", ())]
        shared = [(name, limits["max_response"]) for name in responses if "max_response" in limits]
        for name, ceiling in named + shared:
            found[name] = min(ceiling, found.get(name, math.inf))
    return found


def is_breach(limits, responses):
    measured = {muscle: value for muscle, value in responses.items() if value is not None}
    if any(abs(value) > limits.get("max_response", math.inf) for value in measured.values()):
        return True
    ceilings = limits.get("ceilings", ())
    return any(measured.get(c["muscle"], -math.inf) > c["max_response"] for c in ceilings)
