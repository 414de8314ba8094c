// The parts of the API's replies that the page reads. /docs describes them all.

import type { Connection } from "./connection.js";
import type { Pauses } from "./control/pauses.js";

declare global {
  const Plot: typeof import("@observablehq/plot");
}

export interface App {
  user: { name: string; role: string; open: boolean };
  connection: Connection;
  pauses: Pauses;
  draw(): void;
}

export type Level = number | string | null;
export type Stimulus = Record<string, Level>;

export interface Electrode {
  id: number | string;
  position: number[];
  area_um2?: number | null;
}

export interface Factor {
  name: string;
  electrodes?: Electrode[] | null;
  values?: (number | string)[] | null;
  range?: { from: number; to: number; resolution: number; scale?: string } | null;
  period?: number | null;
  pole?: string;
  optional?: boolean;
}

export interface Limits {
  max_response?: number;
  ceilings?: { muscle: string; max_response: number }[];
  per_setting?: Record<string, unknown>[];
  // biome-ignore lint/suspicious/noExplicitAny: the form passes on limits that it does not know
  [name: string]: any;
}

export interface Spec {
  subject: string;
  title?: string | null;
  space: { factors: Factor[]; fixed: Record<string, Level> };
  muscles?: string[] | null;
  optimizer: { method: string };
  limits: Limits;
  max_trials?: number | null;
  learn_from: string[];
  prior_maps: unknown[];
  [field: string]: unknown;
}

export interface Summary {
  id: string;
  subject: string;
  title: string | null;
  number: number;
  goal: string;
  goal_title: string;
  date: string | null;
  imported: boolean;
  state: "active" | "paused" | "finished";
  created_at: string;
  updated_at: string;
  trials: number;
  sequence: number;
}

export interface Session extends Summary {
  cause: string | null;
  reason: string | null;
  pending: Trial[];
  disabled: { electrode: number | string; factor: string }[];
  limits: Limits;
  charge: object | null;
  settings: object;
  aim: Aim;
  spec: Spec;
  rig_heard_at: string | null;
  warnings: { code: string; message: string }[];
  hold: { reason: string; placed_by: string; since: string } | null;
}

export interface Trial {
  trial: number;
  stimulus: Stimulus;
}

export interface Answered extends Trial {
  response: number | null;
  responses: Record<string, number | null> | null;
  status: string;
  judgement: "believed" | "artefact" | "muted" | null;
  breach: string | null;
  time: string;
}

/** With a 90% interval. */
export interface Estimate {
  mean: number;
  lower: number;
  upper: number;
}

export interface Point extends Estimate {
  stimulus: Stimulus;
  sd: number;
  visits: number;
  allowed: boolean;
}

export interface MuscleEstimate extends Estimate {
  muscle: string | null;
  unit: string | null;
}

export interface Aim {
  title: string;
  question: string;
  measure: string;
  unit: string | null;
  responses: {
    name: string | null;
    unit: string | null;
    kind: "size" | "yes_no" | "rating";
    scale: [lowest: number, highest: number] | null;
    direction: number;
    criterion: number | null;
  }[];
  apart: boolean;
  stand_in: string | null;
  along: string | null;
  settles: string | null;
  table: string | null;
}

export interface Finding {
  stimulus: Stimulus;
  response: string | null;
  quantity: string;
  value: number | null;
  lower: number | null;
  upper: number | null;
  unit: string | null;
  words: string;
  factor: string | null;
  main: boolean;
}

export interface Answer {
  question: string;
  items: Finding[];
}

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
  best: Part<{ stimulus?: Stimulus }>;
  answer: Part<Answer>;
  figure: Part<unknown>;
  responses: { items: Answered[] | null };
  through?: Stimulus;
  reread(): void;
}
