// What surrounds a map's cells.

import { h } from "../dom.js";
import { shortened } from "../format.js";

const MOST_AXIS_LABELS = 20;

/** The view box, with room for a matrix's axes. A few cells do not swell to fill it. */
export function framed({ width, height, axes }, labelled, lettering = 1) {
  const span = Math.max(width, height, 4);
  if (!axes || !labelled) {
    const spare = Math.max(4 - width, 0) / 2;
    return { box: `${-spare - 0.06} -0.06 ${width + 2 * spare + 0.12} ${height + 0.12}` };
  }
  const size = (lettering * span) / 36;
  const text = (words, x, y, more) =>
    h("text", { x, y, dy: "0.36em", "font-size": size, ...more }, words);
  const longest = ({ labels }) => Math.max(...labels.map((label) => shortened(label, 8).length));
  const labels = (axis, every, draw) =>
    axis.labels.map((label, k) => k % every === 0 && draw(shortened(label, 8), k + 0.5));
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
      labels(axes.rows, Math.ceil((lettering * height) / MOST_AXIS_LABELS), (words, y) =>
        text(words, -0.4 * size, y, { class: "row" }),
      ),
    ],
  };
}
