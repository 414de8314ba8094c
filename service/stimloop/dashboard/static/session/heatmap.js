// One map: a coloured cell per stimulus, which the pointer or the arrow keys can select.

import { h } from "../dom.js";
import { count, interval, number, stimulus } from "../format.js";
import { scale } from "./scales.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const MOST_LABELLED = 400;
const LONGEST_LABEL = 8;
const MOST_AXIS_LABELS = 20;

/** Drawn in a cell of side 1. Shapes, not colours, tell them apart. */
export const MARKS = {
  best: () => outlined("rect", { x: 0.03, y: 0.03, width: 0.94, height: 0.94, rx: 0.08 }),
  pending: () => outlined("circle", { cx: 0.5, cy: 0.5, r: 0.36 }),
  disabled: () => h("path.struck", { d: "M.14 .14L.86 .86M.86 .14L.14 .86" }),
  barred: () => h("path.struck", { d: "M.86 .14L.14 .86" }),
};
export const MARK_NAMES = {
  best: "recommended",
  pending: "pending",
  disabled: "disabled",
  barred: "not allowed",
};

export function describe(point) {
  const spread = `90% interval ${interval(point)}, SD ${number(point.sd)}`;
  return `predicted ${number(point.mean)} (${spread}), ${count(point.visits, "visit")}`;
}

/**
 * `marksOf(point)` lists a point's marks. `selected` is a stimulus or null. A `small` map has no
 * labels.
 */
export function heatmap({ id, title, layer, layout, points, marksOf, selected, onselect, small }) {
  const keyOf = (settings) => JSON.stringify(layout.factors.map((name) => settings[name]));
  const byLevels = new Map(points.map((point) => [keyOf(point.stimulus), point]));
  const cells = layout.cells
    .map((cell) => ({ ...cell, point: byLevels.get(JSON.stringify(cell.levels)) }))
    .filter((cell) => cell.point);
  const chosen = selected && byLevels.get(keyOf(selected));
  const current = cells.findIndex((cell) => cell.point === chosen);
  const { colour, legend } = scale(
    layer,
    cells.map((cell) => cell.point),
  );
  const labelled = !small && cells.length <= MOST_LABELLED;

  const drawn = cells.map(({ x, y, label, point }, k) => {
    const marks = marksOf(point);
    const { fill, light } = colour(point[layer]);
    const words = [describe(point), ...marks.map((mark) => MARK_NAMES[mark])].join(", ");
    const attributes = {
      id: `${id}-${k}`,
      role: "option",
      "aria-selected": String(k === current),
      transform: `translate(${x} ${y})`,
      class: light ? "light" : "dark",
      onclick: () => onselect(point.stimulus),
    };
    const unused = marks.includes("disabled");
    return h(
      "g",
      attributes,
      h("title", `${stimulus(point.stimulus)}: ${words}`),
      h("rect.cell", {
        x: 0.03,
        y: 0.03,
        width: 0.94,
        height: 0.94,
        rx: 0.07,
        fill,
        class: unused && "off",
      }),
      marks.map((mark) => MARKS[mark]()),
      labelled && label && cellLabel(label),
    );
  });

  const onkeydown = (event) => {
    if (!(event.key in ARROWS)) return;
    event.preventDefault();
    const next = current < 0 ? cells[0] : neighbour(cells, cells[current], ARROWS[event.key]);
    if (next) onselect(next.point.stimulus);
  };
  const frame = framed(layout, !small);
  const attributes = {
    viewBox: frame.box,
    role: "listbox",
    tabindex: 0,
    "aria-label": title,
    "aria-activedescendant": current >= 0 && `${id}-${current}`,
    onkeydown,
  };
  const cursor = cells[current];
  return h(
    "figure.heatmap",
    { key: id, class: layer },
    h("figcaption", title),
    h(
      "svg",
      attributes,
      h("g.axes", { "aria-hidden": "true" }, frame.axes),
      drawn,
      cursor && h("rect.cursor", { x: cursor.x, y: cursor.y, width: 1, height: 1, rx: 0.1 }),
    ),
    legend,
  );
}

function outlined(tag, shape) {
  return [h(`${tag}.halo`, shape), h(`${tag}.mark`, shape)];
}

function cellLabel(label) {
  const text = shortened(label);
  return h(
    "text",
    { x: 0.5, y: 0.5, dy: "0.36em", "font-size": Math.min(0.28, 1.25 / text.length) },
    text,
  );
}

function shortened(label) {
  const letters = [...label];
  return letters.length > LONGEST_LABEL
    ? `${letters.slice(0, LONGEST_LABEL - 1).join("")}…`
    : label;
}

/** The nearest cell in a direction, by preference in the same row or column. */
function neighbour(cells, from, [right, down]) {
  let [nearest, lowest] = [null, Infinity];
  for (const cell of cells) {
    const [dx, dy] = [cell.x - from.x, cell.y - from.y];
    const [ahead, aside] = [dx * right + dy * down, Math.abs(dx * down + dy * right)];
    if (ahead > 0.01 && ahead + 4 * aside < lowest) [nearest, lowest] = [cell, ahead + 4 * aside];
  }
  return nearest;
}

/** The view box, with room for a matrix's axes. A few cells do not swell to fill it. */
function framed({ width, height, axes }, labelled) {
  const span = Math.max(width, height, 4);
  if (!axes || !labelled) {
    const spare = Math.max(4 - width, 0) / 2;
    return { box: `${-spare - 0.06} -0.06 ${width + 2 * spare + 0.12} ${height + 0.12}` };
  }
  const size = span / 36;
  const text = (words, x, y, more) =>
    h("text", { x, y, dy: "0.36em", "font-size": size, ...more }, words);
  const longest = ({ labels }) => Math.max(...labels.map((label) => shortened(label).length));
  const labels = (axis, every, draw) =>
    axis.labels.map((label, k) => k % every === 0 && draw(shortened(label), k + 0.5));
  const left = size * (2.4 + 0.62 * longest(axes.rows));
  const top = size * 3.2;
  const lastIsWide = axes.columns.labels.at(-1) === "none";
  const columnWidth = longest({
    labels: axes.columns.labels.slice(0, lastIsWide ? -1 : undefined),
  });
  return {
    box: `${-left} ${-top} ${width + left + size} ${height + top + 0.06}`,
    axes: [
      text(axes.columns.title, width / 2, -2.4 * size, { class: "title" }),
      text(axes.rows.title, -height / 2, 0.7 * size - left, {
        class: "title",
        transform: "rotate(-90)",
      }),
      labels(axes.columns, Math.ceil(size * (0.62 * columnWidth + 0.5)), (words, x) =>
        text(words, x, -0.8 * size),
      ),
      labels(axes.rows, Math.ceil(height / MOST_AXIS_LABELS), (words, y) =>
        text(words, -0.4 * size, y, { class: "row" }),
      ),
    ],
  };
}
