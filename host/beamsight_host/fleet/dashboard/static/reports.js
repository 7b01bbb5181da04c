// The monthly report. It takes seconds to make, so it is asked for only when its settings change.

import { apiUrl, ask, boxLink, changeView, element, fill, useStyle } from "./page.js";
import { count } from "./wording.js";

export const label = "Reports";

const MAX_EVENTS = 500;
const NOTES = {
  before: { no_data: "start not seen", continues: "began earlier" },
  after: { no_data: "end not seen", continues: "goes on" },
  status: { suspect: "suspect values only" },
};

useStyle("reports");

const make = (tag, properties, ...children) => Object.assign(element(tag, "", ...children), properties);
const option = (value, text) => make("option", { value }, text);
const zones = make("datalist", { id: "zones" }, ...["UTC", ...Intl.supportedValuesOf("timeZone")].map((zone) => option(zone)));
const inputs = {
  month: ["Month", make("input", { type: "month", placeholder: "2026-01" })],
  time_zone: ["Time zone", make("input", { placeholder: "UTC" })],
  unit: ["Box id", make("input", { placeholder: "All boxes" })],
  limits_m: ["Limits (m)", make("input", { placeholder: "1000 500 200" })],
  basis: ["Applied to", make("select", {}, option("", "Mean MOR"), option("worst", "Densest 100 m"), option("front", "Fog front"))],
};
const links = element("span", "group");
const controls = element("section", "card bar", element("span", "group"), links, zones);
const [summary, events] = [element("section", "card"), element("section", "card")];
let asked = {};

inputs.time_zone[1].setAttribute("list", "zones");
for (const [name, [text, input]] of Object.entries(inputs)) {
  input.name = name;
  input.addEventListener("change", () => changeView({ [name]: input.value.trim() }));
  controls.firstChild.append(element("label", "quiet", text, input));
}
// Whoever comes back to this page gets a new report.
addEventListener("hashchange", () => location.hash.includes("page=reports") || (asked = {}));

export function show(main, view) {
  if (!main.hasChildNodes()) main.append(controls, summary, events);
  const query = Object.fromEntries(Object.keys(inputs).map((name) => [name, view[name]]));
  if (JSON.stringify(query) === asked.key) return;
  for (const [name, [, input]] of Object.entries(inputs)) if (input !== document.activeElement) input.value = view[name] ?? "";
  asked.request?.abort();
  load(query, (asked = { key: JSON.stringify(query), request: new AbortController() }));
}

async function load(query, mine) {
  showInstead("Making the report…");
  try {
    const report = await ask("report", query, mine.request.signal);
    if (mine !== asked) return;
    if (!query.month && document.activeElement !== inputs.month[1]) inputs.month[1].value = report.month;
    if (!report.boxes.length) return showInstead("No box was in service in this month.");
    const link = (path, text, more) => make("a", { className: "button", href: apiUrl(path, { ...query, month: report.month }), ...more }, text);
    fill(links, link("report.html", "Print", { target: "_blank" }), link("report.csv", "CSV"), link("fog-events.csv", "Events CSV"));
    fill(summary, heading("Availability and hours of fog", `as of ${clock(report.made)}, ${report.boxes[0].time_zone}`), summaryTable(report));
    fill(events, ...eventList(report));
  } catch (error) {
    if (mine !== asked) return;
    // The server goes on with a slow report, and keeps it for the next request.
    if (error.status < 500 && error.status !== 401) showInstead(`The report can't be made: ${error.message}`);
    else asked = {};
  }
}

function showInstead(text) {
  fill(summary, element("p", "empty", text));
  fill(links);
  fill(events);
}

const heading = (text, note) => element("h2", "", `${text} `, element("small", "", note));
const clock = (time) => time.slice(0, 16).replace("T", " ");
const hours = (value) => (value === 0 ? "–" : value < 0.05 ? "<0.1" : value.toFixed(1));
const box = (row) => boxLink(row.unit, row.name);

// A column is its title, its class, and what a row shows in it.
function table(columns, rows) {
  const line = (row) => element("tr", "", ...columns.map(([, kind, cell]) => element("td", kind, ...[cell(row)].flat())));
  const head = element("tr", "", ...columns.map(([title, kind]) => element("th", kind, title)));
  return element("div", "scrolls", element("table", "", element("thead", "", head), element("tbody", "", ...rows.map(line))));
}

function summaryTable({ boxes, limits_m }) {
  const below = (limit_m) => (row) => {
    const suspect = row[`suspect_hours_below_${limit_m}_m`];
    return [hours(row[`hours_below_${limit_m}_m`]), suspect ? element("small", "", `+${hours(suspect)} suspect`) : null];
  };
  return table([
    ["Box", "name", box],
    ["Availability", "number", (row) => `${(Math.floor(10 * row.availability_percent + 1e-6) / 10).toFixed(1)}%`],
    ...limits_m.map((limit_m) => [`Below ${count(limit_m)} m (h)`, "number", below(limit_m)]),
    ["Fog events", "number", (row) => count(row.fog_events)],
    ...["Period", "Suspect", "Invalid", "Missing"].map((name) => [`${name} (h)`, "number", (row) => hours(row[`${name.toLowerCase()}_hours`])]),
  ], boxes);
}

function lowest({ lowest_m, status }) {
  if (status !== "below_range") return `${count(Math.floor(lowest_m))} m`;
  return lowest_m ? `< ${count(Math.ceil(lowest_m))} m` : "too dense";
}

function eventList({ events: all, limits_m }) {
  const cut = all.length > MAX_EVENTS ? `; the first ${MAX_EVENTS} of ${count(all.length)} are shown, and the files hold all` : "";
  const title = heading("Fog events", `below ${count(limits_m[0])} m${cut}`);
  if (!all.length) return [title, element("p", "empty", "None was measured.")];
  return [title, table([
    ["Box", "name", box],
    ["Start", "time", (event) => clock(event.start)],
    ["End", "time", (event) => clock(event.end)],
    ["Duration (h)", "number", (event) => hours(event.hours)],
    ["Lowest", "number", lowest],
    ["Notes", "time", (event) => Object.entries(NOTES).flatMap(([key, notes]) => notes[event[key]] ?? []).join(", ")],
  ], all.slice(0, MAX_EVENTS))];
}
