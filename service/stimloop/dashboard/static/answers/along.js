// @ts-check
// Each sought response against the intensity at one site, and what was found there and elsewhere.
// A site is one level of each other factor.

import { h } from "../dom.js";
import { agree, sideBySide } from "../figures/slice.js";
import { at, capitalised, factorWithUnit } from "../format.js";
import { levels } from "../session/layout.js";
import { Slice } from "../session/slice.js";
import { empty, table } from "../widgets.js";

/** @import {Context, View} from "./views.js" */
/** @import {Slice as Drawn} from "../figures/slice.js" */
/** @import {Factor, Finding, Stimulus} from "../types.js" */

const UNTRIED = "not tried yet";

/**
 * @param {Context} context
 * @returns {View | null}
 */
export function alongView({ feed, maps, changed }) {
  const { along, title } = feed.session.aim;
  if (!along) return null;
  const { factors } = feed.session.spec.space;
  const sites = new Slice(factors, along);
  // Read each time: a tightened ceiling can take a response out of the search.
  const sought = () => feed.session.aim.responses.filter(({ direction }) => direction);
  const choose = (/** @type {Stimulus} */ site) => {
    sites.hold(site);
    changed();
  };
  return {
    name: title,
    tools: () => sites.holders(changed),
    request() {
      const held = sites.held(feed.through);
      return maps.several(sought().map(({ name }) => ({ muscle: name, axes: [along], held })));
    },
    draw(replies, request) {
      if (!feed.session.trials) return empty("No responses yet", "Waiting for the rig.");
      if (!replies[0].points.length) return empty("There is no such site", "Choose another above.");
      const [items, site] = [feed.answer.data?.items ?? [], request.parts[0].held];
      const here = items.filter((item) => agree(site, item.stimulus));
      const curves = maps.slicesOf(replies, request).map((slice) => {
        const { criterion } = sought().find(({ name }) => name === slice.muscle) ?? {};
        const found = here.filter((item) => item.response === slice.muscle);
        return withFindings(slice, found, criterion);
      });
      const others = factors.filter(({ name }) => name !== along);
      const axis = others.find((factor) => factor.electrodes) ?? others[0];
      return [
        sideBySide(`Response against intensity${at(site)}`, curves),
        here.length > 0 && findingsTable(here),
        axis && overSites(axis, items, site, choose),
      ];
    },
  };
}

/**
 * @param {Drawn} slice
 * @param {Finding[]} found
 * @param {number | null | undefined} criterion
 * @returns {Drawn}
 */
function withFindings(slice, found, criterion) {
  const { name } = slice.axes[0];
  const landmarks = found.filter(({ factor, value }) => factor === name && value != null);
  // Far above what was tried, the model only guesses, and would dwarf the rest.
  const tried = (slice.trials ?? []).map(({ level }) => level);
  const top = Math.max(0, ...tried, ...landmarks.map(({ upper }) => upper ?? 0));
  const all = slice.points.map(({ stimulus }) => Number(stimulus[name]));
  const last = top ? Math.min(...all.filter((level) => level >= top)) : Infinity;
  const words = found.length ? `${found[0].quantity} ${found[0].words}` : UNTRIED;
  return {
    ...slice,
    title: `${slice.measure.name}: ${words}`,
    points: slice.points.filter((_, k) => all[k] <= last),
    marksOf: () => [],
    landmarks,
    rule: criterion == null ? slice.rule : { value: criterion, name: "criterion" },
  };
}

/** @param {Finding[]} found At one site. */
function findingsTable(found) {
  const quantities = [...new Set(found.map(({ quantity }) => quantity))];
  const rows = [...new Set(found.map(({ response }) => response))].map((response) => {
    const cell = (/** @type {string} */ quantity) =>
      found.find((item) => item.response === response && item.quantity === quantity)?.words ?? "–";
    const cells = quantities.map((quantity) => h("td.wraps", cell(quantity)));
    return h("tr", h("td", response ?? "response"), cells);
  });
  return table("Findings, with 90% intervals", ["Response", ...quantities.map(capitalised)], rows);
}

/**
 * The first quantity that is an intensity, over one factor, with any further ones as at `site`.
 * @param {Factor} axis
 * @param {Finding[]} items
 * @param {Stimulus} site
 * @param {(site: Stimulus) => void} onselect
 */
function overSites(axis, items, site, onselect) {
  const { quantity, factor } = items.find((item) => item.factor) ?? {};
  if (!factor) return null;
  const { [axis.name]: _, ...held } = site;
  const slices = [...new Set(items.map(({ response }) => response))].map((response) => {
    const own = items.filter((item) => item.response === response && agree(held, item.stimulus));
    const points = levels(axis).map((/** @type {Stimulus[string]} */ level) => {
      const there = own.filter(({ stimulus }) => stimulus[axis.name] === level);
      const found = there.find((item) => item.quantity === quantity);
      const words = found?.words ?? there[0]?.words ?? UNTRIED;
      return {
        stimulus: { ...site, [axis.name]: level },
        mean: found?.value ?? found?.upper,
        words,
      };
    });
    return {
      title: response ?? capitalised(quantity),
      axes: [axis],
      points,
      measure: { name: factor, unit: null, label: factorWithUnit(factor) },
      marksOf: () => [],
      words: (/** @type {{words: string}} */ { words }) => words,
      asCells: true,
      selected: site,
      onselect,
    };
  });
  const title = `${capitalised(quantity)} at each ${axis.name}${at(held)}`;
  return sideBySide(title, slices, { note: `Grey: no ${quantity} found there.` });
}
