"""The limits in exact arithmetic, from their definitions, and random cases to hold them against."""

import math
from fractions import Fraction


def exact(number):
    return Fraction(str(number))


def setting(space, stimulus, name):
    value = (space["fixed"] | stimulus).get(name)
    return None if value is None else exact(value)


def sites(space, stimulus):
    return [
        (factor["name"], electrode)
        for factor in space["factors"]
        for electrode in factor.get("electrodes", ())
        if electrode["id"] == stimulus[factor["name"]]
    ]


def phase_nc(space, stimulus):
    amplitude_ua = setting(space, stimulus, "amplitude_ua")
    return amplitude_ua * setting(space, stimulus, "pulse_width_us") / 1000


def charge_nc(space, stimulus):
    pulses = 1
    if frequency_hz := setting(space, stimulus, "frequency_hz"):
        pulses += math.floor(setting(space, stimulus, "train_ms") * frequency_hz / 1000)
    return phase_nc(space, stimulus) * pulses * len(sites(space, stimulus))


def within_fixed_limits(space, stimulus, limits, disabled=()):
    amplitude_ua, charge = setting(space, stimulus, "amplitude_ua"), phase_nc(space, stimulus)
    measures = [("max_amplitude_ua", amplitude_ua), ("max_charge_per_phase_nc", charge)]
    for factor, electrode in sites(space, stimulus):
        if (factor, electrode["id"]) in disabled:
            return False
        for own in limits.get("per_electrode", ()):
            applies = own["electrode"] == electrode["id"] and own.get("factor") in (None, factor)
            if applies and amplitude_ua > exact(own["max_amplitude_ua"]):
                return False
        density = (charge / 1000) / (exact(electrode["area_um2"]) / 10**8)
        measures.append(("max_charge_density_uc_cm2", density))
        measures.append(("max_shannon_k", math.log10(charge / 1000 * density)))
    return all(value <= exact(limits[name]) for name, value in measures if name in limits)


def random_space(rng):
    def electrodes(name, optional):
        chosen = [
            {"id": k + 1, "position": [k], "area_um2": rng.choice([500, 2000, 1e4])}
            for k in range(rng.randint(2, 5))
        ]
        return {"name": name, "electrodes": chosen, "optional": optional}

    paired = rng.random() < 0.3
    factors = [electrodes(name, paired and rng.random() < 0.5) for name in "ab"[: 1 + paired]]
    quantities = {"amplitude_ua": [0.1, 5, 10, 15, 20.5, 30, 45], "pulse_width_us": [70, 100, 200]}
    if rng.random() < 0.5:
        quantities |= {"frequency_hz": [30, 100, 300], "train_ms": [10, 40, 70]}
    fixed = {}
    for name, values in quantities.items():
        if rng.random() < (0.85 if name == "amplitude_ua" else 0.25):
            factors.append({"name": name, "values": rng.sample(values, len(values) - 1)})
        else:
            fixed[name] = rng.choice(values)
    return {"factors": factors, "fixed": fixed}


def random_limits(rng, chance=0.35):
    """Several sit exactly on a stimulus's own value."""
    own = {"electrode": rng.randint(1, 2), "max_amplitude_ua": rng.choice([10, 17])}
    choices = {
        "max_amplitude_ua": [15, 20.5, 47],
        "per_electrode": [[own], [own | {"factor": "a"}]],
        "max_charge_per_phase_nc": [0.7, 1.435, 3, 6],
        "max_charge_density_uc_cm2": [70, 150, 300],
        "max_shannon_k": [-1.1, -0.3, 0.26],
        "max_amplitude_step_ua": [4.9, 5, 10, 15],
        "max_total_charge_nc": [21, 60, 400],
    }
    return {name: rng.choice(values) for name, values in choices.items() if rng.random() < chance}
