// Pages are described as plain objects and patched in place, so that a live update keeps the
// focus, the scroll and a click in progress. Strings only ever become text nodes.

const SVG = "http://www.w3.org/2000/svg";
const described = new WeakMap();

/** An element, such as `h("p.quiet", {key, onclick, title}, "text")`. Attributes are optional. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const attributes = isAttributes(rest[0]) ? rest.shift() : {};
  const { key, ...others } = attributes;
  others.class = [...classes, others.class].filter(Boolean).join(" ") || null;
  return { element: true, tag, key: key ?? selector, attributes: others, children: rest };
}

/** An element whose children are built again only when one of `inputs` has changed. */
export function memo(element, inputs, build) {
  return { ...element, inputs, build };
}

export function render(parent, ...content) {
  const wanted = content
    .flat(Infinity)
    .filter((child) => child != null && child !== false)
    .map((child) => (child.element ? child : { key: "#text", text: String(child) }));
  const spare = new Map();
  for (const node of [...parent.childNodes].reverse()) {
    const { key } = described.get(node);
    if (!spare.has(key)) spare.set(key, []);
    spare.get(key).push(node);
  }
  const nodes = wanted.map((child) => spare.get(child.key)?.pop() ?? create(child, parent));
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  nodes.forEach((node, k) => {
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
    patch(node, wanted[k]);
  });
}

function isAttributes(value) {
  return value?.constructor === Object && !value.element;
}

function create({ tag }, parent) {
  if (!tag) return document.createTextNode("");
  const drawn = tag === "svg" || parent.namespaceURI === SVG;
  return drawn ? document.createElementNS(SVG, tag) : document.createElement(tag);
}

function patch(node, now) {
  const before = described.get(node) ?? { attributes: {} };
  described.set(node, now);
  if (!now.element) {
    if (node.data !== now.text) node.data = now.text;
    return;
  }
  for (const name of Object.keys({ ...before.attributes, ...now.attributes })) {
    const value = now.attributes[name];
    if (value === before.attributes[name] || name === "value") continue;
    // A handler's result is dropped: `false` would cancel the event, and trap the Tab key.
    if (name.startsWith("on")) node[name] = (event) => void value?.(event);
    else if (value == null || value === false) node.removeAttribute(name);
    else node.setAttribute(name, value === true ? "" : value);
  }
  // `paint` fills the element itself, for a library that makes its own nodes.
  if (now.paint) now.paint(node);
  else if (!now.build) render(node, now.children);
  else if (!before.inputs?.every((input, k) => input === now.inputs[k])) render(node, now.build());
  // Last, because a list's value needs its options and a slider's needs its range.
  const { value } = now.attributes;
  if (value != null && node.value !== String(value)) node.value = value;
}
