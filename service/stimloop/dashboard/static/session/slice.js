// Which part of a space of several factors the map shows: one or two factors, at set levels of
// the others.

import { factorName, level } from "../format.js";
import { choice } from "../widgets.js";
import { factorLayout, levelsAndNone, matrixLayout } from "./layout.js";

const LARGEST_MATRIX = 10_000;
// A larger one costs the server too much to send every second unasked.
const LARGEST_DEFAULT_MATRIX = 2500;
const FOLLOW = Symbol("the recommendation's level");

export class Slice {
  #factors;
  #rows;
  #columns;
  #held = new Map();
  #layouts = new Map();

  constructor(factors) {
    this.#factors = factors;
    const arrays = factors.filter((factor) => factor.electrodes);
    const [first, second] = arrays.length ? arrays : factors;
    this.#rows = first;
    this.#columns = second && cells(first, second) <= LARGEST_DEFAULT_MATRIX ? second : null;
  }

  get axes() {
    return [this.#rows, this.#columns].filter(Boolean).map((factor) => factor.name);
  }

  /** [factor, level] for each factor that is not an axis. */
  fixed(recommended) {
    return this.#others().map((factor) => {
      const held = this.#heldLevel(factor);
      if (held !== FOLLOW) return [factor.name, held];
      return [factor.name, recommended ? recommended[factor.name] : levelsAndNone(factor)[0]];
    });
  }

  layout(axes) {
    const key = JSON.stringify(axes);
    if (!this.#layouts.has(key)) {
      const factors = axes.map((name) => this.#factors.find((factor) => factor.name === name));
      this.#layouts.set(key, axes.length > 1 ? matrixLayout(...factors) : factorLayout(...factors));
    }
    return this.#layouts.get(key);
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
    const hold = (factor) => {
      const options = levelsAndNone(factor).map((value) => [value, level(factor.name, value)]);
      const label = `At ${factorName(factor.name)}`;
      return choice(label, [[FOLLOW, "best"], ...options], this.#heldLevel(factor), (value) => {
        this.#held.set(factor, value);
        changed();
      });
    };
    return [
      choice("Show", named(this.#factors), this.#rows, (rows) => show(rows, this.#columns)),
      choice("Against", [[null, "nothing"], ...named(partners())], this.#columns, (columns) =>
        show(this.#rows, columns),
      ),
      this.#others().map(hold),
    ];
  }

  #others() {
    return this.#factors.filter((factor) => factor !== this.#rows && factor !== this.#columns);
  }

  #heldLevel(factor) {
    return this.#held.has(factor) ? this.#held.get(factor) : FOLLOW;
  }
}

function cells(rows, columns) {
  return levelsAndNone(rows).length * levelsAndNone(columns).length;
}
