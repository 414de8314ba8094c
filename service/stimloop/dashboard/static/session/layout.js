// Where a map's cells go. A layout is in units of one cell, and each cell names its `levels`.

import { factorWithUnit } from "../format.js";

const VALUES_PER_ROW = 8;
const WIDEST_GAP = 3;
const LONGEST_SIDE = 150;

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

const layouts = new WeakMap();

/** Of one factor or two. Placing a large array is slow, so it is done once. */
export function layoutOf(axes, points = []) {
  const [rows, columns] = axes;
  const asRead = (factor) => {
    if (!isNumeric(factor) || !points.length) return factor;
    const values = new Set(points.flatMap(({ stimulus }) => stimulus[factor.name] ?? []));
    return { ...factor, range: null, values: [...values].sort((a, b) => a - b) };
  };
  if (columns) return matrixLayout(asRead(rows), asRead(columns));
  if (!layouts.has(rows)) layouts.set(rows, factorLayout(rows));
  return layouts.get(rows);
}

export function levelsAndNone(factor) {
  return factor.optional ? [...levels(factor), null] : levels(factor);
}

/** An array as it is laid out, with the first coordinate down the page; or values in order. */
function factorLayout(factor) {
  const all = levels(factor);
  const real = factor.electrodes && place(factor.electrodes.map(({ position }) => position));
  const perRow = Math.max(VALUES_PER_ROW, Math.ceil(Math.sqrt(all.length)));
  const places = real?.places ?? all.map((_, k) => [Math.floor(k / perRow), k % perRow]);
  const cells = places.map(([y, x], k) => ({ x, y, label: String(all[k]), levels: [all[k]] }));
  const crowded = factor.electrodes && "Listed in order: the positions are too close to draw.";
  return { ...sized(cells), factors: [factor.name], note: real ? real.note : crowded };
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
  return { ...sized(cells), factors: [rows.name, columns.name], axes };
}

function sized(cells) {
  const extent = (axis) => cells.reduce((most, cell) => Math.max(most, cell[axis]), 0) + 1;
  return { cells, width: extent("x"), height: extent("y") };
}

/** [row, column] for each position, such that no two cells overlap. Null if there is no way. */
function place(positions) {
  const flat = positions.map((at) => (at.length === 1 ? [0, at[0]] : at.slice(0, 2)));
  const fromAbove = inPitches(flat);
  if (fromAbove || positions[0].length < 3) return fromAbove;
  const counts = [0, 1, 2].map((axis) => distinct(positions, axis).length);
  const stacked = counts.lastIndexOf(Math.min(...counts));
  const planes = distinct(positions, stacked);
  const inPlane = positions.map((at) => at.filter((_, axis) => axis !== stacked));
  const columns = distinct(inPlane, 1);
  const rows = distinct(inPlane, 0);
  const span = columns.at(-1) - columns[0];
  const step = columns.length > 1 ? span / (columns.length - 1) : rows[1] - rows[0] || 1;
  const shift = (at) => planes.indexOf(at[stacked]) * (span + 1.5 * step);
  const apart = inPitches(inPlane.map(([y, x], k) => [y, x + shift(positions[k])]));
  const note = planes.length > 1 && `Planes of coordinate ${stacked + 1} stand side by side.`;
  return apart && { ...apart, note };
}

function inPitches(points) {
  let pitch = Infinity;
  points.forEach(([y, x], k) => {
    for (let other = 0; other < k; other++) {
      const [v, u] = points[other];
      pitch = Math.min(pitch, Math.max(Math.abs(y - v), Math.abs(x - u)));
    }
  });
  if (!pitch) return null;
  let shortened = false;
  const [down, across] = [0, 1].map((axis) => {
    const offsets = new Map();
    distinct(points, axis).forEach((value, k, values) => {
      const gap = k && (value - values[k - 1]) / pitch;
      shortened ||= gap > WIDEST_GAP + 0.01;
      offsets.set(value, (offsets.get(values[k - 1]) ?? 0) + Math.min(gap, WIDEST_GAP));
    });
    return offsets;
  });
  const places = points.map(([y, x]) => [down.get(y), across.get(x)]);
  if (places.some((at) => Math.max(...at) > LONGEST_SIDE)) return null;
  return { places, note: shortened && "Wide gaps between electrodes are drawn shorter." };
}

function distinct(points, axis) {
  return [...new Set(points.map((point) => point[axis]))].sort((a, b) => a - b);
}
