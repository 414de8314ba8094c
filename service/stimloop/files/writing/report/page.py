"""What the report says. Users' text reaches the page only through `escape`."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from string import Template

import numpy as np

from stimloop import __version__
from stimloop.files.writing.columns import all_trials
from stimloop.files.writing.report.charts import map_chart, response_chart
from stimloop.sessions import events as ev
from stimloop.sessions import results
from stimloop.sessions.session import Session
from stimloop.sessions.views import AnsweredTrial
from stimloop.space.spec import in_words

MAX_ACTIONS = 5
_ACTIONS = ("paused", "resumed", "disabled", "enabled", "tightened", "excluded", "skipped", "noted")


def report_html(session: Session, session_id: str) -> bytes:
    ledger, trials, best = session.ledger, all_trials(session), results.best(session)
    state = ledger.state + (f" ({ledger.cause.replace('_', ' ')})" if ledger.cause else "")
    period = f"{_time(session.created_at)} to {_time(ledger.updated_at)} UTC"
    chart, caption = _map(session, best)
    actions = list(session.log.entries(until=ledger.sequence, types=_ACTIONS))
    shown = f": the last {MAX_ACTIONS} of {len(actions)}" if len(actions) > MAX_ACTIONS else ""
    rows = [(_time(e.time), e.actor, _action(e.event)) for e in actions[-MAX_ACTIONS:]]
    page = Template(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    return page.substitute(
        subject=escape(session.spec.subject),
        summary=escape(f"Session {session_id} · {state} · {period}"),
        recommendation=_recommendation(best),
        map=chart,
        map_caption=escape(caption),
        responses=response_chart(trials),
        facts=_facts("session", _session_facts(session, trials)),
        limits=_facts("limits", _limits(session)) or "<p>None were set.</p>",
        actions_title=f"Interventions and notes{shown}",
        actions=_table("actions", ["UTC", "By", "What"], rows) if rows else "<p>None.</p>",
        version=__version__,
        sequence=ledger.sequence,
        hash=ledger.hash,
    ).encode()


def _recommendation(best: results.Best) -> str:
    if best.stimulus is None:
        return "<p>None: no allowed stimulus stands out from the responses so far.</p>"
    rows = [
        (*map(str, (c.stimulus or {}).values()), f"{c.mean:.3g}", f"{c.lower:.3g} to {c.upper:.3g}")
        for c in (best, *best.runners_up)
    ]
    sentence = (
        f"The model gives a probability of {best.probability_near_best:.2f} that "
        f"{in_words(best.stimulus)} is within 10% of the best allowed stimulus."
    )
    table = _table("ranking", [*best.stimulus, "Mean response", "90% interval"], rows)
    return f'{table}<p class="wrap">{escape(sentence)}</p>'


def _map(session: Session, best: results.Best) -> tuple[str, str]:
    """Over the first array, or else the first factor, through the recommendation."""
    space, means = session.space, session.engine.predict().mean
    factor = next((f for f in space.factors if f.electrodes), space.factors[0])
    through = best.stimulus or space.stimulus(0)
    at = [space.index(through | {factor.name: level}) for level in factor.levels]
    if factor.electrodes:
        positions = np.array([electrode.position for electrode in factor.electrodes])
    else:
        positions = np.column_stack(np.divmod(np.arange(len(at)), 10)).astype(float)
    chosen = at.index(space.index(through)) if best.stimulus else None
    allowed = session.not_ruled_out(space)[at]
    others = in_words({name: value for name, value in through.items() if name != factor.name})
    caption = "Outlined: best. Struck: not allowed." + (f" At {others}." if others else "")
    return map_chart(positions, factor.levels, means[at], allowed, chosen), caption


def _session_facts(session: Session, trials: list[AnsweredTrial]) -> dict[str, str]:
    spec, statuses = session.spec, Counter(trial.status.replace("_", " ") for trial in trials)
    weights = zip(spec.muscles or (), spec.weights, strict=False)
    method = f"{spec.optimizer.method}, seed {spec.seed}"
    charged = any(trial.charge_nc is not None for trial in trials)
    disabled = dict.fromkeys(str(each.electrode) for each in session.ledger.disabled)
    return {
        "Trials": ", ".join(f"{count} {status}" for status, count in statuses.items()) or "0",
        "Method": method if session.created.live else "imported: chosen elsewhere",
        "Objective": " + ".join(f"{w:g} \u00d7 {m}" for m, w in weights if w) or "the response",
        "Factors": ", ".join(f"{f.name} ({len(f.levels)})" for f in spec.space.factors),
        "Fixed": in_words(spec.space.fixed) or "nothing",
        "Earlier maps used": str(len(session.created.sources)),
        "Disabled electrodes": ", ".join(disabled) or "none",
        "Charge delivered": f"{session.ledger.delivered_nc:,.6g} nC" if charged else "not known",
    }


def _limits(session: Session) -> dict[str, str]:
    limits = session.ledger.limits
    lists = {
        "per_electrode": {str(e.electrode): e.max_amplitude_ua for e in limits.per_electrode},
        "ceilings": {ceiling.muscle: ceiling.max_response for ceiling in limits.ceilings},
    }
    numbers = limits.model_dump(exclude=set(lists))
    return {name: f"{value:g}" for name, value in numbers.items()} | {
        name: "; ".join(f"{key}: {value:g}" for key, value in each.items())
        for name, each in lists.items()
        if each
    }


def _action(event: ev.Event) -> str:
    fields = event.model_dump(exclude_defaults=True, exclude={"stimulus"})
    why = fields.pop("reason", None) or fields.pop("text", None)
    limits = {name: value for name, value in fields.pop("limits", {}).items() if value != []}
    what = f"{event.type} {in_words(fields | limits)}".strip()
    return f"{what}: {why[:300]}" if why else what


def _time(stamp: str) -> str:
    return stamp[:16].replace("T", " ")


def _facts(kind: str, facts: Mapping[str, str]) -> str:
    row = '<tr><th>{}<td><div class="wrap">{}</div>'
    rows = "".join(row.format(name, escape(value)) for name, value in facts.items())
    return rows and f'<table class="{kind}">{rows}</table>'


def _table(kind: str, head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    top = "".join(f"<th>{escape(name)}" for name in head)
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}" for cell in row) for row in rows)
    return f'<table class="{kind}"><thead><tr>{top}<tbody>{body}</table>'
