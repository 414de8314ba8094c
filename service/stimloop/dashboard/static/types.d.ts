// The parts of the API's replies that the page reads. /docs describes them all.

import type { Connection } from "./connection.js";
import type { Pauses } from "./control/pauses.js";
import type { Slice } from "./figures/slice.js";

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

export interface Objective {
  weights?: Record<string, number>;
  minimize?: string;
  selectivity?: { target: string; least_response?: number };
  pattern?: Record<string, number>;
  least_charge?: { muscle?: string; response: number };
  threshold?: { factor: string; response?: number | null };
  curve?: { factor: string };
  map?: object;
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
  responses?: { name: string; unit?: string | null }[] | null;
  objective?: Objective | null;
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
  outlier: boolean;
  breach: string | null;
  time: string;
}

/** With a 90% interval. */
export interface Estimate {
  mean: number;
  lower: number;
  upper: number;
}

export interface Interval {
  value: number;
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

export interface Threshold {
  muscle: string | null;
  stimulus: Stimulus;
  threshold: number | null;
  lower: number | null;
  upper: number | null;
  status: "found" | "none_below_limit" | "below_lowest" | "open";
  limit: number;
  trials: number;
}

export interface Curve {
  muscle: string | null;
  unit: string | null;
  stimulus: Stimulus;
  trials: number;
  shape: string;
  onset: Interval | null;
  midpoint: Interval | null;
  slope: Interval | null;
  plateau: Interval | null;
  points: (Estimate & { level: number })[];
}

/** One request of a page, and its reply. Several `queries` give a list of replies. */
export interface Reading {
  /** Without one, nothing is asked: the other parts have all that it needs. */
  path?: string;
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
  finding: Part<{ items: (Threshold & Curve)[] }>;
  figure: Part<unknown>;
  responses: { items: Answered[] | null };
  through?: Stimulus;
  reread(): void;
}

/** `session/map-panel.js` */
export interface Maps {
  muscle: string | null;
  slice: { most: number | null; controls(changed: () => void): unknown };
  request(): Reading & { query: { where: string[] } };
  sliceOf(request: Reading, muscle: string | null, points: Point[]): Slice;
  heldInWords(request: Reading): string;
  muscleChoice(): unknown;
  tools(): unknown;
  view(): unknown;
}
