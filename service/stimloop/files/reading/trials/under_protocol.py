"""Past trials under a protocol's question, in place of the one that their file implies."""

from dataclasses import replace

from stimloop.errors import InvalidInput
from stimloop.files.reading.account import listing, note, warn
from stimloop.files.reading.documents import validated
from stimloop.files.reading.names import muscle_named
from stimloop.files.reading.protocols import PartialProtocol, blamed_on
from stimloop.files.reading.trials.past import Json, PastTrials
from stimloop.files.reading.trials.protocol_space import joined_space
from stimloop.sessions.spec import SessionSpec
from stimloop.space.grid import Place, Space
from stimloop.space.limits.allowed import Filter
from stimloop.space.responses import NamedResponse
from stimloop.space.spec import Stimulus
from stimloop.space.units import unit_named

_LIVE_ONLY = ("max_trials", "emg", "learn_from_earlier")
"""They would say how the trials were run, or mean other sessions on another day."""


def under_protocol(file: str, found: PastTrials, protocol: PartialProtocol) -> PastTrials:
    """Every trial is kept, with its stimulus as it was given."""
    space, settings = joined_space(file, found, protocol)
    responses, answers = _responses(file, found, protocol)
    if unused := [key for key in _LIVE_ONLY if protocol.fields.get(key) is not None]:
        note(f"{protocol.name}: only for a live session, and so left out: {listing(unused)}")
    fields = {key: value for key, value in found.fields.items() if key in ("title", "date")}
    fields |= {key: value for key, value in protocol.fields.items() if key not in _LIVE_ONLY}
    fields |= {"space": space, "responses": responses or None}
    fields["muscles"] = [response.name for response in responses] or None
    with blamed_on(protocol.name):
        spec = validated(SessionSpec, {"subject": "any"} | fields)
    trials = [
        {key: trial[key] for key in trial.keys() & {"trial", "invalid", "excluded", "reason"}}
        | stimulus
        | answer
        for trial, stimulus, answer in zip(
            found.trials, _stimuli(file, found, spec, settings), answers, strict=True
        )
    ]
    joined = replace(found, fields=fields, trials=trials)
    _require_fitting_responses(file, joined, spec)
    return joined


def _responses(
    file: str, found: PastTrials, protocol: PartialProtocol
) -> tuple[list[NamedResponse], list[Json]]:
    """The protocol's, with the units and kinds that only the file states; and each trial's."""
    muscles = found.fields.get("muscles") or []
    own = {each["name"]: each for each in found.fields.get("responses") or ()}
    wanted = protocol.responses or {name: NamedResponse(name=name) for name in muscles}
    if not muscles:
        if len(wanted) > 1:
            raise InvalidInput(f"{file} has one response, and {protocol.name} has {len(wanted)}")
        answers = [{"response": t["response"]} if "response" in t else {} for t in found.trials]
        return list(wanted.values()), answers
    with blamed_on(file):
        sources = {name: muscles[muscle_named(name, muscles)] for name in wanted}
    if left := [muscle for muscle in muscles if muscle not in sources.values()]:
        warn(f"{file}: not read, as {protocol.name} does not list them: {listing(left)}")
    responses = []
    for name, response in wanted.items():
        its = own.get(sources[name], {})
        unit, kind = its.get("unit") or found.units.get(sources[name]), its.get("kind")
        if len({unit_named(each or "") for each in (unit, response.unit)} - {None}) > 1:
            raise InvalidInput(
                f"{file} has {name} in {unit}, and {protocol.name} in {response.unit}"
            )
        if kind == "yes_no" and response.kind not in (None, kind):
            raise InvalidInput(f"{file} has {name} as yes or no, but it is a {response.kind}")
        stated = {"unit": response.unit or unit}
        stated |= {} if response.kind else {"kind": kind, "scale": its.get("scale")}
        responses.append(validated(NamedResponse, response.model_dump() | stated))
    return responses, [_answer(trial, sources) for trial in found.trials]


def _answer(trial: Json, sources: dict[str, str]) -> Json:
    values = {name: trial.get("responses", {}).get(source) for name, source in sources.items()}
    if any(value is not None for value in values.values()):
        return {"responses": values}
    return {"invalid": True, "reason": trial.get("reason") or "no response was recorded"}


def _stimuli(
    file: str, found: PastTrials, spec: SessionSpec, settings: list[Stimulus]
) -> list[Json]:
    """The nearest stimulus of the space, and whatever was `delivered` otherwise."""
    space, fixed = Space(spec.space), spec.space.fixed
    given = [
        {name: value for name, value in each.items() if name not in fixed or value != fixed[name]}
        for each in settings
    ]
    known: dict[tuple[object, ...], Place | str] = {}
    for each in given:
        if (key := tuple(each.items())) not in known:
            try:
                known[key] = space.place(each)
            except InvalidInput as error:
                known[key] = str(error)
    places = [known[tuple(each.items())] for each in given]
    inside = [place.number for place in places if isinstance(place, Place)]
    if outside := [k for k, place in enumerate(places) if isinstance(place, str)]:
        cause = f"{file}, {found.where(outside[0])}: {places[outside[0]]}"
        if not inside:
            raise InvalidInput(f"{cause}, and no other trial lies in the protocol's space")
        count = len(outside)
        warn(f"{cause}. All trials outside the protocol's space ({count}) are kept, but not fitted")
    allowed = Filter(spec.space, spec.limits).fixed(space.subset(inside))
    if not allowed.all():
        warn(
            f"{file}: {(~allowed).sum()} trials went past the protocol's limits. They are fitted, "
            "but nothing past the limits is recommended"
        )
    nearest = {number: space.stimulus(number) for number in set(inside)}
    stimuli = []
    for each, place in zip(given, places, strict=True):
        stimulus = nearest[place.number if isinstance(place, Place) else inside[0]]
        delivered = {name: value for name, value in each.items() if value != stimulus.get(name)}
        stimuli.append({"stimulus": stimulus} | ({"delivered": delivered} if delivered else {}))
    return stimuli


def _require_fitting_responses(file: str, found: PastTrials, spec: SessionSpec) -> None:
    """As the server does, but by the file's rows, and in a dry run too."""
    goal = spec.goal()
    for k, trial in enumerate(found.trials):
        values = trial.get("responses") or {"the response": trial.get("response")}
        for place, (name, value) in enumerate({} if "invalid" in trial else values.items()):
            if value is not None and (misfit := goal.misfit(place, value)):
                raise InvalidInput(f"{file}, {found.where(k)}: {name}: {misfit}")
