// The frame around every page, and which page the address names.

import { token } from "./api.js";
import { Connection } from "./connection.js";
import { h, render } from "./dom.js";
import { clock } from "./format.js";
import { dismiss } from "./question.js";
import { SessionList } from "./session-list.js";
import { SessionPage } from "./session/page.js";
import { SignIn } from "./sign-in.js";
import { banner, button } from "./widgets.js";

let page = null;

const app = {
  user: null,
  connection: new Connection(draw, () => app.user && enter(null)),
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
  const [path, query] = location.hash.split("?");
  const id = path.match(/^#\/sessions\/([^/]+)/)?.[1];
  if (!app.user) page = new SignIn(app);
  else if (id) page = new SessionPage(app, id);
  else page = new SessionList(app, new URLSearchParams(query));
  draw();
}

function signOut() {
  token.forget();
  enter(null);
}

function draw() {
  const { trouble, lastContact } = app.connection;
  const since = lastContact ? ` What you see is from ${clock(lastContact)}.` : "";
  const advice = `${trouble}.${since} The rig may still be stimulating. Trying again…`;
  document.title = `${trouble ? "CONNECTION LOST · " : ""}${page.title} · stimloop`;
  render(
    document.getElementById("app"),
    h(
      "header.top",
      h("div.bar", h("a.brand", { href: "#/" }, logo(), "stimloop"), navigation(), account()),
      trouble && banner("lost", "Connection lost", advice),
      page.banner?.(),
    ),
    h("main", { class: trouble && "stale" }, page.view()),
  );
}

function logo() {
  return h("img", { src: "dashboard/icon.svg", alt: "", width: 18, height: 18 });
}

function navigation() {
  return h("nav", h("a", { href: "#/" }, "Sessions"), h("a", { href: "docs" }, "API"));
}

function account() {
  const { user, connection } = app;
  if (!user) return null;
  const lost = Boolean(connection.trouble);
  return h(
    "div.account",
    h("span.lamp", { class: lost && "off" }, lost ? "Offline" : "Connected"),
    h("span.who", user.open ? "No sign-in required" : `${user.name} (${user.role})`),
    !user.open && button("Sign out", signOut),
  );
}

addEventListener("hashchange", open);
open();
