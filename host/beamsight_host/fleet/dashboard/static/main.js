// Keeps the page current, and says so plainly when it can't.

import * as box from "./box.js";
import { openPage, showBadges, showPerson } from "./navigation.js";
import { Refusal, ask, byId, currentView, element, fill, session } from "./page.js";
import { PAGES } from "./pages.js";
import { utc } from "./wording.js";

const REFRESH_MS = 2000;
// A server that hangs gives no error, and its last answer must not go on looking live.
const SILENCE_MS = 15000;

let running;
let timer;
let answered_ms = null;

function report(problem, cutOff) {
  byId("problem").hidden = !problem;
  byId("problem").textContent = problem ?? "";
  document.body.classList.toggle("cut-off", cutOff);
  byId("live").classList.toggle("not", Boolean(problem));
  fill(byId("live"), ...(problem ? ["Not live"] : ["Live", element("i", "", ` · ${utc(answered_ms).slice(11)}`)]));
}

function reportSilence() {
  report(`No answer from the server${answered_ms ? ` since ${utc(answered_ms)}` : ""}. Nothing here is current.`, true);
}

function pageOf(view) {
  if (view.unit && !view.page) return { name: "box", ...box };
  return PAGES.find((page) => page.name === view.page) ?? PAGES[0];
}

async function refresh() {
  clearTimeout(timer);
  running?.abort();
  const { signal } = (running = new AbortController());
  const view = currentView();
  const page = pageOf(view);
  const main = openPage(page, view);
  try {
    Object.assign(session, await ask("session", {}, signal));
    showPerson();
    await Promise.all([page.show(main, view, signal), showBadges(signal)]);
    if (signal.aborted) return;
    main.classList.remove("loading");
    answered_ms = Date.now();
    report(session.problem, false);
  } catch (error) {
    if (signal.aborted) return;
    if (error.status === 401) return location.reload();
    if (error instanceof Refusal) report(`The server says: ${error.message}`, true);
    else reportSilence();
    console.warn(error);
  }
  timer = setTimeout(refresh, REFRESH_MS);
}

setInterval(() => {
  if (answered_ms && Date.now() - answered_ms > SILENCE_MS && !document.body.classList.contains("cut-off")) reportSilence();
}, 1000);
addEventListener("hashchange", refresh);
addEventListener("changed", refresh);
addEventListener("visibilitychange", () => document.hidden || refresh());
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", refresh);
refresh();
