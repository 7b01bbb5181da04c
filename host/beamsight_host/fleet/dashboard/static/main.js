// Keeps the page current, and says so plainly when it can't.

import { showBox } from "./box.js";
import { showFleet } from "./fleet.js";
import { Refusal, byId, currentView } from "./page.js";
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
  byId("live").textContent = cutOff ? "Not live" : `Live · ${utc(answered_ms).slice(11)}`;
}

function reportSilence() {
  report(`No answer from the server${answered_ms ? ` since ${utc(answered_ms)}` : ""}. Nothing here is current.`, true);
}

async function refresh() {
  clearTimeout(timer);
  running?.abort();
  const { signal } = (running = new AbortController());
  const view = currentView();
  try {
    const answer = await (view.unit ? showBox : showFleet)(view, signal);
    byId("box").hidden = !view.unit;
    byId("fleet").hidden = Boolean(view.unit);
    answered_ms = Date.now();
    report(answer.problem, false);
  } catch (error) {
    if (signal.aborted) return;
    if (error instanceof Refusal) report(`The server says: ${error.message}`, true);
    else reportSilence();
    console.warn(error);
  }
  if (!signal.aborted) timer = setTimeout(refresh, REFRESH_MS);
}

setInterval(() => {
  if (answered_ms && Date.now() - answered_ms > SILENCE_MS && !document.body.classList.contains("cut-off")) reportSilence();
}, 1000);
addEventListener("hashchange", refresh);
addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
