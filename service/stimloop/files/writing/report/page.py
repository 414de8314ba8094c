"""What the report says. Users' text reaches the page only through `escape`."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from string import Template

from stimloop import __version__
from stimloop.errors import Conflict
from stimloop.files.writing.report.answer import answer_table
from stimloop.files.writing.report.methods import methods
from stimloop.optimizers.goals.answer import Answer
from stimloop.sessions import events as ev
from stimloop.sessions.findings import results
from stimloop.sessions.review.conclusions import conclusions
from stimloop.sessions.session import Session
from stimloop.sessions.views import AnsweredTrial
from stimloop.space import wording
from stimloop.space.limits.words import limits_in_words
from stimloop.space.spec import in_words

MAX_ACTIONS = 5
MAX_BREACHES = 200
_ACTIONS = ("paused", "resumed", "disabled", "enabled", "tightened", "excluded", "skipped", "noted")


def report_html(session: Session, session_id: str) -> bytes:
    from stimloop.files.writing.figures.maps import Figures

    ledger, spec, figures = session.ledger, session.spec, Figures(session)
    trials, found = figures.trials, figures.answer
    state = ledger.state + (f" ({ledger.cause.replace('_', ' ')})" if ledger.cause else "")
    period = f"{_time(session.created_at)} to {_time(ledger.updated_at)} UTC"
    if not session.created.live:
        period = " · ".join(
            filter(
                None, [spec.date and str(spec.date), f"imported {_time(session.created_at)} UTC"]
            )
        )
    muscles = ""
    if len(spec.muscles or ()) > 1:
        muscles = "<h2>Every response, each on its own scale</h2>" + _picture(
            figures.muscles(), "Every response"
        )
    bars = figures.windows()
    windows = _picture(bars, "The window at each site") if bars else ""
    actions = list(session.log.entries(until=ledger.sequence, types=_ACTIONS))
    shown = f": the last {MAX_ACTIONS} of {len(actions)}" if len(actions) > MAX_ACTIONS else ""
    rows = [(_time(e.time), e.actor, _action(e.event)) for e in actions[-MAX_ACTIONS:]]
    page = Template(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    return page.substitute(
        subject=escape(" · ".join(filter(None, [spec.subject, spec.title]))),
        summary=escape(f"Session {session_id} · {state} · {period}"),
        answer=_answer(session, found, found.title) + _told(session),
        overview=windows + _picture(figures.overview(), "The map and the responses"),
        muscles=muscles,
        facts=_facts("session", _session_facts(session, trials)),
        limits=_facts("limits", limits_in_words(session.spec.space, ledger.limits))
        or "<p>None were set.</p>",
        breaches=_breaches(session, trials),
        methods=escape(methods(session, trials)),
        actions_title=f"Interventions and notes{shown}",
        actions=_table("actions", ["UTC", "By", "What"], rows) if rows else "<p>None.</p>",
        version=__version__,
        sequence=ledger.sequence,
        hash=ledger.hash,
    ).encode()


def _answer(session: Session, found: Answer, title: str) -> str:
    head, rows = answer_table(session.spec.space, found)
    table = _table("answer", head, rows) if rows else ""
    return f'<h2>{escape(title)}</h2>{table}<p class="wrap">{escape(found.remark)}</p>'


def _told(session: Session) -> str:
    """What another release answered, which today's may not repeat."""
    try:
        told = [c for c in conclusions(session).items if c.computed_by != __version__][-1:]
    except Conflict as error:
        return f'<p class="wrap">Note: {escape(str(error))}</p>'
    title = "As given on {0.time:.10} by stimloop {0.computed_by}"
    return "".join(_answer(session, each, title.format(each)) for each in told)


def _picture(svg: bytes, about: str) -> str:
    text = svg.decode()
    return f'<div role="img" aria-label="{about}">{text[text.index("<svg") :]}</div>'


def _breaches(session: Session, trials: Sequence[AnsweredTrial]) -> str:
    rows = [
        (str(t.trial), wording.stimulus(session.spec.space, t.stimulus), t.breach)
        for t in trials
        if t.breach
    ]
    if not rows:
        return ""
    shown = f", the first {MAX_BREACHES} listed" if len(rows) > MAX_BREACHES else ""
    table = _table("breaches", ["Trial", "Stimulus", "What happened"], rows[:MAX_BREACHES])
    return f'<h2 class="alarm">Breaches: {len(rows):,} of {len(trials):,} trials{shown}</h2>{table}'


def _session_facts(session: Session, trials: list[AnsweredTrial]) -> dict[str, str]:
    statuses = Counter(trial.status.replace("_", " ") for trial in trials)
    charged = any(trial.charge_nc is not None for trial in trials)
    disabled = dict.fromkeys(str(each.electrode) for each in session.ledger.disabled)
    sources = sorted(results.sources(session).items, key=lambda source: -source.trust)
    return {
        "Trials": ", ".join(f"{count:,} {status}" for status, count in statuses.items()) or "0",
        "Breaches": str(sum(bool(trial.breach) for trial in trials) or "none"),
        "Goal": session.goal.asks,
        "Learned from": "; ".join(f"{s.label} ({s.trust:.0%} trust)" for s in sources) or "nothing",
        "Disabled electrodes": ", ".join(disabled) or "none",
        "Charge delivered": wording.charge(session.ledger.delivered_nc) if charged else "not known",
    }


def _action(event: ev.Event) -> str:
    fields = event.model_dump(exclude_defaults=True, exclude={"stimulus"})
    why = fields.pop("reason", None) or fields.pop("text", None)
    limits = {name: value for name, value in fields.pop("limits", {}).items() if value != []}
    cause = fields.pop("cause", None)
    what = f"{event.type} {in_words(fields | limits)}".strip()
    what += f" ({cause.replace('_', ' ')})" if cause else ""
    return f"{what}: {why[:300]}" if why else what


def _time(stamp: str) -> str:
    return stamp[:16].replace("T", " ")


def _facts(kind: str, facts: Mapping[str, str]) -> str:
    row = '<tr><th>{}<td><div class="wrap">{}</div>'
    rows = "".join(row.format(escape(name), escape(value)) for name, value in facts.items())
    return rows and f'<table class="{kind}">{rows}</table>'


def _table(kind: str, head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    top = "".join(f"<th>{escape(name)}" for name in head)
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}" for cell in row) for row in rows)
    return f'<table class="{kind}"><thead><tr>{top}<tbody>{body}</table>'
