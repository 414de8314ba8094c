// A map's cells and the marks on them. Each has its `x`, `y`, `point`, `marks` and colour.

import { h } from "../dom.js";
import { shortened, stimulus } from "../format.js";

const CROSS = "m.14 .14l.72 .72m0 -.72l-.72 .72";
const SLASH = "m.86 .14l-.72 .72";
const SQUARE = "h1v1h-1z";

/** Drawn in a cell of side 1. Shapes, not colours, tell them apart. */
const MARKS = {
  recommended: () => outlined("rect", { x: 0.03, y: 0.03, width: 0.94, height: 0.94, rx: 0.08 }),
  pending: () => outlined("circle", { cx: 0.5, cy: 0.5, r: 0.36 }),
  disabled: () => h("path.struck", { d: `M0 0${CROSS}` }),
  "not allowed": () => h("path.struck", { d: `M0 0${SLASH}` }),
  breach: () => h("path.breach", { d: "M.97 .03v.34l-.34 -.34z" }),
  changed: () => h("circle.changed", { cx: 0.82, cy: 0.18, r: 0.08 }),
};

/** What some of the marks mean. */
export function markKey(names, note) {
  const item = (name) =>
    h("li", h("svg", { viewBox: "0 0 1 1", "aria-hidden": "true" }, MARKS[name]()), name);
  const used = Object.keys(MARKS).filter((name) => names.includes(name));
  return h("ul.key", used.map(item), note && h("li", note));
}

/** One cell as an element of its own, which says its figures to the pointer and to a screen reader. */
export function option(
  { x, y, label, point, marks, fill, light },
  attributes,
  { labelled, words, zoom = 1 },
) {
  const shift = (zoom - 1) / 2;
  const transform = `translate(${x - shift} ${y - shift}) scale(${zoom})`;
  const square = { x: 0.03, y: 0.03, width: 0.94, height: 0.94, rx: 0.07, fill };
  const tone = marks.includes("disabled") ? "off" : light ? "light" : "dark";
  return h(
    "g",
    { ...attributes, transform, class: tone },
    h("title", `${stimulus(point.stimulus)}: ${[words(point), ...marks].join(", ")}`),
    zoom === 1 && h("rect.cell", square),
    marks.map((mark) => MARKS[mark]()),
    labelled && label && text(shortened(label, 8)),
  );
}

/** Thousands of cells as one path per colour: an element each would stall the page. */
export function mosaic(cells, onpick) {
  const paths = new Map();
  const add = (key, { x, y }, shape) => paths.set(key, `${paths.get(key) ?? ""}M${x} ${y}${shape}`);
  for (const cell of cells) add(cell.marks.includes("disabled") ? "off" : cell.fill, cell, SQUARE);
  for (const cell of cells) {
    if (cell.marks.includes("disabled")) add("struck", cell, CROSS);
    if (cell.marks.includes("not allowed")) add("struck", cell, SLASH);
  }
  const onclick = ({ currentTarget, clientX, clientY }) => {
    const at = new DOMPoint(clientX, clientY).matrixTransform(
      currentTarget.getScreenCTM().inverse(),
    );
    const under = ({ x, y }) => Math.floor(at.x - x) === 0 && Math.floor(at.y - y) === 0;
    cells.filter(under).forEach(onpick);
  };
  const path = ([key, d]) =>
    h("path", key.startsWith("rgb") ? { d, fill: key } : { d, class: key });
  return h("g.mosaic", { "aria-hidden": "true", onclick }, [...paths].map(path));
}

function outlined(tag, shape) {
  return [h(`${tag}.halo`, shape), h(`${tag}.mark`, shape)];
}

function text(words) {
  const size = Math.min(0.28, 1.25 / words.length);
  return h("text.label", { x: 0.5, y: 0.5, dy: "0.36em", "font-size": size }, words);
}
