// Colour scales. Each runs one way in lightness, so it reads the same without colour vision.

import { h } from "../dom.js";
import { RESPONSE_UNIT, number } from "../format.js";

const LEGEND_STEPS = 48;
const SHADES = 255;

/** What a map can show of each point. */
export const LAYERS = {
  mean: {
    title: "Predicted response",
    unit: RESPONSE_UNIT,
    // Viridis.
    stops: [
      "440154",
      "472d7b",
      "3b528b",
      "2c728e",
      "21918c",
      "28ae80",
      "5ec962",
      "addc30",
      "fde725",
    ],
  },
  sd: {
    title: "Uncertainty",
    unit: `SD, ${RESPONSE_UNIT}`,
    stops: ["fdf0dd", "fdbe85", "ee7f34", "b5470f", "63220a"],
    fromZero: true,
  },
  visits: {
    title: "Visits",
    unit: "trials",
    stops: ["e9eff6", "a9c9e4", "5a9bcf", "2565ab", "0b2f66"],
    fromZero: true,
    // One visit must differ plainly from none.
    curve: Math.sqrt,
  },
};

export function scale(layer, points) {
  const { stops, fromZero, unit, curve = (share) => share } = LAYERS[layer];
  const values = points.map((point) => point[layer]);
  const low = fromZero || !values.length ? 0 : Math.min(...values);
  const high = Math.max(low, ...values);
  // Rounding error alone must not paint a flat map in every colour.
  const flat = high - low <= 1e-9 * Math.abs(high);
  const paint = (share) => blend(stops, flat ? 0 : Math.round(curve(share) * SHADES) / SHADES);
  const steps = Array.from({ length: LEGEND_STEPS }, (_, k) =>
    h("rect", { x: k, width: 1.5, height: 1, fill: paint(k / (LEGEND_STEPS - 1)).fill }),
  );
  return {
    colour: (value) => paint((value - low) / (high - low)),
    legend: h(
      "div.legend",
      h(
        "svg",
        { viewBox: `0 0 ${LEGEND_STEPS} 1`, preserveAspectRatio: "none", "aria-hidden": "true" },
        steps,
      ),
      h("span", number(low)),
      h("span.quiet", unit),
      h("span", number(high)),
    ),
  };
}

function blend(stops, share) {
  const at = share * (stops.length - 1);
  const below = Math.min(Math.floor(at), stops.length - 2);
  const channel = (stop, k) => parseInt(stops[stop].slice(2 * k, 2 * k + 2), 16);
  const [red, green, blue] = [0, 1, 2].map((k) =>
    Math.round(channel(below, k) + (at - below) * (channel(below + 1, k) - channel(below, k))),
  );
  const light = 0.299 * red + 0.587 * green + 0.114 * blue > 125;
  return { fill: `rgb(${red} ${green} ${blue})`, light };
}
