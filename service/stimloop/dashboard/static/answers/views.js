// @ts-check
// The session's pictures, one at a time. Only the one in view is read from the server.

import { h, memo } from "../dom.js";
import { goalOf, isByMuscle } from "../goals.js";
import { button, empty, failure } from "../widgets.js";
import { recruitmentView } from "./curves.js";
import { musclesView } from "./muscles.js";
import { profilesView } from "./profiles.js";
import { settlingView } from "./settling.js";
import { thresholdsView } from "./thresholds.js";
import { tradeoffsView } from "./tradeoffs.js";

/** @import {Feed, Maps, Reading} from "../types.js" */
/**
 * @typedef {{feed: Feed, maps: Maps, changed: () => void}} Context
 *
 * @typedef {object} View
 * @property {string} name
 * @property {() => Reading | null | undefined} request Null until what it depends on has been read.
 * @property {() => unknown} [tools]
 * @property {(data: any, request: Reading) => unknown} draw
 */

const MAP = "Map";
/** @type {Record<string, string>} What a goal opens on. */
const FIRST = {
  threshold: "Thresholds",
  curve: "Recruitment",
  selectivity: "All muscles",
  pattern: "All muscles",
  map: "All muscles",
};

export class Views {
  #context;
  /** @type {View[]} */
  #views;
  /** @type {View | undefined} Undefined for the map. */
  #shown;

  /** @param {Context} context Its session has been read. */
  constructor(context) {
    this.#context = context;
    const makers = [
      thresholdsView,
      recruitmentView,
      profilesView,
      musclesView,
      tradeoffsView,
      settlingView,
    ];
    this.#views = makers.flatMap((make) => make(context) ?? []);
    const { spec } = context.feed.session;
    if (isByMuscle(spec) && spec.muscles?.[1]) context.maps.muscle = spec.muscles[0];
    const first = FIRST[goalOf(spec)];
    this.#shown = this.#views.find(({ name }) => name === first);
  }

  get showsMap() {
    return !this.#shown;
  }

  request() {
    const reading = this.#shown?.request();
    return reading ? { ...reading, view: this.#shown?.name, costly: true } : null;
  }

  view() {
    const { maps, changed } = this.#context;
    const shown = this.#shown;
    const tabs = [undefined, ...this.#views].map((view) => {
      const show = () => {
        this.#shown = view;
        changed();
      };
      return button(view?.name ?? MAP, show, { "aria-pressed": String(view === shown) });
    });
    return h(
      "section.panel.pictures",
      { "aria-label": shown?.name ?? MAP },
      h("div.tabs", tabs),
      h("div.controls", shown ? shown.tools?.() : maps.tools()),
      shown ? this.#picture(shown) : maps.view(),
    );
  }

  /** @param {View} view */
  #picture(view) {
    const { figure, session, best, finding, responses } = this.#context.feed;
    const { data, request, error } = figure;
    if (request?.view !== view.name) return failure(finding.error?.message) ?? empty("Loading…");
    const inputs = [data, session.sequence, best.data, finding.data, responses.items];
    const content = h("div", { key: view.name });
    return [failure(error?.message), data && memo(content, inputs, () => view.draw(data, request))];
  }
}
