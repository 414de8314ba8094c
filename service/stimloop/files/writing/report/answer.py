"""An answer as a table: a row for each response and stimulus, and a column for each quantity."""

from stimloop.optimizers.goals.answer import Answer
from stimloop.space import wording
from stimloop.space.spec import SpaceSpec


def answer_table(space: SpaceSpec, answer: Answer) -> tuple[list[str], list[list[str]]]:
    """The head and the rows."""
    rows: dict[tuple[object, ...], dict[tuple[str, str], str]] = {}
    for item in answer.items:
        settings = [(f, item.stimulus[f.name]) for f in space.factors if f.name in item.stimulus]
        place = {("", "Response"): item.response} if item.response else {}
        place |= {(f.name, f.meaning.label): wording.amount(v, f.meaning.unit) for f, v in settings}
        rows.setdefault(tuple(place.items()), place)["found", item.quantity] = item.words
    columns = list({column: None for row in rows.values() for column in row})
    return [name for _, name in columns], [[r.get(c, "") for c in columns] for r in rows.values()]
