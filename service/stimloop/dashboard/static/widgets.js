// Small parts that several pages share.

import { h } from "./dom.js";

export function panel(name, title, tools, ...content) {
  return h(
    `section.panel.${name}`,
    { "aria-label": title },
    h("div.panel-head", h("h2", title), tools),
    content,
  );
}

export function button(label, onclick, attributes = {}) {
  return h("button", { type: "button", onclick, ...attributes }, label);
}

export function field(label, control) {
  return h("label.field", { key: `field ${label}` }, h("span", label), control);
}

/** `options` are [value, text] pairs, whose values may be of any type. */
export function choice(label, options, current, onchoose) {
  const attributes = {
    "aria-label": label,
    value: options.findIndex(([value]) => value === current),
    // Not `change`: a redraw between the two events would put the old choice back.
    oninput: (event) => onchoose(options[event.target.selectedIndex][0]),
  };
  const items = options.map(([, text], k) => h("option", { value: k }, text));
  return field(label, h("select", attributes, items));
}

export function tabs(names, current, onchoose) {
  const tab = (name) =>
    button(name, () => onchoose(name), { "aria-pressed": String(name === current) });
  return h("div.tabs", names.map(tab));
}

/** A column's name may end in `#`, which aligns it as numbers, or in `~`, which hides it. */
export function table(label, columns, rows) {
  const head = columns.map((name) => {
    const words = name.replace(/[#~]$/, "");
    const attributes = { scope: "col", class: name.endsWith("#") && "numeric", title: words };
    return h("th", attributes, name.endsWith("~") ? h("span.unseen", words) : words);
  });
  return h(
    "div.scrolls",
    { tabindex: 0, role: "group", "aria-label": label },
    h("table", { "aria-label": label }, h("thead", h("tr", head)), h("tbody", rows)),
  );
}

/** Steps through a list by cursor. `trail` holds the cursors that led to the page shown. */
export function pager(trail, nextCursor, onturn) {
  if (!trail.length && !nextCursor) return null;
  return h(
    "div.pager",
    button("Newest", () => onturn([]), { disabled: !trail.length }),
    button("Newer", () => onturn(trail.slice(0, -1)), { disabled: !trail.length }),
    button("Older", () => onturn([...trail, nextCursor]), {
      disabled: !nextCursor || nextCursor === trail.at(-1),
    }),
  );
}

/** A reading and, with a `share`, its bar. `shown` stands in for the label on the page. */
export function meter(label, reading, share, { state, shown = label } = {}) {
  const bar = share != null && h("rect", { width: `${100 * share}%`, height: "100%" });
  const parts = [h("span", shown), h("strong", reading), bar && h("svg", { "aria-hidden": "true" }, bar)];
  return h("div.gauge", { role: "group", "aria-label": label, class: state }, parts);
}

export function facts(lines) {
  const line = ([name, value]) => h("div", h("dt", name), h("dd", value));
  return lines.length > 0 && h("dl.facts", lines.map(line));
}

export function empty(title, ...advice) {
  return h("div.empty", h("strong", title), advice.length > 0 && h("p", advice));
}

export function failure(message) {
  return message ? h("p.failure", { role: "alert" }, message) : null;
}

export function banner(kind, title, text, action) {
  return h(
    `div.banner.${kind}`,
    { role: "alert" },
    h("strong", title),
    h("span", { tabindex: text.length > 100 && 0 }, text),
    action,
  );
}
