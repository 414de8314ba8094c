// Finds out who is looking, and asks for a token where the server wants one.

import { get, token } from "./api.js";
import { h } from "./dom.js";
import { Poller } from "./poller.js";
import { empty, failure, field } from "./widgets.js";

const RETRY_MS = 2000;

export class SignIn {
  title = "Sign in";
  #app;
  #asking = false;
  #problem = null;
  #poller = new Poller(
    () => this.#identify(),
    () => RETRY_MS,
  );

  constructor(app) {
    this.#app = app;
    this.#poller.now();
  }

  close() {
    this.#poller.stop();
  }

  view() {
    if (!this.#asking) return failure(this.#problem) ?? empty("Connecting…");
    const attributes = { type: "password", name: "token", autocomplete: "off", required: true };
    return h(
      "form.panel.sign-in",
      { onsubmit: (event) => this.#submit(event) },
      h("h1", "Sign in"),
      field("Token", h("input", attributes)),
      failure(this.#problem),
      h("button.primary", "Sign in"),
      h("p.quiet", "Whoever runs this server can make you one:"),
      h("code", "stimloop token create NAME --role clinician"),
    );
  }

  #submit(event) {
    event.preventDefault();
    const text = event.target.elements.token.value.trim();
    if (/^[!-~]{1,1000}$/.test(text)) {
      token.set(text);
      this.#poller.now();
    } else {
      this.#problem = "That is not a token: a token is one word of plain letters and digits.";
      this.#app.draw();
    }
  }

  async #identify() {
    if (this.#asking && !token.get()) return;
    const error = await this.#app.connection.watch(async () => this.#app.enter(await get("me")));
    if (error?.status === 401) {
      this.#asking = true;
      this.#problem = token.get() && "The server does not know this token, or it was revoked.";
      token.forget();
    } else if (error) {
      this.#problem = error.message;
    }
    this.#app.draw();
    document.querySelector(".sign-in input")?.focus();
  }
}
