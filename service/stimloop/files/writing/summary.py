"""A protocol's preview in words, for the dashboard and the command line alike."""

from stimloop.sessions.review.preview import Preview
from stimloop.space import wording

_CORRECTION = (
    "give its factor a role (amplitude, width, frequency, train, pulses, delay or other) and a "
    "unit. A fixed setting goes by its name"
)


def summary(found: Preview) -> list[tuple[str, str]]:
    lines = _amounts(found)
    for name, its in found.settings.items():
        role = "no part of the dose" if its.role == "other" else its.role
        source = {"known": "", "declared": " (declared)", "guessed": " (a guess)"}[its.source]
        lines.append((f"Setting {name}", role + (f", in {its.unit}" if its.unit else "") + source))
    guessed = any(its.source == "guessed" for its in found.settings.values())
    return [*lines, ("To correct a guess", _CORRECTION)] if guessed else lines


def _amounts(found: Preview) -> list[tuple[str, str]]:
    about = "about " if found.sampled else ""
    lines = [("Stimuli allowed", f"{about}{found.allowed:,} of {found.stimuli:,}")]
    if not found.allowed:
        return lines
    for setting, value in found.highest.items():
        meaning = found.settings[setting]
        lines.append((f"Highest {meaning.label}", about + wording.amount(value, meaning.unit)))
    if found.charge_per_phase_nc is None:
        return [*lines, ("Highest charge", "unknown, without a current and a pulse width")]
    lines.append(("Highest charge per phase", about + wording.charge(found.charge_per_phase_nc)))
    if found.charge_nc is not None:
        lines.append(("Highest charge per stimulus", about + wording.charge(found.charge_nc)))
    if found.charge_density_uc_cm2 is not None:
        density = wording.number(found.charge_density_uc_cm2, 4)
        lines.append(("Highest charge density", f"{about}{density} µC/cm²"))
    return lines
