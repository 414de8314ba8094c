// One session: its panels, and the data and commands that they share.

import { h } from "../dom.js";
import { empty } from "../widgets.js";
import { responseChart } from "./chart.js";
import { Commands } from "./commands.js";
import { Feed } from "./feed.js";
import { heading, stateBanner } from "./heading.js";
import { limits } from "./limits.js";
import { LogPanel } from "./log-panel.js";
import { MapPanel } from "./map-panel.js";
import { recommendation } from "./recommendation.js";

export class SessionPage {
  #feed;
  #commands;
  #maps;
  #log;

  constructor(app, id) {
    const wanted = { map: () => this.#maps.request(), log: () => this.#log.request() };
    this.#feed = new Feed(id, app.connection, wanted, app.draw);
    this.#commands = new Commands(app, this.#feed);
    const changed = () => {
      this.#feed.refresh();
      app.draw();
    };
    this.#maps = new MapPanel(this.#feed, this.#commands, changed, app.draw);
    this.#log = new LogPanel(this.#feed, this.#commands, app.connection, changed);
  }

  get title() {
    const { session } = this.#feed;
    return `${session?.state === "paused" ? "PAUSED · " : ""}${session?.subject ?? "Session"}`;
  }

  close() {
    this.#feed.close();
  }

  banner() {
    return this.#feed.session && stateBanner(this.#feed.session, this.#commands);
  }

  view() {
    const { session, error, best, responses } = this.#feed;
    if (error) {
      const back = h("a", { href: "#/" }, "See all sessions");
      const advice = empty("This session cannot be shown", `${error.message}. `, back);
      return h("section.panel", { role: "alert" }, advice);
    }
    if (!session) return empty("Loading…");
    return [
      heading(session, this.#commands),
      h(
        "div.columns",
        this.#maps.view(),
        h(
          "div.side",
          recommendation(session, best),
          responseChart(session, responses, this.#maps, (trial) => this.#log.showTrial(trial)),
          limits(session, responses.items ?? []),
        ),
      ),
      this.#maps.children(),
      this.#log.view(),
    ];
  }
}
