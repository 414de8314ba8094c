// @ts-check
// Observable Plot inside the page, drawn again when its data or its width changes.

import { h } from "../dom.js";
import { number } from "../format.js";

/** @typedef {import("@observablehq/plot").PlotOptions} Options */

export const INK = "var(--ink)";
export const LINE = "var(--accent)";
export const WARNING = "var(--bad)";
export const MUTED = "var(--edge)";
export const HIGHLIGHT = "var(--highlight)";
/** Opacity of a 90% band. */
export const BAND = 0.2;

/** @type {WeakMap<Element, {width: number, describe: (width: number) => Options}>} */
const plots = new WeakMap();
const sizes = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) {
    const [state, width] = [plots.get(target), Math.floor(contentRect.width)];
    if (!target.isConnected) sizes.unobserve(target);
    if (!state || !width || width === state.width) continue;
    state.width = width;
    // Not in the observer's own turn: drawing changes the height that it watches.
    requestAnimationFrame(() => draw(target));
  }
});

/**
 * @param {string} label What a screen reader says in its place.
 * @param {(width: number) => Options} describe
 * @param {Record<string, unknown>} [attributes]
 */
export function plot(label, describe, attributes = {}) {
  /** @param {Element} node */
  const paint = (node) => {
    if (!plots.has(node)) sizes.observe(node);
    plots.set(node, { width: plots.get(node)?.width ?? 0, describe });
    draw(node);
  };
  return { ...h("div.plot", { role: "img", "aria-label": label, ...attributes }), paint };
}

/** @param {Element} node */
function draw(node) {
  const state = plots.get(node);
  if (!state?.width) return;
  const { width, describe } = state;
  const { x, y, ...options } = describe(width);
  const svg = Plot.plot({
    width,
    marginTop: 14,
    marginLeft: 58,
    marginBottom: 42,
    marginRight: 16,
    ...options,
    x: axis(x, width / 90),
    y: axis({ grid: true, ...y }, (options.height ?? 300) / 55),
  });
  // The page's content policy forbids it. figures.css has the same rules.
  svg.querySelector("style")?.remove();
  svg.setAttribute("aria-hidden", "true");
  node.replaceChildren(svg);
}

/**
 * @param {Options["x"]} given
 * @param {number} ticks
 * @returns {Options["x"]}
 */
function axis(given, ticks) {
  const numeric = given?.type !== "point" && given?.type !== "band";
  /** @param {number} value */
  const tickFormat = (value) => number(value, 6);
  const steps = given?.type === "log" ? {} : { tickFormat, ticks: Math.max(3, Math.round(ticks)) };
  return { labelAnchor: "center", labelArrow: "none", line: true, ...(numeric && steps), ...given };
}

/**
 * What the marks of a plot stand for.
 * @param {([shape: keyof typeof SHAPES, colour: string, words: string] | false)[]} entries
 */
export function key(entries) {
  const items = entries
    .filter((entry) => entry !== false)
    .map(([shape, colour, words]) =>
      h(
        "li",
        h("svg", { viewBox: "0 0 16 16", "aria-hidden": "true" }, SHAPES[shape](colour)),
        words,
      ),
    );
  return h("ul.key", items);
}

/** @satisfies {Record<string, (colour: string) => unknown>} */
const SHAPES = {
  band: (colour) => [
    h("path", { d: "M0 3h16v10h-16z", fill: colour, "fill-opacity": BAND }),
    h("path", { d: "M0 8h16", stroke: colour, "stroke-width": 2 }),
  ],
  shade: (fill) => h("path", { d: "M0 2h16v12h-16z", fill, "fill-opacity": BAND }),
  bar: (fill) => h("path", { d: "M0 3h16v10h-16z", fill }),
  dot: (fill) => h("circle", { cx: 8, cy: 8, r: 3, fill }),
  ring: (stroke) => h("circle", { cx: 8, cy: 8, r: 5.5, fill: "none", stroke, "stroke-width": 2 }),
  cross: (stroke) => h("path", { d: "M4 4l8 8m0-8l-8 8", stroke, "stroke-width": 1.6 }),
  triangle: (fill) => h("path", { d: "M8 3l5.5 10h-11z", fill }),
  rule: (stroke) => h("path", { d: "M8 0v16", stroke, "stroke-width": 2 }),
  line: (stroke) => h("path", { d: "M0 8h16", stroke }),
  dashes: (stroke) => h("path", { d: "M0 8h16", stroke, "stroke-dasharray": "4 3" }),
};
