// The period on a box's page: its buttons, From and Until, the zoom, and the download, which all go by the address.

import { apiUrl, byId, changeView, currentView, element, fill, on } from "./page.js";

const PERIODS_S = { "10 min": 600, "1 h": 3600, "6 h": 21600, "24 h": 86400, "7 days": 604800, "30 days": 2592000 };
// The page opens on the shortest period that holds this many windows.
const FIRST_WINDOWS = 720;
const DAY_MS = 86400000;

let first = {};

// Short for a new box, and long enough to reach the last measurements of a silent one.
export function chooseFirstSpan(box) {
  const spans_s = Object.values(PERIODS_S);
  const wanted_s = Math.max(Math.min(box.stored, FIRST_WINDOWS) * (box.averaging_s ?? 60), 1.2 * box.age_s);
  first = { unit: box.unit, span_s: spans_s.find((span_s) => span_s >= wanted_s) ?? spans_s.at(-1) };
}

// As the API takes it. Until a date means to that day's end.
export function periodOf({ unit, period, start, end }) {
  const day_ms = /^\d{4}-\d\d-\d\d$/.test(end) ? Date.parse(end) : NaN;
  const span_s = start ? undefined : (PERIODS_S[period] ?? (first.unit === unit ? first.span_s : DAY_MS / 1000));
  return { unit, start, end: Number.isNaN(day_ms) ? end : new Date(day_ms + DAY_MS).toISOString(), span_s };
}

export function showPeriod() {
  const view = currentView();
  if (!view.unit) return;
  const period = periodOf(view);
  fill(byId("periods"), ...Object.keys(PERIODS_S).map((label) => periodButton(label, period.span_s)));
  for (const edge of ["start", "end"]) showEdge(edge, view[edge] ?? "");
  byId("now").hidden = !view.start && !view.end;
  byId("download").href = apiUrl("measurements.csv", period);
  byId("download-all").href = apiUrl("measurements.csv", { unit: view.unit });
}

function periodButton(label, span_s) {
  const button = element("button", "", label);
  button.setAttribute("aria-pressed", PERIODS_S[label] === span_s);
  return button;
}

// Only when the address has changed: a refresh must not wipe what is half typed.
function showEdge(edge, text) {
  if (byId(edge).dataset.shown === text) return;
  byId(edge).dataset.shown = text;
  const zoned_ms = /T.*(Z|[+-]\d\d:?\d\d)$/.test(text) ? Date.parse(text) : NaN;
  const [date, time] = (Number.isNaN(zoned_ms) ? text : new Date(zoned_ms).toISOString()).slice(0, 19).split(/[T ]/);
  byId(`${edge}-date`).value = date;
  byId(`${edge}-time`).value = time ?? "";
}

function readEdge(edge) {
  const [date, time] = [byId(`${edge}-date`).value, byId(`${edge}-time`).value];
  // A year passes through 0002, 0020 and 0202 as it is typed.
  if (date && date < "1970") return;
  byId(edge).dataset.shown = date && time ? `${date}T${time}` : date;
  changeView({ [edge]: byId(edge).dataset.shown });
}

// A step in the browser's history, so that Back zooms out again.
export function zoomTo(start_ms, end_ms) {
  const text = (time_s) => new Date(1000 * time_s).toISOString().slice(0, 19);
  changeView({ start: text(Math.floor(start_ms / 1000)), end: text(Math.ceil(end_ms / 1000)) }, true);
}

export const backToNow = () => changeView({ start: "", end: "" });

on("periods", "click", ({ target }) => {
  if (target.matches("button")) changeView({ period: target.textContent, ...(currentView().start && { start: "", end: "" }) });
});
on("start", "change", () => readEdge("start"));
on("end", "change", () => readEdge("end"));
on("now", "click", backToNow);
// At once, and not with the server's answer: the download must never be that of the view before.
addEventListener("hashchange", showPeriod);
