// @ts-check
// What an element shows, as an SVG of plain shapes and words that needs no style sheet.

const SVG = "http://www.w3.org/2000/svg";
export const CSS_DPI = 96;
// Arial's ascent, as a share of the height of its text box.
const BASELINE = 0.81;
const ANCHORS = new Map(Object.entries({ middle: 0.5, end: 1 }));
const PAINT = ["fill", "fill-opacity", "shape-rendering"].concat(
  ["", "-opacity", "-width", "-dasharray", "-linejoin"].map((part) => `stroke${part}`),
);

/**
 * Its words stay text, so that they can be edited.
 * @param {HTMLElement} root
 * @param {string} title
 */
export function trace(root, title) {
  const { left, top, width, height } = root.getBoundingClientRect();
  const origin = new DOMMatrix().translate(-left, -top);
  /** @type {(node: Node) => Element[]} */
  const visit = (node) => {
    if (node instanceof Text) {
      return node.parentElement instanceof HTMLElement ? lines(node, origin) : [];
    }
    if (!(node instanceof Element) || getComputedStyle(node).display === "none") return [];
    if (node instanceof SVGGraphicsElement) {
      const matrix = origin.multiply(node.getScreenCTM() ?? undefined);
      if (node instanceof SVGGeometryElement) return [shape(node, matrix)];
      if (node instanceof SVGTextContentElement && !node.querySelector("tspan")) {
        return node.getNumberOfChars() ? [label(node, matrix)] : [];
      }
    }
    return [...node.childNodes].flatMap(visit);
  };
  const [across, down] = [width, height].map((side) => `${((side * 25.4) / CSS_DPI).toFixed(3)}mm`);
  const svg = element("svg", { width: across, height: down, viewBox: `0 0 ${width} ${height}` });
  svg.setAttribute("font-family", getComputedStyle(root).fontFamily);
  svg.append(element("title", {}, title), element("rect", { width, height, fill: "white" }));
  svg.append(...visit(root));
  return new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" });
}

/**
 * @param {SVGGeometryElement} node
 * @param {DOMMatrix} matrix
 */
function shape(node, matrix) {
  const style = getComputedStyle(node);
  const own = [...node.attributes].map(({ name, value }) => [name, value]);
  const paint = PAINT.map((name) => [name, style.getPropertyValue(name)]);
  // A style sheet spells it in lower case, which other programs ignore.
  const spelt = paint.map(([name, value]) => [name, value.replace("crispedges", "crispEdges")]);
  return element(node.tagName, { ...Object.fromEntries([...own, ...spelt]), transform: matrix });
}

/**
 * At its size on paper: editors draw a tiny font badly, however much it is then enlarged.
 * @param {SVGTextContentElement} node
 * @param {DOMMatrix} matrix
 */
function label(node, matrix) {
  const { textAnchor, fontSize, fontWeight, fill } = getComputedStyle(node);
  const start = node.getStartPositionOfChar(0);
  const along = (ANCHORS.get(textAnchor) ?? 0) * node.getComputedTextLength();
  const scale = Math.hypot(matrix.a, matrix.b);
  const transform = matrix.translate(start.x + along, start.y).scale(1 / scale);
  const font = { "font-size": scale * Number.parseFloat(fontSize), "font-weight": fontWeight };
  const text = [...node.childNodes].map((each) => (each instanceof Text ? each.data : "")).join("");
  return element("text", { transform, "text-anchor": textAnchor, fill, ...font }, text);
}

/**
 * Ordinary text, broken into lines where the browser broke it.
 * @param {Text} node
 * @param {DOMMatrix} origin
 */
function lines(node, origin) {
  const style = getComputedStyle(/** @type {Element} */ (node.parentElement));
  const look = { "font-size": style.fontSize, "font-weight": style.fontWeight, fill: style.color };
  const range = new Range();
  /** @type {{x: number, y: number, text: string}[]} */
  const found = [];
  for (const { 0: text, index } of node.data.matchAll(/./gsu)) {
    range.setStart(node, index);
    range.setEnd(node, index + text.length);
    const { left, top, width, height } = range.getBoundingClientRect();
    if (!width) continue;
    const { x, y } = origin.transformPoint({ x: left, y: top + BASELINE * height });
    const line = found.at(-1);
    if (line && Math.abs(line.y - y) < height / 2) line.text += text;
    else found.push({ x, y, text });
  }
  return found.map(({ text, ...place }) => element("text", { ...place, ...look }, text));
}

/**
 * @param {string} tag
 * @param {Record<string, unknown>} attributes
 */
function element(tag, attributes, text = "") {
  const made = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  // XML has no way to write a control character.
  made.textContent = text.replace(/\p{Cc}/gu, " ");
  return made;
}
