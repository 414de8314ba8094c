// Which part of a space of several factors the map shows: one or two factors, at set levels of
// the others.

import { factorName, level } from "../format.js";
import { choice } from "../widgets.js";
import { MOST_LEVELS, isFine, isNumeric, levelsAndNone } from "./layout.js";

const LARGEST_MATRIX = 10_000;
// A larger one costs the server too much to send every second unasked.
const LARGEST_DEFAULT_MATRIX = 2500;
const FOLLOW = Symbol("the recommendation's level");

export class Slice {
  #factors;
  #rows;
  #columns;
  #held = new Map();

  /** With `along`, it is a line along the factor of that name. */
  constructor(factors, along) {
    this.#factors = factors;
    const arrays = factors.filter((factor) => factor.electrodes);
    // A lead's contacts lie in one line, which leaves room for a setting beside them.
    const beside = arrays.length === 1 && inOneLine(arrays[0]) ? factors.filter(isNumeric) : [];
    const usual = arrays.length ? [...arrays, ...beside] : factors;
    const [first, second] = along ? this.named([along]) : usual;
    this.#rows = first;
    this.#columns = second && cells(first, second) <= LARGEST_DEFAULT_MATRIX ? second : null;
  }

  /** How many values of each range to ask for, or null for all. */
  get most() {
    return this.#factors.some(isFine) ? MOST_LEVELS : null;
  }

  get axes() {
    return [this.#rows, this.#columns].filter(Boolean).map((factor) => factor.name);
  }

  /** The level of each factor that is not an axis. */
  held(recommended) {
    const levelOf = (factor) => {
      const held = this.#heldLevel(factor);
      if (held !== FOLLOW) return held;
      return recommended ? recommended[factor.name] : levelsAndNone(factor)[0];
    };
    return Object.fromEntries(this.#others().map((factor) => [factor.name, levelOf(factor)]));
  }

  hold(stimulus) {
    for (const factor of this.#others()) this.#held.set(factor, stimulus[factor.name]);
  }

  named(names) {
    return names.map((name) => this.#factors.find((factor) => factor.name === name));
  }

  controls(changed) {
    if (this.#factors.length < 2) return null;
    const named = (factors) => factors.map((factor) => [factor, factorName(factor.name)]);
    const partners = () =>
      this.#factors.filter((f) => f !== this.#rows && cells(this.#rows, f) <= LARGEST_MATRIX);
    const show = (rows, columns) => {
      this.#rows = rows;
      this.#columns = partners().includes(columns) ? columns : null;
      changed();
    };
    return [
      choice("Show", named(this.#factors), this.#rows, (rows) => show(rows, this.#columns)),
      choice("Against", [[null, "nothing"], ...named(partners())], this.#columns, (columns) =>
        show(this.#rows, columns),
      ),
      this.holders(changed),
    ];
  }

  holders(changed) {
    return this.#others().map((factor) => {
      const options = levelsAndNone(factor).map((value) => [value, level(factor.name, value)]);
      const label = `At ${factorName(factor.name)}`;
      return choice(label, [[FOLLOW, "best"], ...options], this.#heldLevel(factor), (value) => {
        this.#held.set(factor, value);
        changed();
      });
    });
  }

  #others() {
    return this.#factors.filter((factor) => factor !== this.#rows && factor !== this.#columns);
  }

  #heldLevel(factor) {
    return this.#held.has(factor) ? this.#held.get(factor) : FOLLOW;
  }
}

function inOneLine({ electrodes }) {
  const varies = (start, axis) => electrodes.some(({ position }) => position[axis] !== start);
  return electrodes[0].position.filter(varies).length < 2;
}

function cells(rows, columns) {
  return levelsAndNone(rows).length * levelsAndNone(columns).length;
}
