// Where a map's cells go. A layout is in units of one cell, and each cell names its `levels`.

import { factorWithUnit } from "../format.js";

const VALUES_PER_ROW = 8;

/** A fine range is read and drawn at this many of its values. */
export const MOST_LEVELS = 81;

export function levels(factor) {
  if (factor.range) return spread(factor.range);
  return factor.electrodes?.map((electrode) => electrode.id) ?? factor.values;
}

export function isFine({ range }) {
  return Boolean(range) && steps(range) >= MOST_LEVELS;
}

function steps({ from, to, resolution }) {
  return Math.floor((to - from) / resolution + 1e-9);
}

function spread(range) {
  const { from, to, resolution, scale } = range;
  const count = Math.min(steps(range), MOST_LEVELS - 1);
  const logarithmic = scale === "log" && count < steps(range);
  const step = (share) =>
    logarithmic ? (from * (to / from) ** share - from) / resolution : share * steps(range);
  const values = Array.from({ length: count + 1 }, (_, k) => {
    const nearest = Math.min(Math.round(step(k / (count || 1))), steps(range));
    return Number((from + nearest * resolution).toPrecision(13));
  });
  return [...new Set(values)];
}

export function isNumeric(factor) {
  return !factor.electrodes && levels(factor).length > 1 && typeof levels(factor)[0] === "number";
}

const arrays = new WeakMap();

/** Takes the places of a session's or a preview's electrodes, as the server gives them. */
export function placeArrays({ spec, cells }) {
  for (const factor of spec.space.factors) if (factor.electrodes) arrays.set(factor, cells[factor.name]);
}

/** Of one factor or two. */
export function layoutOf(axes, points = []) {
  const [rows, columns] = axes;
  const asRead = (factor) => {
    if (!isNumeric(factor) || !points.length) return factor;
    const values = new Set(points.flatMap(({ stimulus }) => stimulus[factor.name] ?? []));
    return { ...factor, range: null, values: [...values].sort((a, b) => a - b) };
  };
  return columns ? matrixLayout(asRead(rows), asRead(columns)) : factorLayout(rows);
}

export function levelsAndNone(factor) {
  return factor.optional ? [...levels(factor), null] : levels(factor);
}

/** An array as it is laid out, with the first coordinate down the page; or values in order. */
function factorLayout(factor) {
  const all = levels(factor);
  const real = arrays.get(factor);
  const perRow = Math.max(VALUES_PER_ROW, Math.ceil(Math.sqrt(all.length)));
  const places = real?.places ?? all.map((_, k) => [Math.floor(k / perRow), k % perRow]);
  const cells = places.map(([y, x], k) => ({ x, y, label: String(all[k]), levels: [all[k]] }));
  return { ...sized(cells), factors: [factor.name], note: real?.note };
}

function matrixLayout(rows, columns) {
  const [down, across] = [levelsAndNone(rows), levelsAndNone(columns)];
  const cells = down.flatMap((row, y) =>
    across.map((column, x) => ({ x, y, levels: [row, column] })),
  );
  const axis = ({ name }, values) => ({
    title: factorWithUnit(name),
    labels: values.map((value) => String(value ?? "none")),
  });
  const axes = { rows: axis(rows, down), columns: axis(columns, across) };
  return { ...sized(cells), factors: [rows.name, columns.name], axes, note: null };
}

function sized(cells) {
  const extent = (axis) => cells.reduce((most, cell) => Math.max(most, cell[axis]), 0) + 1;
  return { cells, width: extent("x"), height: extent("y") };
}
