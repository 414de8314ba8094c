"""Random spaces of every kind, and random limits that fit them."""

import math

from tests.support.oracle.limits import OF_CHARGE
from tests.support.oracle.space import DOSES, KNOWN, UNITS, Pulse, exact, meaning_of

AMPLITUDE_NAMES = ["amplitude_ua", "amplitude_ma"] * 3 + ["amplitude_v", "intensity_pct"]
DECLARED_NAMES = {
    "amplitude": "strom",
    "width": "breite",
    "frequency": "takt",
    "train": "serie",
    "pulses": "anzahl",
}
LISTS = {
    "amplitude": [
        [0.1, 5, 10, 15, 20.5, 30, 45],
        [10, 20, 30, 40, 50],
        [0, 5, 10, 20, 40],
        list(range(20, 101, 2)),
        list(range(0, 100, 5)),
        [1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 22, 24, 26, 28, 30, 50, 80, 85, 90],
    ],
    "width": [[70, 100, 200], [60, 90, 120, 150, 210, 450]],
    "frequency": [[30, 100, 300]],
    "train": [[10, 40, 70]],
    "pulses": [[1, 3, 13]],
}
RANGES = {
    "amplitude": [
        (20, 100, 1, "linear"),
        (0, 60, 0.5, "linear"),
        (100, 25_500, 100, "linear"),
        (1, 2000, 1, "linear"),
        (1, 20_000, 1, "linear"),
        (10, 10_000, 1, "log"),
        (20, 100, 0.5, "log"),
    ],
    "width": [(60, 450, 10, "linear"), (20, 1000, 5, "log")],
    "frequency": [(30, 250, 5, "linear"), (2, 500, 1, "log")],
    "train": [(10, 500, 10, "linear")],
    "pulses": [(1, 50, 1, "linear")],
}
"""Both are in the units of each role's quantity: uA, us, Hz and ms."""
TRAINS = [(), (), (), ("frequency",), ("frequency", "train"), ("pulses",), ("frequency", "pulses")]
OTHERS = [
    {"name": "waveform", "values": ["square", "sine"]},
    {"name": "coil_angle", "values": [0, 120, 240], "period": 360},
    {"name": "heart_rate", "role": "other", "unit": "bpm", "values": [60, 90]},
    {"name": "heart_rate", "values": [60, 70, 80, 90]},
    {"name": "pressure", "values": [1, 2, 4, 8]},
    {"name": "pressure", "range": {"from": 1, "to": 40, "resolution": 1}},
]


def _electrodes(rng, count, row=0):
    return [
        {"id": k + 1, "position": [k, row], "area_um2": rng.choice([500, 2000, 1e4])}
        for k in range(count)
    ]


def _sites(rng):
    kind = rng.choices(["none", "few", "many", "paired", "poles"], [1, 4, 2, 2, 1.5])[0]
    if kind == "paired":  # the second may be another array, with the same ids
        return [
            {
                "name": name,
                "electrodes": _electrodes(rng, rng.randint(2, 4), row=int(rng.random() < 0.2)),
                "optional": rng.random() < 0.5,
            }
            for name in "ab"
        ]
    if kind == "poles":
        lead = {"electrodes": _electrodes(rng, rng.randint(3, 5))}
        poles = [{"name": "a", "pole": "cathode"}, {"name": "b", "pole": "anode"}]
        poles += [{"name": "c", "pole": "anode", "optional": True}] * (rng.random() < 0.25)
        return [pole | lead for pole in poles]
    count = rng.randint(2, 5) if kind == "few" else rng.randint(9, 14)
    return [] if kind == "none" else [{"name": "a", "electrodes": _electrodes(rng, count)}]


def _in_unit(size, scale):
    value = exact(size) / scale
    return int(value) if value.denominator == 1 else float(value)


def _dose(rng, role, ranges):
    """A factor under a known name or a declared one, as a list or a range."""
    known = [name for name, (its, _) in KNOWN.items() if its == role]
    factor = {"name": rng.choice(AMPLITUDE_NAMES if role == "amplitude" else known)}
    if rng.random() < 0.2:
        factor = {"name": DECLARED_NAMES[role], "role": role}
        factor |= {"unit": unit} if (unit := rng.choice(list(UNITS[role]))) else {}
    scale = meaning_of(**factor).scale
    signed = role == "amplitude" and factor["name"] != "amplitude_ua"
    signs = rng.choices([[1], [-1], [1, -1]], [8, 2, 1])[0] if signed else [1]
    if ranges and rng.random() < 0.55:
        *numbers, kind = rng.choice(RANGES[role])
        lowest, highest, resolution = (_in_unit(number, scale) for number in numbers)
        if signs == [-1] and kind == "linear":
            lowest, highest = -highest, -lowest
        span = {"from": lowest, "to": highest, "resolution": resolution, "scale": kind}
        return factor | {"range": span}
    sizes = rng.choice(LISTS[role])
    values = list({sign * _in_unit(size, scale) for size in sizes for sign in signs})
    return factor | {"values": rng.sample(values, len(values) - 1)}


def _segments(rng, ranges):
    unit, scale = rng.choice([("ma", 1000), ("ua", 1)])
    levels = {"values": [_in_unit(size, scale) for size in (0, 5, 10, 15, 25)]}
    if ranges and rng.random() < 0.5:
        levels = {"range": {"from": 0, "to": 40 / scale, "resolution": 1 / scale}}
    return [{"name": f"seg{letter}_{unit}"} | levels for letter in "ABC"[: rng.randint(2, 3)]]


def random_space(rng, ranges=True):
    factors, fixed = _sites(rng), {}
    is_paired = len(factors) == 2 and "pole" not in factors[0]
    roles = ["amplitude", "width", *rng.choice(TRAINS)]
    if len(factors) == 1 and rng.random() < 0.15:
        factors += _segments(rng, ranges)
        roles.remove("amplitude")
    for role in roles:
        factor = _dose(rng, role, ranges)
        if not factors or rng.random() < (0.9 if role == "amplitude" else 0.3):
            factors.append(factor)
        else:
            name = factor["name"] if factor["name"] in KNOWN else _known_name(role)
            size = rng.choice([size for size in LISTS[role][0] if size >= 1])
            fixed[name] = _in_unit(size, meaning_of(name).scale)
    if is_paired and rng.random() < 0.7:
        delays = [0, 0.2, 20, 100]
        if rng.random() < 0.3:
            factors.append({"name": "delay_ms", "values": rng.sample(delays, 3)})
        else:
            fixed["delay_ms"] = rng.choice(delays)
    if rng.random() < 0.2:
        factors.append(rng.choice(OTHERS if ranges else OTHERS[:-1]))
    return {"factors": factors, "fixed": fixed}


def _known_name(role):
    return next(name for name, (its, _) in KNOWN.items() if its == role)


def _a_name_for(rng, space, name):
    """A limit on a known name binds whatever is the same thing, in any unit."""
    quantity = space.meanings[name].quantity
    return rng.choice([name, *(k for k in KNOWN if meaning_of(k).quantity == quantity)])


def _entry(rng, space, name, **sizes):
    """Of `per_setting`, from sizes in the unit of `name`."""
    setting = _a_name_for(rng, space, name)
    ratio = exact(space.meanings[name].scale) / space.meaning(setting).scale
    return {"setting": setting} | {k: float(exact(size) * ratio) for k, size in sizes.items()}


def _some_size(rng, space, name, lowest_share=0.0):
    sizes = [size for size in space.sizes[name] if size] or [1]
    return rng.choice(sizes[int(lowest_share * len(sizes)) :])


def _some_step(rng, space, name):
    """Most reach every next value, and some are too small to."""
    sizes = space.sizes[name]
    gap = max(map(float.__sub__, map(float, sizes[1:]), map(float, sizes)), default=sizes[0])
    return round(rng.choice([gap * 0.98, gap, gap, gap * 3, sizes[-1] / 4]), 9)


def random_limits(rng, space, chance=0.25):
    """Several sit exactly on a stimulus's own value."""
    doses = [name for name, meaning in space.meanings.items() if meaning.role in DOSES]
    dose = rng.choice([doses[0], *doses])
    some = {name: _some_size(rng, space, name, 0.3) for name in space.sizes}
    cap, step = some[dose], _some_step(rng, space, dose)
    choices = {
        "per_setting": [[_entry(rng, space, dose, **e)] for e in ({"max": cap}, {"max_step": step})]
    }
    if space.electrodes:
        choices["per_setting"] += [
            [_entry(rng, space, dose, max=cap) | {"electrode": 2}],
            [_entry(rng, space, dose, max_step_per_electrode=step)],
        ]
        last = list(space.factors)[-1]
        choices["forbidden"] = [[{"a": rng.randint(1, 2), last: rng.choice(space.levels[last])}]]
    if "b" in space.factors:
        choices["distinct"] = [["a", "b"]]
    if "pressure" in space.factors:
        choices["intensities"] = [["pressure"]]
    if "current" in space.weakest:
        choices |= _on_current(rng, space, some)
    likelier = {"per_setting": 2, "intensities": 3}
    return {
        name: rng.choice(values)
        for name, values in choices.items()
        if rng.random() < chance * likelier.get(name, 1)
    }


def _on_current(rng, space, some):
    alone = dict.fromkeys(space.electrodes) | ({"a": 1} if space.electrodes else {})
    pulse = Pulse(space, some | alone)
    current, charge_pc = float(pulse.set["current"]), pulse.set["current"] * pulse.set["width"]
    choices = {
        "max_amplitude_ua": [current, current * 1.03],
        "max_amplitude_step_ua": [current / 4, current / 2],
        "max_charge_per_phase_nc": [float(charge_pc / 1000)],
    }
    if pulse.charge_nc:
        choices["max_total_charge_nc"] = [float(pulse.charge_nc * n) for n in (3, 20, 300)]
    if space.electrodes:
        area_um2 = space.electrodes["a"][1]["area_um2"]
        cap = {"electrode": rng.randint(1, 2), "max_amplitude_ua": current}
        everywhere = [cap | {"electrode": contact} for contact in space.electrodes["a"]]
        shannon_k = OF_CHARGE["max_shannon_k"](charge_pc, area_um2)
        density = OF_CHARGE["max_charge_density_uc_cm2"](charge_pc, area_um2)
        choices |= {
            "per_electrode": [[cap], [cap | {"factor": "a"}], everywhere],
            "max_charge_density_uc_cm2": [float(density)],
            "max_shannon_k": [math.ceil(shannon_k * 100 + 0.01) / 100],
        }
    return choices


def random_pace(rng, space, dose):
    """An entry of `per_setting` that says where the dose starts, or how fast it rises."""
    sizes = {"start": _some_size(rng, space, dose), "rung": _some_step(rng, space, dose)}
    entry = _entry(rng, space, dose, **sizes) | {"rung_pct": rng.choice([5, 20, 100])}
    kept = ["setting", *rng.sample(["start", "rung", "rung_pct"], rng.randint(1, 3))]
    return {key: entry[key] for key in kept}
