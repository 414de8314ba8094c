// @ts-check
// The session's pictures, one at a time. Only the one in view is read from the server.

import { h, memo } from "../dom.js";
import { empty, failure, tabs } from "../widgets.js";
import { alongView } from "./along.js";
import { settlingView } from "./settling.js";
import { musclesView, profilesView } from "./slices.js";
import { tradeoffsView } from "./tradeoffs.js";
import { windowsView } from "./windows.js";

/** @import {Feed, Reading} from "../types.js" */
/** @import {MapPanel} from "../session/map-panel.js" */
/**
 * @typedef {{feed: Feed, maps: MapPanel, changed: () => void}} Context
 *
 * @typedef {object} View
 * @property {string} name
 * @property {() => Reading} request
 * @property {() => unknown} [tools]
 * @property {(data: any, request: Reading) => unknown} draw
 */

const MAP = "Map";

export class Views {
  #context;
  /** @type {View[]} */
  #views;
  /** @type {View | null} Null for the map. */
  #shown;

  /** @param {Context} context Its session has been read. */
  constructor(context) {
    this.#context = context;
    const [along, muscles] = [alongView(context), musclesView(context)];
    const windows = windowsView(context);
    const views = [
      windows,
      windows && along ? { ...along, name: "One site" } : along,
      profilesView(context),
      muscles,
      tradeoffsView(context),
      settlingView(context),
    ];
    this.#views = views.filter((view) => view != null);
    const { apart, stand_in, responses } = context.feed.session.aim;
    if (apart && muscles)
      context.maps.muscle = responses.find((each) => each.direction)?.name ?? null;
    // It opens on the objective's map only where that tells the whole story.
    this.#shown = windows ?? along ?? (apart || stand_in ? muscles : null);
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
    const show = (/** @type {string} */ name) => {
      this.#shown = this.#views.find((view) => view.name === name) ?? null;
      changed();
    };
    return h(
      "section.panel.pictures",
      { "aria-label": shown?.name ?? MAP },
      tabs([MAP, ...this.#views.map(({ name }) => name)], shown?.name ?? MAP, show),
      h("div.controls", shown ? shown.tools?.() : maps.tools()),
      shown ? this.#picture(shown) : maps.view(),
    );
  }

  /** @param {View} view */
  #picture(view) {
    const { figure, session, best, answer, responses } = this.#context.feed;
    const { data, request, error } = figure;
    if (request?.view !== view.name) return empty("Loading…");
    const inputs = [data, session.sequence, best.data, answer.data, responses.items];
    const content = h("div", { key: view.name });
    return [failure(error?.message), data && memo(content, inputs, () => view.draw(data, request))];
  }
}
