// One session: its panels, and the data and commands that they share.

import { responseHistory } from "../answers/history.js";
import { breaches, sources } from "../answers/notes.js";
import { latestTraces, tracesRequest } from "../answers/traces.js";
import { Views } from "../answers/views.js";
import { Alarms, silenceMs, stateOf } from "../control/alarms.js";
import { isPauseKey, strip } from "../control/strip.js";
import { toolbar } from "../control/toolbar.js";
import { h } from "../dom.js";
import { Dial } from "../manual/dial.js";
import { empty } from "../widgets.js";
import { Commands } from "./commands.js";
import { Feed } from "./feed.js";
import { limits } from "./limits.js";
import { LogPanel } from "./log-panel.js";
import { MapPanel } from "./map-panel.js";
import { recommendation } from "./recommendation.js";

export class SessionPage {
  #app;
  #feed;
  #commands;
  #alarms;
  #maps;
  #log;
  #dial;
  #context;
  #madeViews;
  #onKey = (event) => {
    if (!isPauseKey(event) || !this.#commands.mayPause) return;
    event.preventDefault();
    this.#commands.pause();
  };

  /** `atTheDial` is for a reader who is being the rig, and has no use for the maps. */
  constructor(app, id, atTheDial) {
    const spec = () => this.#feed.session.spec;
    const learns = () => spec().learn_from.length + spec().prior_maps.length > 0;
    const answer = { best: () => ({ path: "best" }), answer: () => ({ path: "answer" }) };
    const pictures = {
      map: () => this.#views.showsMap && this.#maps.request(),
      figure: () => this.#views.request(),
      sources: () => learns() && { path: "sources" },
    };
    const history = { traces: () => tracesRequest(spec()), log: () => this.#log.request() };
    const wanted = { ...answer, ...(!atTheDial && pictures), ...history };
    const changed = () => {
      this.#feed.refresh();
      app.draw();
    };
    const heard = () => {
      this.#dial?.follow();
      app.draw();
    };
    this.#app = app;
    this.#feed = new Feed(id, app.connection, wanted, heard);
    this.#commands = new Commands(app, this.#feed);
    this.#alarms = new Alarms(this.#commands, app.draw);
    this.#maps = new MapPanel(this.#feed, this.#commands, changed, app.draw);
    this.#log = new LogPanel(this.#feed, this.#commands, app.connection, changed);
    this.#dial = atTheDial && this.#commands.mayPause ? new Dial(app, this.#feed) : null;
    this.#context = { feed: this.#feed, maps: this.#maps, changed };
    addEventListener("keydown", this.#onKey);
  }

  get title() {
    const { kind, words } = this.#state();
    const alarm = ["paused", "alarm"].includes(kind) ? `${words.toUpperCase()} · ` : "";
    return `${alarm}${this.#feed.session?.subject ?? "Session"}`;
  }

  close() {
    this.#feed.close();
    this.#dial?.close();
    removeEventListener("keydown", this.#onKey);
  }

  strip() {
    const { id, session } = this.#feed;
    const control = { pause: () => this.#commands.pause(), sending: this.#app.pauses.has(id) };
    return strip(session, this.#state(), this.#commands.mayPause ? control : null);
  }

  banner() {
    const { session, responses } = this.#feed;
    return session && this.#alarms.banners(session, responses.items ?? [], this.#silenceMs());
  }

  get settings() {
    return this.#feed.session?.settings;
  }

  view() {
    const feed = this.#feed;
    const { session, error, responses } = feed;
    if (error) {
      const back = h("a", { href: "#/" }, "See all sessions");
      const advice = empty("This session cannot be shown", `${error.message}. `, back);
      return h("section.panel", { role: "alert" }, advice);
    }
    if (!session) return empty("Loading…");
    const [trials, views] = [responses.items ?? [], this.#views];
    const answer = recommendation(feed);
    const side = h(
      "div.side",
      responseHistory(session, responses, this.#maps, (trial) => this.#log.showTrial(trial)),
      !this.#dial && limits(session, trials),
      sources(feed.sources),
    );
    const tools = toolbar(session, this.#commands, Boolean(this.#dial));
    const traces = latestTraces(session, feed.traces);
    if (this.#dial) {
      return [this.#dial.view(), tools, h("div.pair", answer, side), traces, this.#log.view()];
    }
    return [
      tools,
      h("div.columns", answer, views.view(), side),
      breaches(trials),
      traces,
      views.showsMap && this.#maps.children(),
      this.#log.view(),
    ];
  }

  get #views() {
    return (this.#madeViews ??= new Views(this.#context));
  }

  #silenceMs() {
    const { session, responses, resumedAt } = this.#feed;
    if (!session || this.#dial || this.#app.connection.trouble) return 0;
    return silenceMs(session, responses.items ?? [], resumedAt);
  }

  #state() {
    return stateOf(this.#feed.session, Boolean(this.#app.connection.trouble), this.#silenceMs());
  }
}
