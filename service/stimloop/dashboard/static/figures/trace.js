// @ts-check
// What an element shows, as plain shapes and words that need no style sheet.
//
// A browser turns SVG into PNG only by way of an image's address, which the page's content policy
// forbids. So both formats are written from this list.

/**
 * @typedef {object} Shape
 * @property {string} d
 * @property {number[]} matrix
 * @property {string} fill
 * @property {number} fillOpacity
 * @property {string} stroke
 * @property {number} strokeOpacity
 * @property {number} strokeWidth
 * @property {number[]} dashes
 * @property {boolean} crisp Whether its edges meet others', and must not be smoothed.
 *
 * @typedef {object} Words
 * @property {string} text
 * @property {number} x
 * @property {number} y Of the baseline.
 * @property {number} degrees
 * @property {"start" | "middle" | "end"} anchor
 * @property {number} size
 * @property {string} weight
 * @property {string} fill
 *
 * @typedef {{width: number, height: number, font: string, marks: (Shape | Words)[]}} Drawing
 */

// Arial's ascent, as a share of the height of its text box.
const BASELINE = 0.81;
const ANCHORS = { start: 0, middle: 0.5, end: 1 };

/**
 * @param {HTMLElement} root
 * @returns {Drawing}
 */
export function trace(root) {
  const { left, top, width, height } = root.getBoundingClientRect();
  const origin = new DOMMatrix().translate(-left, -top);
  /**
   * @param {Node} node
   * @returns {(Shape | Words)[]}
   */
  const visit = (node) => {
    if (node instanceof Text) {
      return node.parentElement instanceof HTMLElement ? lines(node, origin) : [];
    }
    if (!(node instanceof Element) || getComputedStyle(node).display === "none") return [];
    if (node instanceof SVGGeometryElement) return [shape(node, origin)];
    if (node instanceof SVGTextContentElement && !node.querySelector("tspan")) {
      return node.getNumberOfChars() ? [label(node, origin)] : [];
    }
    return [...node.childNodes].flatMap(visit);
  };
  return { width, height, font: getComputedStyle(root).fontFamily, marks: visit(root) };
}

/**
 * @param {SVGGraphicsElement} element
 * @param {DOMMatrix} origin
 */
function placement(element, origin) {
  return origin.multiply(element.getScreenCTM() ?? undefined);
}

/**
 * @param {SVGGeometryElement} element
 * @param {DOMMatrix} origin
 * @returns {Shape}
 */
function shape(element, origin) {
  const style = getComputedStyle(element);
  const { a, b, c, d, e, f } = placement(element, origin);
  return {
    d: outline(element),
    matrix: [a, b, c, d, e, f],
    fill: style.fill,
    fillOpacity: Number(style.fillOpacity),
    stroke: style.stroke,
    strokeOpacity: Number(style.strokeOpacity),
    strokeWidth: Number.parseFloat(style.strokeWidth),
    dashes: (style.strokeDasharray.match(/[\d.]+/g) ?? []).map(Number),
    crisp: style.shapeRendering.toLowerCase() === "crispedges",
  };
}

/** @param {SVGGeometryElement} element */
function outline(element) {
  const { x, y, width, height } = element.getBBox();
  if (element instanceof SVGRectElement) return `M${x} ${y}h${width}v${height}h${-width}z`;
  if (element instanceof SVGCircleElement) {
    const half = `a${width / 2} ${width / 2} 0 1 0`;
    return `M${x} ${y + height / 2}${half} ${width} 0${half} ${-width} 0z`;
  }
  if (element instanceof SVGLineElement) {
    const { x1, y1, x2, y2 } = element;
    return `M${[x1, y1, x2, y2].map((end) => end.baseVal.value).join(" ")}`;
  }
  return element.getAttribute("d") ?? "";
}

/**
 * @param {SVGTextContentElement} element
 * @param {DOMMatrix} origin
 * @returns {Words}
 */
function label(element, origin) {
  const style = getComputedStyle(element);
  const matrix = placement(element, origin);
  const anchor = /** @type {Words["anchor"]} */ (style.textAnchor);
  const start = element.getStartPositionOfChar(0);
  const along = ANCHORS[anchor] * element.getComputedTextLength();
  const { x, y } = matrix.transformPoint({ x: start.x + along, y: start.y });
  return {
    text: [...element.childNodes].map((node) => (node instanceof Text ? node.data : "")).join(""),
    x,
    y,
    degrees: (180 / Math.PI) * Math.atan2(matrix.b, matrix.a),
    anchor,
    size: Number.parseFloat(style.fontSize) * Math.hypot(matrix.a, matrix.b),
    weight: style.fontWeight,
    fill: style.fill,
  };
}

/**
 * Ordinary text, broken into lines where the browser broke it.
 * @param {Text} node
 * @param {DOMMatrix} origin
 */
function lines(node, origin) {
  const style = getComputedStyle(/** @type {Element} */ (node.parentElement));
  const look = { size: Number.parseFloat(style.fontSize), weight: style.fontWeight };
  const range = new Range();
  /** @type {Words[]} */
  const found = [];
  for (const { 0: letter, index } of node.data.matchAll(/./gsu)) {
    range.setStart(node, index);
    range.setEnd(node, index + letter.length);
    const { left, top, width, height } = range.getBoundingClientRect();
    if (!width) continue;
    const { x, y } = origin.transformPoint({ x: left, y: top + BASELINE * height });
    const line = found.at(-1);
    if (line && Math.abs(line.y - y) < height / 2) line.text += letter;
    else
      found.push({ ...look, text: letter, x, y, degrees: 0, anchor: "start", fill: style.color });
  }
  return found;
}
