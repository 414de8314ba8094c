// The frame around every page, and which page the address names.

import { may, token } from "./api.js";
import { ComparePage } from "./compare/page.js";
import { SubjectPage } from "./compare/subject.js";
import { Connection } from "./connection.js";
import { Pauses } from "./control/pauses.js";
import { h, render } from "./dom.js";
import { clock, describe } from "./format.js";
import { dismiss, focusPage } from "./question.js";
import { SessionList } from "./session-list.js";
import { SessionPage } from "./session/page.js";
import { SetupPage } from "./setup/page.js";
import { SignIn } from "./sign-in.js";
import { banner, button } from "./widgets.js";

let page = null;

const app = {
  user: null,
  connection: new Connection(draw, () => app.user && enter(null)),
  pauses: new Pauses(draw),
  draw,
  enter,
};

function enter(user) {
  app.user = user;
  open();
}

function open() {
  page?.close();
  dismiss();
  page = app.user ? addressed() : new SignIn(app);
  draw();
}

function addressed() {
  const [path, text] = location.hash.split("?");
  const [, kind, id, part] = path.split("/");
  const query = new URLSearchParams(text);
  if (kind === "sessions" && id) return new SessionPage(app, id, part === "rig");
  if (kind === "new") return new SetupPage(app, query);
  if (kind === "subject") return new SubjectPage(app, query.get("name") ?? "");
  if (kind === "compare" && part) return new ComparePage(app, id, part);
  return new SessionList(app, query);
}

function signOut() {
  token.forget();
  enter(null);
}

function draw() {
  describe(page.settings ?? {});
  const { trouble, lastContact } = app.connection;
  const since = lastContact ? ` What you see is from ${clock(lastContact)}.` : "";
  const advice = `${trouble}.${since} The rig may still be stimulating. Trying again…`;
  const unconfirmed = app.pauses.banners();
  const alarm = unconfirmed.length ? "PAUSE NOT CONFIRMED" : trouble && "CONNECTION LOST";
  document.title = [alarm, page.title, "stimloop"].filter(Boolean).join(" · ");
  render(
    document.getElementById("app"),
    h(
      "header.top",
      h(
        "div.bar",
        h("a.brand", { href: "#/" }, logo(), h("span", "stimloop")),
        navigation(),
        account(),
      ),
      page.strip?.(),
      h(
        "div.banners",
        unconfirmed,
        trouble && banner("lost", "Connection lost", advice),
        page.banner?.(),
      ),
    ),
    h("main", { class: trouble && "stale", tabindex: -1 }, page.view()),
  );
}

function logo() {
  return h("img", { src: "dashboard/icon.svg", alt: "", width: 18, height: 18 });
}

function navigation() {
  return h(
    "nav",
    h("a", { href: "#/" }, "Sessions"),
    app.user && may(app.user, "rig") && h("a", { href: "#/new" }, "New session"),
    h("a.wide-only", { href: "docs" }, "API"),
  );
}

function account() {
  const { user, connection } = app;
  if (!user) return null;
  const lost = Boolean(connection.trouble);
  return h(
    "div.account",
    h("span.lamp", { class: lost && "off" }, lost ? "Offline" : "Connected"),
    h("span.who.wide-only", user.open ? "No sign-in required" : `${user.name} (${user.role})`),
    !user.open && button("Sign out", signOut),
  );
}

addEventListener("hashchange", () => {
  open();
  scrollTo(0, 0);
  // The link that led here is gone, and the keyboard must not start again from the top.
  if (document.activeElement === document.body) focusPage();
});
open();
