"""A protocol's preview in words, for the dashboard and the command line alike."""

from stimloop.sessions.review.preview import Preview
from stimloop.space import wording

_MOST_STEPS = 24
_CORRECTION = (
    "give its factor a role (amplitude, width, frequency, train, pulses, delay or other) and a "
    "unit. A fixed setting goes by its name"
)


def summary(found: Preview) -> list[tuple[str, str]]:
    lines = [("To find", found.aim.question), *_amounts(found)]
    for name, its in found.settings.items():
        role = "no part of the dose" if its.role == "other" else its.role
        source = {"known": "", "declared": " (declared)", "guessed": " (a guess)"}[its.source]
        lines.append((f"Setting {name}", role + (f", in {its.unit}" if its.unit else "") + source))
    if any(its.source == "guessed" for its in found.settings.values()):
        lines.append(("To correct a guess", _CORRECTION))
    for r in found.aim.responses:
        kind = "yes or no" if r.kind == "yes_no" else f"a {r.kind}"
        scale = " from {:g} to {:g}".format(*r.scale) if r.scale and r.kind == "rating" else ""
        source = " (a guess; state its kind under responses)" if r.guessed else " (declared)"
        lines.append((f"Response {r.name or ''}".strip(), kind + scale + source))
    return lines


def _amounts(found: Preview) -> list[tuple[str, str]]:
    about = "about " if found.sampled else ""
    lines = [("Stimuli allowed", f"{about}{found.allowed:,} of {found.stimuli:,}")]
    if not found.allowed:
        return lines
    for setting, value in found.highest.items():
        meaning = found.settings[setting]
        lines.append((f"Highest {meaning.label}", about + wording.amount(value, meaning.unit)))
    for setting, steps in found.climb.items():
        its, sizes = found.settings[setting], [wording.amount(size) for size in steps]
        count = f" ({len(sizes):,} steps)" if len(sizes) > _MOST_STEPS else ""
        shown = [*sizes[: _MOST_STEPS - 3], "…", *sizes[-2:]] if count else sizes
        lines.append(
            (f"Climb of {its.label}", wording.with_unit(", ".join(shown), its.unit) + count)
        )
    charges = {
        "phase": found.charge_per_phase_nc,
        "stimulus": found.charge_nc,
        "second": found.charge_nc_per_s,
    }
    for per, charge_nc in charges.items():
        if charge_nc is not None:
            lines.append((f"Highest charge per {per}", about + wording.charge(charge_nc)))
    if found.charge_unknown:
        lines.append(("Highest charge", f"unknown: {found.charge_unknown}"))
    if found.charge_density_uc_cm2 is not None:
        density = wording.number(found.charge_density_uc_cm2, 4)
        lines.append(("Highest charge density", f"{about}{density} µC/cm²"))
    return lines
