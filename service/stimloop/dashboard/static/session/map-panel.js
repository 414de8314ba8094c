// The maps, with the choice of muscle, slice and moment, and the selected stimulus.

import { ceilingOn, measure, predicted } from "../aim.js";
import { h, memo } from "../dom.js";
import { figure } from "../figures/figure.js";
import { agree, drawSlice, isCurve, sliceKey, trialsAlong } from "../figures/slice.js";
import { at, factorWithUnit, number, prediction, stimulus } from "../format.js";
import { button, choice, empty, failure, panel } from "../widgets.js";
import { layoutOf } from "./layout.js";
import { LAYERS } from "./scales.js";
import { Slice } from "./slice.js";

export class MapPanel {
  /** @type {string | null} Null for the objective. */
  muscle = null;
  /** Null for the present. */
  atTrial = null;
  #feed;
  #commands;
  #changed;
  #draw;
  #slice = null;
  /** The factor of the child that it is in, or null for the main maps, and the stimulus. */
  #selection = null;

  /** `changed` fetches and draws; `draw` only draws. */
  constructor(feed, commands, changed, draw) {
    this.#feed = feed;
    this.#commands = commands;
    this.#changed = changed;
    this.#draw = draw;
  }

  get slice() {
    return (this.#slice ??= new Slice(this.#feed.session.spec.space.factors));
  }

  /** What one picture is of. */
  part(slice = this.slice) {
    return { muscle: this.muscle, axes: slice.axes, held: slice.held(this.#feed.through) };
  }

  request() {
    const part = this.part();
    return { ...part, path: "map", query: { ...this.#query(part), at_trial: this.atTrial } };
  }

  /** The request for several parts, as they are now. */
  several(parts) {
    return { path: "map", parts, queries: parts.map((part) => this.#query(part)) };
  }

  /** @returns {import("../figures/slice.js").Slice[]} */
  slicesOf(replies, request) {
    return replies.map(({ points }, k) => this.#sliceOf(request.parts[k], points));
  }

  #query({ muscle, held }) {
    const where = Object.entries(held).map(([name, value]) => `${name}=${value}`);
    return { muscle, where, levels: this.slice.most };
  }

  muscleChoice() {
    const { muscles } = this.#feed.session.spec;
    const options = [[null, "objective"], ...(muscles ?? []).map((name) => [name, name])];
    const choose = (name) => {
      this.muscle = name;
      this.#changed();
    };
    return muscles?.length > 1 && choice("Muscle", options, this.muscle, choose);
  }

  tools() {
    return [this.muscleChoice(), this.slice.controls(this.#changed)];
  }

  /** What `drawSlice` needs, for the reply to a request for a map. */
  #sliceOf({ muscle, axes: names, held, query }, points) {
    const { session, responses } = this.#feed;
    const [axes, until] = [this.slice.named(names), query?.at_trial];
    const trials = (responses.items ?? []).filter(({ trial }) => until == null || trial <= until);
    const dotted = isCurve(axes) && (muscle != null || !session.aim.stand_in);
    const breaches = trials.filter((trial) => trial.breach && trial.status !== "excluded");
    return {
      muscle,
      title: LAYERS.mean.title,
      axes,
      points,
      measure: predicted(session.aim, muscle),
      marksOf: (point) => this.#marks(point, until != null, breaches),
      trials: dotted ? trialsAlong(trials, axes[0], held, muscle) : [],
      rule: ceilingOn(session, muscle),
    };
  }

  view() {
    const { map } = this.#feed;
    const cells = map.data && !isCurve(this.slice.named(map.request.axes));
    return [
      failure(map.error?.message),
      map.data
        ? memo(h("div.figures"), this.#inputs(), () => this.#figures())
        : !map.error && empty("Loading…"),
      this.#timeline(),
      map.data && notice(map),
      cells && this.#inspector(this.#selection?.child === null ? this.#selection : {}),
      this.#disabledList(),
    ];
  }

  children() {
    const { data, request } = this.#feed.map;
    if (!data?.children.length) return null;
    const child = ({ factor, points }, k) => {
      const slice = this.#sliceOf({ ...request, muscle: null, axes: [factor] }, points);
      const title = factorWithUnit(factor);
      const alone = { ...slice, id: `child-${k}`, title, trials: [], rule: undefined };
      return figure(title, { class: "column" }, drawSlice({ ...alone, ...this.#selectable(factor) }));
    };
    const { at_trial } = request.query;
    const about = `predicted objective${at_trial == null ? "" : `, as it stood at trial ${at_trial}`}`;
    const figures = memo(h("div.children"), this.#inputs(), () => data.children.map(child));
    const inspector = this.#selection?.child != null && this.#inspector(this.#selection);
    return panel("factors", "Each factor on its own", h("span.quiet", about), figures, inspector);
  }

  #inputs() {
    const { session, map, best, responses } = this.#feed;
    return [map.data, session.sequence, best.data, responses.items, this.#selection];
  }

  #figures() {
    const { data, request } = this.#feed.map;
    if (!data.points.length) return empty("No stimulus has these levels", "Choose others above.");
    const slice = this.#sliceOf(request, data.points);
    const about = `${data.muscle ? ` of ${data.muscle}` : ""}${at(request.held)}`;
    if (isCurve(slice.axes)) {
      return figure(slice.title + about, {}, drawSlice(slice), sliceKey([slice]));
    }
    const layout = layoutOf(slice.axes, data.points);
    const map = (layer) => {
      const main = layer === "mean";
      const title = LAYERS[layer].title + (main ? about : "");
      return figure(
        title,
        { key: layer, class: `${layer} column` },
        drawSlice({ ...slice, ...this.#selectable(null), id: layer, title, layer, small: !main }),
        main && sliceKey([slice], layout.note),
      );
    };
    const wide = layout.width >= 1.9 * layout.height;
    return h("div.layers", { class: wide && "wide" }, Object.keys(LAYERS).map(map));
  }

  #selectable(child) {
    const selection = this.#selection;
    return {
      selected: selection?.child === child ? selection.stimulus : null,
      onselect: (settings) => {
        this.#selection = { child, stimulus: settings };
        this.#draw();
      },
    };
  }

  /** The API keeps no past of the pending trial or the recommendation, so past maps have neither. */
  #marks(point, past, breaches) {
    const { session, best } = this.#feed;
    if (past) return point.allowed ? [] : ["not allowed"];
    const disabled = session.disabled.some(
      (each) => point.stimulus[each.factor] === each.electrode,
    );
    return [
      disabled ? "disabled" : !point.allowed && "not allowed",
      best.data?.stimulus && agree(point.stimulus, best.data.stimulus) && "recommended",
      session.pending.some((trial) => agree(point.stimulus, trial.stimulus)) && "pending",
      breaches.some((trial) => agree(point.stimulus, trial.stimulus)) && "breach",
    ].filter(Boolean);
  }

  #timeline() {
    const last = this.#feed.responses.items?.at(-1)?.trial ?? 0;
    const go = (trial) => {
      this.atTrial = trial;
      this.#changed();
    };
    const live = this.atTrial == null;
    const slider = h("input", {
      type: "range",
      "aria-label": "Map at trial",
      min: 0,
      max: last,
      value: this.atTrial ?? last,
      disabled: !last,
      oninput: ({ target }) => go(target.valueAsNumber < last ? target.valueAsNumber : null),
    });
    return h(
      "div.timeline",
      h("span", `Trial ${number(this.atTrial ?? last)}`),
      slider,
      button("Latest", () => go(null), { "aria-pressed": String(live), class: "small" }),
    );
  }

  #inspector({ child, stimulus: settings }) {
    const { map, session } = this.#feed;
    const points =
      map.data.children.find(({ factor }) => factor === child)?.points ?? map.data.points;
    const axes = child == null ? map.request.axes : [child];
    const point = settings && points.find((p) => axes.every((f) => p.stimulus[f] === settings[f]));
    if (!point) {
      return h(
        "div.inspector",
        h("p.quiet", "Select a cell, by click or arrow keys, for its figures."),
      );
    }
    const electrodes = session.spec.space.factors
      .filter((factor) => factor.electrodes && point.stimulus[factor.name] != null)
      .map((factor) => [factor.name, point.stimulus[factor.name]])
      .filter(
        ([name, id]) => !session.disabled.some((e) => e.factor === name && e.electrode === id),
      )
      .map(([, id]) => id);
    const { unit } = measure(session.aim, child == null ? map.data.muscle : null);
    const disable = (id) =>
      button(`Disable electrode ${id}`, () => this.#commands.disable(id), { key: `disable ${id}` });
    return h(
      "div.inspector",
      h("p", h("strong", stimulus(point.stimulus)), ": ", prediction(point, unit)),
      this.#mayChange() && [...new Set(electrodes)].map(disable),
    );
  }

  #disabledList() {
    const { disabled, spec } = this.#feed.session;
    const ids = [...new Set(disabled.map((each) => each.electrode))];
    const enable = (id) =>
      button("Enable", () => this.#commands.enable(id), {
        class: "small",
        "aria-label": `Enable electrode ${id}`,
      });
    const several = spec.space.factors.filter((factor) => factor.electrodes).length > 1;
    const where = (id) =>
      disabled
        .filter((each) => each.electrode === id)
        .map((each) => each.factor)
        .join(", ");
    const item = (id) =>
      h(
        "li",
        { key: JSON.stringify(id) },
        `Electrode ${id}${several ? ` (${where(id)})` : ""}`,
        this.#mayChange() && enable(id),
      );
    return ids.length > 0 && h("div.disabled", h("h2", "Disabled"), h("ul", ids.map(item)));
  }

  #mayChange() {
    return this.#commands.mayIntervene && this.#feed.session.state !== "finished";
  }
}

/** Under the slider, so that it does not move the slider as it appears. */
function notice({ data, request }) {
  const { at_trial } = request.query;
  if (at_trial != null) return h("p.notice", `Not live: the map as it stood at trial ${at_trial}.`);
  return !data.trials && h("p.notice", "No responses yet: this is the model's prior.");
}
