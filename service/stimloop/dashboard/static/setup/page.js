// @ts-check
// Setting up a session. A template, a file and an earlier session each only fill in the form; the
// server reads the form as it reads a protocol file, and what it previews is what starts.

import { get, post, randomKey } from "../api.js";
import { h, memo } from "../dom.js";
import { sessionName } from "../names.js";
import { choice, empty, failure, field, panel } from "../widgets.js";
import { toDraft, toProtocol } from "./draft.js";
import { Fields } from "./fields.js";
import { sessionForm } from "./form.js";
import { previewOf } from "./preview.js";
import { TEMPLATES } from "./templates.js";
import { readFiles } from "./upload.js";

/** @import {App, Previewed, Session, Summary} from "../types.js" */

const TYPING_MS = 350;
const UNNAMED = "(no subject yet)";

export class SetupPage {
  title = "New session";
  #app;
  /** @type {string | null} */
  #template = Object.keys(TEMPLATES)[0];
  /** @type {string | null} */
  #from = null;
  #draft = toDraft(Object.values(TEMPLATES)[0]);
  /** @type {Record<string, string>} Uploaded layouts, in base64. */
  #files = {};
  /** @type {Summary[]} */
  #earlier = [];
  /** @type {(Previewed & {edit: number, key: string}) | null} */
  #preview = null;
  #edits = 0;
  /** @type {Record<string, string | undefined>} By what failed. */
  #problems = {};
  #starting = false;
  #timer = 0;
  #fields = new Fields(() => this.#changed());

  /**
   * @param {App} app
   * @param {URLSearchParams} query
   */
  constructor(app, query) {
    this.#app = app;
    this.#draft.subject = query.get("subject") ?? "";
    this.#open(query.get("from"));
  }

  close() {
    clearTimeout(this.#timer);
  }

  get settings() {
    return this.#preview?.settings;
  }

  view() {
    const onsubmit = (/** @type {Event} */ event) => {
      event.preventDefault();
      this.#start();
    };
    // Enter in a field must not start a session that is half filled in.
    const onkeydown = (/** @type {KeyboardEvent} */ event) => {
      const { key, target } = event;
      if (key === "Enter" && target instanceof HTMLInputElement) event.preventDefault();
    };
    const form = sessionForm(this.#fields, this.#draft, () => this.#changed());
    return [
      h("h1", "New session"),
      this.#sources(),
      h("form.setup", { onsubmit, onkeydown }, h("div.panel", form), this.#previewPanel()),
    ];
  }

  #sources() {
    const templates = Object.keys(TEMPLATES).map((name) => [name, name]);
    const sessions = this.#earlier.map((each) => [
      each.id,
      `${each.subject} · ${sessionName(each)}`,
    ]);
    const none = [null, "–"];
    const onchange = (/** @type {Event} */ { target }) =>
      this.#upload(/** @type {HTMLInputElement} */ (target));
    const ways = h(
      "div.row",
      choice(
        "A template",
        [none, ...templates],
        this.#template,
        (/** @type {string | null} */ name) => {
          const { subject, title } = this.#draft;
          if (name) this.#fill({ ...TEMPLATES[name], subject, title }, name, null);
        },
      ),
      choice(
        "The same as, and learning from",
        [none, ...sessions],
        this.#from,
        (/** @type {string | null} */ id) => id && this.#repeat(id),
      ),
      field(
        "A protocol and its files, or a layout",
        h("input", { type: "file", multiple: true, onchange }),
      ),
    );
    return panel("origins", "Start from", null, ways, failure(this.#problems.source));
  }

  #previewPanel() {
    const [preview, { form, start }] = [this.#preview, this.#problems];
    const attributes = { "aria-disabled": String(!this.#ready), class: "large" };
    return panel(
      "preview",
      "Preview",
      null,
      failure(form) ??
        (preview ? memo(h("div"), [preview], () => previewOf(preview)) : empty("Checking…")),
      failure(start),
      h("button.primary", attributes, this.#starting ? "Starting…" : "Start the session"),
    );
  }

  get #ready() {
    return !this.#starting && this.#preview?.edit === this.#edits && this.#preview.allowed > 0;
  }

  /** @param {string | null} from */
  async #open(from) {
    await this.#attempt("source", async () => {
      this.#earlier = (await get("sessions", { limit: 50 })).items;
    });
    if (from) this.#repeat(from);
    else this.#changed();
  }

  /**
   * With the limits as they were tightened, and without the electrodes that were disabled.
   * @param {string} id
   */
  #repeat(id) {
    this.#attempt("source", async () => {
      /** @type {Session} */
      const session = await get(`sessions/${encodeURIComponent(id)}`);
      const { spec, limits, disabled, trials } = session;
      const factors = spec.space.factors.map((factor) => {
        // The poles of one configuration must list the same electrodes.
        const off = disabled.filter((each) => factor.pole || each.factor === factor.name);
        const omit = [...new Set(off.map((each) => each.electrode))];
        return factor.electrodes ? { ...factor, omit } : factor;
      });
      if (!this.#earlier.some((each) => each.id === id)) this.#earlier.push(session);
      const learn_from = trials ? [id] : spec.learn_from;
      this.#fill(
        { ...spec, space: { ...spec.space, factors }, limits, learn_from, date: null },
        null,
        id,
      );
    });
  }

  /** @param {HTMLInputElement} input */
  async #upload(input) {
    const { protocol, layout, files } = await readFiles([...(input.files ?? [])]);
    input.value = "";
    this.#files = files;
    if (protocol) {
      const typed = this.#draft.subject?.trim();
      return this.#attempt("source", async () => {
        const read = (/** @type {string} */ subject) =>
          post("previews", { file: protocol, files, subject: subject || null });
        // A lab's protocol often leaves the subject to the day.
        const { spec } = await read(typed).catch(() => read(typed || UNNAMED));
        this.#files = {};
        this.#fill(
          { ...spec, subject: typed || (spec.subject === UNNAMED ? "" : spec.subject) },
          null,
          null,
        );
      });
    }
    const { factors } = this.#draft;
    if (!factors.some((/** @type {{what: string}} */ f) => f.what === "array"))
      factors.unshift({ what: "array", name: "channel" });
    const array = factors.find((/** @type {{what: string}} */ f) => f.what === "array");
    Object.assign(array, { layout, electrodes: null, area_um2: "", omit: "" });
    this.#problems.source = undefined;
    this.#changed();
  }

  /**
   * @param {object} protocol
   * @param {string | null} template
   * @param {string | null} from
   */
  #fill(protocol, template, from) {
    [this.#draft, this.#template, this.#from] = [toDraft(protocol), template, from];
    this.#problems = {};
    this.#changed();
  }

  #changed() {
    const edit = ++this.#edits;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#check(edit), TYPING_MS);
    this.#app.draw();
  }

  /** @param {number} edit */
  async #check(edit) {
    /** @type {Previewed | undefined} */
    let preview;
    /** @type {Error | null} */
    let error;
    try {
      const protocol = toProtocol(this.#draft);
      error = await this.#app.connection.watch(async () => {
        const named = { ...protocol, subject: protocol.subject || UNNAMED };
        preview = await post("previews", { protocol: named, files: this.#files });
      });
    } catch (thrown) {
      if (!(thrown instanceof RangeError)) throw thrown;
      error = thrown;
    }
    if (edit !== this.#edits) return;
    if (preview) this.#preview = { ...preview, edit, key: randomKey() };
    else if (!error) this.#timer = setTimeout(() => this.#check(edit), 4 * TYPING_MS);
    this.#problems = { source: this.#problems.source, form: error?.message };
    this.#app.draw();
  }

  async #start() {
    if (!this.#ready || !this.#preview) return;
    const { spec, key } = this.#preview;
    this.#starting = true;
    this.#app.draw();
    await this.#attempt("start", async () => {
      if (spec.subject === UNNAMED) return;
      const { id } = await post("sessions", spec, { headers: { "Idempotency-Key": key } });
      location.hash = `#/sessions/${id}`;
    });
    this.#starting = false;
    this.#app.draw();
  }

  /**
   * @param {string} what
   * @param {() => Promise<void>} work
   */
  async #attempt(what, work) {
    const error = await this.#app.connection.attempt(work);
    this.#problems[what] = error?.message;
    this.#app.draw();
  }
}
