"""The limits in exact arithmetic, from their definitions, and random cases to hold them against.

It imports nothing of the service.
"""

import math
from fractions import Fraction
from functools import cache

UA = {"amplitude_ua": 1, "amplitude_ma": 1000}
AMPLITUDES = (*UA, "amplitude_v", "intensity_pct")
CLIMBING = (*AMPLITUDES, "pulse_width_us")
DOSES = (*CLIMBING, "frequency_hz", "train_ms", "n_pulses")


@cache
def exact(number):
    return Fraction(str(number))


def quantity(name):
    return "current" if name in UA else name


def in_ua(name, number):
    return exact(number) * UA.get(name, 1)


class Pulse:
    """One stimulus, physically."""

    def __init__(self, space, stimulus):
        self.stimulus = stimulus
        sites = [
            (factor["name"], electrode)
            for factor in space["factors"]
            for electrode in factor.get("electrodes", ())
            if electrode["id"] == stimulus[factor["name"]]
        ]
        self.set = {
            quantity(name): abs(in_ua(name, value))
            for name, value in (space["fixed"] | stimulus).items()
            if name in (*DOSES, "delay_ms")
        }
        self.pulses = self.set.get("n_pulses", 1)
        length_ms = 0 if self.pulses == 1 else math.inf
        if hz := self.set.get("frequency_hz"):
            self.pulses = (
                self.set.get("n_pulses") or math.floor(self.set["train_ms"] * hz / 1000) + 1
            )
            length_ms = self.set.get("train_ms", (self.pulses - 1) * 1000 / hz)
        at_once = self.set.get("delay_ms", 0) <= length_ms + 2 * self.set["pulse_width_us"] / 1000
        self.contacts = {}
        """What passes through each site's contact."""
        for factor, e in sites:
            twins = sum((o["id"], o["position"]) == (e["id"], e["position"]) for _, o in sites)
            total = {"current": self.set["current"] * twins} if "current" in self.set else {}
            self.contacts[factor, e["id"]] = self.set | (total if at_once else {}), e["area_um2"]
        self.most = {q: max(sizes[q] for sizes, _ in self.contacts.values()) for q in self.set}
        phase_nc = self.set.get("current", 0) * self.set["pulse_width_us"] / 1000
        self.charge_nc = phase_nc * self.pulses * len(sites)


def lowest(space, name):
    for key, values in [
        *((f["name"], f.get("values")) for f in space["factors"]),
        *((key, [value]) for key, value in space["fixed"].items()),
    ]:
        if quantity(key) == quantity(name):
            return min(abs(in_ua(key, value)) for value in values)
    raise KeyError(name)


def entries(limits, kind):
    """Every `max`, `max_step` or `max_step_per_electrode`, as (setting, bound, its entry)."""
    short = {"max": "max_amplitude_ua", "max_step": "max_amplitude_step_ua"}.get(kind)
    listed = [(own["setting"], own.get(kind), own) for own in limits.get("per_setting", ())]
    listed += [("amplitude_ua", limits.get(short), {})]
    listed += [("amplitude_ua", own.get(short), own) for own in limits.get("per_electrode", ())]
    return [(name, in_ua(name, bound), own) for name, bound, own in listed if bound]


def within_fixed_limits(pulse, limits, disabled=()):
    stimulus = pulse.stimulus
    named = [stimulus[name] for name in limits.get("distinct", ()) if stimulus[name] is not None]
    if len(set(named)) < len(named) or any(site in disabled for site in pulse.contacts):
        return False
    if any(entry.items() <= stimulus.items() for entry in limits.get("forbidden", ())):
        return False
    for (factor, electrode), (sizes, area_um2) in pulse.contacts.items():
        for name, bound, own in entries(limits, "max"):
            applies = own.get("electrode", electrode) == electrode
            if applies and own.get("factor", factor) == factor and sizes[quantity(name)] > bound:
                return False
        if "current" in sizes:
            charge_uc = sizes["current"] * sizes["pulse_width_us"] / 10**6
            density = charge_uc / (exact(area_um2) / 10**8)
            measures = {
                "max_charge_per_phase_nc": charge_uc * 1000,
                "max_charge_density_uc_cm2": density,
                "max_shannon_k": math.log10(charge_uc * density),
            }
            if any(value > exact(limits[n]) for n, value in measures.items() if n in limits):
                return False
    return True


def within_steps(space, pulse, limits, before, reached):
    """`before` has the last stimulus's sizes, and `reached` each site's highest."""
    for name, step, _ in entries(limits, "max_step"):
        q = quantity(name)
        if pulse.most[q] > max(lowest(space, name), before.get(q, 0) + step):
            return False
    for name, step, _ in entries(limits, "max_step_per_electrode"):
        q = quantity(name)
        for site, (sizes, _) in pulse.contacts.items():
            if sizes[q] > max(lowest(space, name), reached.get(site, {}).get(q, 0) + step):
                return False
    return True


def is_breach(limits, responses):
    measured = {muscle: value for muscle, value in responses.items() if value is not None}
    if any(abs(value) > limits.get("max_response", math.inf) for value in measured.values()):
        return True
    ceilings = limits.get("ceilings", ())
    return any(measured.get(c["muscle"], -math.inf) > c["max_response"] for c in ceilings)


def no_weaker(stimulus, breach):
    """On the breach's electrodes, with the same other settings, and at least its dose."""
    return all(
        value is None
        or (abs(stimulus[name]) >= abs(value) if name in DOSES else stimulus[name] == value)
        for name, value in breach.items()
    )


def climb_tops(space, earlier):
    """Each intensity may be the next level above the highest of the earlier stimuli's."""
    tops = {}
    for factor in space["factors"]:
        if (name := factor["name"]) in CLIMBING:
            highest = max((abs(stimulus[name]) for stimulus in earlier), default=0)
            tops[name] = min(
                (abs(v) for v in factor["values"] if abs(v) > highest), default=highest
            )
    return tops


def random_space(rng):
    def electrodes(name, optional):
        row = rng.random() < 0.2  # another array, with the same ids
        chosen = [
            {"id": k + 1, "position": [k, row * 1], "area_um2": rng.choice([500, 2000, 1e4])}
            for k in range(rng.randint(2, 5))
        ]
        return {"name": name, "electrodes": chosen, "optional": optional}

    paired = rng.random() < 0.35
    factors = [electrodes(name, paired and rng.random() < 0.5) for name in "ab"[: 1 + paired]]
    amplitude = rng.choice([*UA, *UA, *AMPLITUDES])
    unit = rng.choice([1000, -1000]) if amplitude == "amplitude_ma" else 1
    quantities = {
        amplitude: [float(exact(v) / unit) for v in (0.1, 5, 10, 15, 20.5, 30, 45)],
        "pulse_width_us": [70, 100, 200],
    }
    trains = {"frequency_hz": [30, 100, 300], "train_ms": [10, 40, 70], "n_pulses": [1, 3, 13]}
    kinds = [(), (), ("frequency_hz", "train_ms"), ("n_pulses",), ("frequency_hz", "n_pulses")]
    quantities |= {name: trains[name] for name in rng.choice(kinds)}
    if paired and rng.random() < 0.7:
        quantities["delay_ms"] = [0, 0.2, 20, 100]
    fixed = {}
    for name, values in quantities.items():
        if rng.random() < (0.85 if name == amplitude else 0.25):
            factors.append({"name": name, "values": rng.sample(values, len(values) - 1)})
        else:
            fixed[name] = rng.choice(values)
    return {"factors": factors, "fixed": fixed}


def random_limits(rng, space, chance=0.25):
    """Several sit exactly on a stimulus's own value."""
    names = [*(factor["name"] for factor in space["factors"]), *space["fixed"]]
    (amplitude,) = set(names) & set(AMPLITUDES)
    setting = rng.choice(list(UA)) if amplitude in UA else amplitude

    def own(**bounds):
        scaled = {k: float(exact(rng.choice(v)) / UA.get(setting, 1)) for k, v in bounds.items()}
        return {"setting": setting} | scaled

    listed = [f for f in space["factors"] if "values" in f]
    entry = {"a": rng.randint(1, 2)} | {f["name"]: rng.choice(f["values"]) for f in listed[-1:]}
    choices = {
        "per_setting": [
            [own(max=[15, 20.5, 41]), {"setting": "pulse_width_us", "max": 100}],
            [own(max=[10, 17]) | {"electrode": 2}, own(max_step=[5, 10, 15])],
            [own(max_step_per_electrode=[5, 10, 15])],
            [{"setting": "pulse_width_us", "max_step": 100}],
        ],
        "forbidden": [[entry]],
    }
    if "b" in names:
        choices["distinct"] = [["a", "b"]]
    if amplitude in UA:
        cap = {"electrode": rng.randint(1, 2), "max_amplitude_ua": rng.choice([10, 17])}
        choices |= {
            "max_amplitude_ua": [15, 20.5, 47],
            "per_electrode": [[cap], [cap | {"factor": "a"}]],
            "max_charge_per_phase_nc": [0.7, 1.435, 3, 6],
            "max_charge_density_uc_cm2": [70, 150, 300],
            "max_shannon_k": [-1.1, -0.3, 0.26],
            "max_amplitude_step_ua": [4.9, 5, 10, 15],
            "max_total_charge_nc": [21, 60, 400, 3000],
        }
    return {
        name: rng.choice(values)
        for name, values in choices.items()
        if rng.random() < chance * (1 + (name == "per_setting"))
    }
