// @ts-check
// A traced drawing as a file.

/** @import {Drawing, Shape, Words} from "./trace.js" */

const SVG = "http://www.w3.org/2000/svg";
const CSS_DPI = 96;
const PRINT_DPI = 300;
// The PNG chunk that states 300 dpi, with its checksum. It goes after the header.
const RESOLUTION = new Uint8Array([
  0, 0, 0, 9, 0x70, 0x48, 0x59, 0x73, 0, 0, 0x2e, 0x23, 0, 0, 0x2e, 0x23, 1, 0x78, 0xa5, 0x3f, 0x76,
]);
const PNG_HEADER_BYTES = 33;

/**
 * Its words stay text, so that they can be edited.
 * @param {Drawing} drawing
 * @param {string} title
 */
export function asSvg({ width, height, font, marks }, title) {
  const millimetres = (/** @type {number} */ pixels) => `${round((pixels * 25.4) / CSS_DPI)}mm`;
  const svg = element("svg", {
    width: millimetres(width),
    height: millimetres(height),
    viewBox: `0 0 ${width} ${height}`,
    "font-family": font,
  });
  svg.append(element("title", {}, title), element("rect", { width, height, fill: "white" }));
  for (const mark of marks) svg.append("text" in mark ? textElement(mark) : pathElement(mark));
  return new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" });
}

/** @param {Drawing} drawing */
export async function asPng({ width, height, font, marks }) {
  const scale = PRINT_DPI / CSS_DPI;
  const canvas = new OffscreenCanvas(Math.round(scale * width), Math.round(scale * height));
  const pen = /** @type {OffscreenCanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.fillStyle = "white";
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.scale(scale, scale);
  pen.lineJoin = "round";
  for (const mark of marks) {
    pen.save();
    if ("text" in mark) write(pen, mark, font);
    else paint(pen, mark);
    pen.restore();
  }
  const png = await canvas.convertToBlob();
  const parts = [png.slice(0, PNG_HEADER_BYTES), RESOLUTION, png.slice(PNG_HEADER_BYTES)];
  return new Blob(parts, { type: png.type });
}

/** @param {Words} words */
function textElement({ text, x, y, degrees, anchor, size, weight, fill }) {
  const transform = `translate(${round(x)} ${round(y)}) rotate(${round(degrees)})`;
  const look = { "text-anchor": anchor, "font-size": round(size), "font-weight": weight, fill };
  return element("text", { transform, ...look }, text);
}

/** @param {Shape} shape */
function pathElement(shape) {
  return element("path", {
    d: shape.d,
    transform: `matrix(${shape.matrix.map(round).join(" ")})`,
    fill: shape.fill,
    "fill-opacity": shape.fillOpacity,
    "shape-rendering": shape.crisp ? "crispEdges" : "auto",
    ...(shape.stroke !== "none" && {
      stroke: shape.stroke,
      "stroke-opacity": shape.strokeOpacity,
      "stroke-width": shape.strokeWidth,
      "stroke-dasharray": shape.dashes.join(" ") || "none",
      "stroke-linejoin": "round",
    }),
  });
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 */
function element(tag, attributes, text = "") {
  const made = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  // XML has no way to write a control character.
  made.textContent = text.replace(/\p{Cc}/gu, " ");
  return made;
}

/**
 * @param {OffscreenCanvasRenderingContext2D} pen
 * @param {Words} words
 * @param {string} font
 */
function write(pen, { text, x, y, degrees, anchor, size, weight, fill }, font) {
  pen.translate(x, y);
  pen.rotate((degrees * Math.PI) / 180);
  pen.font = `${weight} ${size}px ${font}`;
  pen.textAlign = anchor === "middle" ? "center" : anchor;
  pen.fillStyle = fill;
  pen.fillText(text, 0, 0);
}

/**
 * @param {OffscreenCanvasRenderingContext2D} pen
 * @param {Shape} shape
 */
function paint(pen, shape) {
  const path = new Path2D(shape.d);
  pen.setTransform(pen.getTransform().multiply(new DOMMatrix(shape.matrix)));
  if (shape.fill !== "none") {
    pen.globalAlpha = shape.fillOpacity;
    pen.fillStyle = shape.fill;
    pen.fill(path);
    // A canvas always smooths edges. A second coat closes the seams between neighbours.
    if (shape.crisp) pen.fill(path);
  }
  if (shape.stroke !== "none") {
    pen.globalAlpha = shape.strokeOpacity;
    pen.strokeStyle = shape.stroke;
    pen.lineWidth = shape.strokeWidth;
    pen.setLineDash(shape.dashes);
    pen.stroke(path);
  }
}

/** @param {number} value */
function round(value) {
  return Number(value.toFixed(3));
}
