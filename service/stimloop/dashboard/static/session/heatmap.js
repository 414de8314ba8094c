// One map: a coloured cell per stimulus, which the pointer or the arrow keys can select.

import { h } from "../dom.js";
import { mosaic, option } from "./cells.js";
import { framed } from "./frame.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const MOST_LABELLED = 400;
const MOST_SEPARATE = 600;
const MARKS_PER_SIDE = 18;

/**
 * `marksOf(point)` lists its marks, and `words(point)` its figures. `selected` is a stimulus or
 * null. Without `onselect` it is only a picture. `small` drops the labels.
 */
export function heatmap(map) {
  const { id, title, layer, layout, points, marksOf, words, selected, onselect, small } = map;
  const keyOf = (settings) => JSON.stringify(layout.factors.map((name) => settings[name]));
  const byLevels = new Map(points.map((point) => [keyOf(point.stimulus), point]));
  const { colour, legend } = map.scale;
  const cells = layout.cells.flatMap(({ x, y, label, levels }) => {
    const point = byLevels.get(JSON.stringify(levels));
    return point ? { x, y, label, point, marks: marksOf(point), ...colour(point[layer]) } : [];
  });
  const chosen = selected && byLevels.get(keyOf(selected));
  const current = cells.findIndex((cell) => cell.point === chosen);

  const pick = (cell) => onselect?.(cell.point.stimulus);
  const dense = cells.length > MOST_SEPARATE;
  const look = {
    words,
    labelled: !small && cells.length <= MOST_LABELLED,
    zoom: dense ? Math.max(1, Math.max(layout.width, layout.height) / MARKS_PER_SIDE) : 1,
  };
  const stands = ({ marks }) => marks.includes("recommended") || marks.includes("pending");
  const options = cells.map((cell, k) => {
    if (dense && k !== current && !stands(cell)) return null;
    const state = { id: `${id}-${k}`, role: "option", "aria-selected": String(k === current) };
    return option(cell, onselect ? { ...state, onclick: () => pick(cell) } : {}, look);
  });

  const onkeydown = (event) => {
    if (!(event.key in ARROWS)) return;
    event.preventDefault();
    const next = current < 0 ? cells[0] : neighbour(cells, cells[current], ARROWS[event.key]);
    if (next) pick(next);
  };
  const frame = framed(layout, !small, map.lettering);
  const listbox = {
    role: "listbox",
    tabindex: 0,
    "aria-activedescendant": current >= 0 && `${id}-${current}`,
    onkeydown,
  };
  const cursor = cells[current];
  return h(
    "div.heatmap",
    h(
      "svg",
      { viewBox: frame.box, role: "img", "aria-label": title, ...(onselect && listbox) },
      h("g.axes", { "aria-hidden": "true" }, frame.axes),
      dense && mosaic(cells, pick),
      options,
      cursor && h("rect.cursor", { x: cursor.x, y: cursor.y, width: 1, height: 1, rx: 0.1 }),
    ),
    legend,
  );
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
