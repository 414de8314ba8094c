// The API's shapes, which the checks generate from its description, and the page's own.

import type * as Api from "stimloop-api";
import type { Connection } from "./connection.js";
import type { Pauses } from "./control/pauses.js";

export type * from "stimloop-api";

declare global {
  const Plot: typeof import("@observablehq/plot");
}

export interface App {
  user: Api.Identity;
  connection: Connection;
  pauses: Pauses;
  draw(): void;
}

export type Session = Api.SessionView;
export type Summary = Api.SessionSummary;
export type Spec = Api.SessionSpec;
export type Answered = Api.AnsweredTrial;
export type Level = number | string | null;
export type Stimulus = Record<string, Level>;
/** With a 90% interval. */
export type Estimate = Api.Change;

/** One request of a page, and its reply. Several `queries` give a list of replies. */
export interface Reading {
  path: string;
  query?: Record<string, unknown>;
  queries?: Record<string, unknown>[];
  // biome-ignore lint/suspicious/noExplicitAny: each view keeps its own notes with its request
  [note: string]: any;
}

export interface Part<Data> {
  data?: Data;
  request?: Reading;
  error?: Error;
}

/** `session/feed.js`, once it has read the session. */
export interface Feed {
  id: string;
  path: string;
  session: Session;
  best: Part<Api.Best>;
  answer: Part<Api.Answer>;
  figure: Part<unknown>;
  responses: { items: Answered[] | null };
  through?: Stimulus;
  reread(): void;
}
