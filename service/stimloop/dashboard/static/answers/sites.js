// @ts-check
// A threshold or a curve belongs to a site: one level of each factor but the intensity.

import { stimulus } from "../format.js";
import { choice } from "../widgets.js";

/** @import {Stimulus} from "../types.js" */

export class SiteChoice {
  /** @type {string | null} Null follows the recommendation. */
  #chosen = null;

  /**
   * @param {{stimulus: Stimulus}[]} items
   * @param {Stimulus | null | undefined} best
   */
  current(items, best) {
    const sites = items.map((item) => item.stimulus);
    const recommended = (/** @type {Stimulus} */ site) =>
      Object.keys(site).every((name) => site[name] === best?.[name]);
    return (
      sites.find((site) => stimulus(site) === this.#chosen) ?? sites.find(recommended) ?? sites[0]
    );
  }

  /** @param {Stimulus} site */
  choose(site) {
    this.#chosen = stimulus(site);
  }

  /**
   * @param {{stimulus: Stimulus}[]} items
   * @param {() => void} changed
   */
  control(items, changed) {
    const names = [...new Set(items.map((item) => stimulus(item.stimulus)))];
    const options = [[null, "the best"], ...names.map((name) => [name, name])];
    const choose = (/** @type {string | null} */ name) => {
      this.#chosen = name;
      changed();
    };
    return names.length > 1 && choice("Site", options, this.#chosen, choose);
  }
}

/** @param {Stimulus} site */
export function atSite(site) {
  return Object.keys(site).length ? ` at ${stimulus(site)}` : "";
}
