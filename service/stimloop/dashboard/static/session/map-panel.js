// The maps, with the choice of muscle, slice and moment, and the selected stimulus.

import { h, memo } from "../dom.js";
import { factorWithUnit, number, prediction, stimulus } from "../format.js";
import { button, choice, empty, failure, panel } from "../widgets.js";
import { MARKS } from "./cells.js";
import { heatmap } from "./heatmap.js";
import { LAYERS } from "./scales.js";
import { Slice } from "./slice.js";

export class MapPanel {
  /** Null for the objective. */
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

  request() {
    const fixed = this.slice.fixed(this.#feed.best.data?.stimulus);
    const where = fixed.map(([name, value]) => `${name}=${value}`);
    const query = { muscle: this.muscle, at_trial: this.atTrial, where };
    return { path: "map", query, axes: this.slice.axes, fixed };
  }

  view() {
    const { session, map } = this.#feed;
    const { muscles } = session.spec;
    const options = [[null, "objective"], ...(muscles ?? []).map((name) => [name, name])];
    const muscle = choice("Muscle", options, this.muscle, (name) => {
      this.muscle = name;
      this.#changed();
    });
    const tools = h(
      "div.controls",
      muscles?.length > 1 && muscle,
      this.slice.controls(this.#changed),
    );
    return panel(
      "maps",
      "Map",
      tools,
      failure(map.error?.message),
      map.data
        ? memo(h("div.figures"), this.#inputs(), () => this.#figures())
        : !map.error && empty("Loading…"),
      this.#timeline(),
      map.data && notice(map),
      map.data && this.#inspector(this.#selection?.child === null ? this.#selection : {}),
      this.#disabledList(),
    );
  }

  children() {
    const { data, request } = this.#feed.map;
    if (!data?.children.length) return null;
    const figure = ({ factor, points }, k) =>
      heatmap({
        ...this.#shared(factor),
        id: `child-${k}`,
        title: factorWithUnit(factor),
        layer: "mean",
        layout: this.slice.layout([factor]),
        points,
      });
    const { at_trial } = request.query;
    const about = `predicted objective${at_trial == null ? "" : `, as it stood at trial ${at_trial}`}`;
    const figures = memo(h("div.children"), this.#inputs(), () => data.children.map(figure));
    const inspector = this.#selection?.child != null && this.#inspector(this.#selection);
    return panel("factors", "Each factor on its own", h("span.quiet", about), figures, inspector);
  }

  #inputs() {
    const { session, map, best } = this.#feed;
    return [map.data, session, best.data, this.#selection];
  }

  #figures() {
    const { data, request } = this.#feed.map;
    if (!data.points.length) return empty("No stimulus has these levels", "Choose others above.");
    const layout = this.slice.layout(request.axes);
    const about = [
      data.muscle && `of ${data.muscle}`,
      request.fixed.length > 0 && `at ${stimulus(Object.fromEntries(request.fixed))}`,
    ].filter(Boolean);
    const figure = (layer) =>
      heatmap({
        ...this.#shared(null),
        id: layer,
        title: [LAYERS[layer].title, ...(layer === "mean" ? about : [])].join(" "),
        layer,
        layout,
        points: data.points,
        small: layer !== "mean",
      });
    const key = Object.entries(MARKS).map(([name, mark]) =>
      h("li", h("svg", { viewBox: "0 0 1 1", "aria-hidden": "true" }, mark()), name),
    );
    return [
      h(
        "div.layers",
        { class: layout.width >= 1.9 * layout.height && "wide" },
        Object.keys(LAYERS).map(figure),
      ),
      h("ul.key", key, layout.note && h("li", layout.note)),
    ];
  }

  #shared(child) {
    const selection = this.#selection;
    return {
      marksOf: (point) => this.#marks(point),
      selected: selection?.child === child ? selection.stimulus : null,
      onselect: (settings) => {
        this.#selection = { child, stimulus: settings };
        this.#draw();
      },
    };
  }

  /** The API keeps no past of the pending trial or the recommendation, so past maps have neither. */
  #marks(point) {
    const { session, best, map } = this.#feed;
    if (map.request.query.at_trial != null) return point.allowed ? [] : ["not allowed"];
    const disabled = session.disabled.some(
      (each) => point.stimulus[each.factor] === each.electrode,
    );
    return [
      disabled ? "disabled" : !point.allowed && "not allowed",
      best.data?.stimulus && agree(point.stimulus, best.data.stimulus) && "recommended",
      session.pending.some((trial) => agree(point.stimulus, trial.stimulus)) && "pending",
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
    const disable = (id) =>
      button(`Disable electrode ${id}`, () => this.#commands.disable(id), { key: `disable ${id}` });
    return h(
      "div.inspector",
      h("p", h("strong", stimulus(point.stimulus)), ": ", prediction(point)),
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

/** Whether `whole` has every level of `part`, which for a child's point is one factor. */
function agree(part, whole) {
  return Object.keys(part).every((name) => part[name] === whole[name]);
}
