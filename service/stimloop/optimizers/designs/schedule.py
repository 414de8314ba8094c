"""When a design, and not the goal, chooses a session's stimuli."""

from collections.abc import Sequence

from stimloop.arrays import Mask
from stimloop.optimizers.base import Stream
from stimloop.optimizers.designs.initial import choose
from stimloop.optimizers.model import ResponseModel


def still_planned(design: Sequence[int], model: ResponseModel, pending: int) -> Sequence[int]:
    """The stimuli of the initial design that may be left. None once its trials are spent."""
    return design[model.memory.evictions :] if model.memory.seen + pending < len(design) else []


def designed(
    design: Sequence[int],
    model: ResponseModel,
    allowed: Mask,
    pending: Sequence[int],
    batch: range,
    wanted: int,
) -> list[int]:
    """Candidates for the last `wanted` trials of a batch, or for the first of those; or none.

    The initial design comes first. A session that starts by HIPE also has each later batch chosen
    jointly by HIPE.
    """
    if planned := still_planned(design, model, len(pending)):
        taken = {*pending, *model.tried.tolist()}
        found = model.candidates.find(planned).tolist()
        return [index for index in found if allowed[index] and index not in taken][:1]
    if len(batch) > 1 and model.problem.settings.start == "hipe":
        rng = model.problem.rng(Stream.DESIGN, 2, batch[-wanted])
        return choose("hipe", model, allowed & model.candidates.complete, wanted, rng, pending)
    return []
