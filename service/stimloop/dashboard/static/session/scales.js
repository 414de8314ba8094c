// Colour scales. Each runs one way in lightness, so it reads the same without colour vision.

import { h } from "../dom.js";
import { number } from "../format.js";

const LEGEND_STEPS = 48;
const SHADES = 255;
const UNKNOWN = { fill: "rgb(216 222 229)", light: true };

/** What a map can show of each point. */
export const LAYERS = {
  mean: {
    title: "Predicted response",
    unit: (measure) => measure,
    ramp: d3.interpolateViridis,
  },
  sd: {
    title: "Uncertainty",
    unit: (measure) => `SD of ${measure}`,
    ramp: d3.piecewise(["#fdf0dd", "#fdbe85", "#ee7f34", "#b5470f", "#63220a"]),
    fromZero: true,
  },
  visits: {
    title: "Visits",
    unit: () => "trials",
    ramp: d3.piecewise(["#e9eff6", "#a9c9e4", "#5a9bcf", "#2565ab", "#0b2f66"]),
    fromZero: true,
    // One visit must differ plainly from none.
    curve: Math.sqrt,
  },
};

// Blue through white to red, for a change.
const DIVERGING = (share) => d3.interpolateRdBu(0.9 - 0.8 * share);

/** It spans `points`. `measure` names what they are of; `change` centres the scale on zero. */
export function scale(layer, points, measure, change = false) {
  const { fromZero, curve = (share) => share } = LAYERS[layer];
  const [ramp, unit] = [change ? DIVERGING : LAYERS[layer].ramp, LAYERS[layer].unit(measure)];
  const values = points.map((point) => point[layer]).filter((value) => value != null);
  if (change) values.push(...values.map((value) => -value));
  const low = fromZero || !values.length ? 0 : Math.min(...values);
  const high = Math.max(low, ...values);
  // Rounding error alone must not paint a flat map in every colour.
  const flat = high - low <= 1e-9 * Math.abs(high);
  const still = change ? 0.5 : 0;
  const paint = (share) => toned(ramp(flat ? still : Math.round(curve(share) * SHADES) / SHADES));
  const steps = Array.from({ length: LEGEND_STEPS }, (_, k) =>
    h("rect", { x: k, width: 1, height: 1, fill: paint(k / (LEGEND_STEPS - 1)).fill }),
  );
  return {
    colour: (value) => (value == null ? UNKNOWN : paint((value - low) / (high - low))),
    legend: h(
      "div.legend",
      h(
        "svg",
        { viewBox: `0 0 ${LEGEND_STEPS} 1`, preserveAspectRatio: "none", "aria-hidden": "true" },
        h("g.mosaic", steps),
      ),
      h("span", number(low)),
      h("span.quiet", unit),
      h("span", number(high)),
    ),
  };
}

function toned(colour) {
  const { r, g, b } = d3.rgb(colour);
  return { fill: `rgb(${r} ${g} ${b})`, light: 0.299 * r + 0.587 * g + 0.114 * b > 125 };
}
