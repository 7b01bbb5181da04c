// The alerts: those that are open, those that have ended, and whether notices get through.

import { ask, boxLink, changeView, element, fill, isOperator, post, useStyle } from "./page.js";
import { count, duration, utc } from "./wording.js";

const PAGE_ROWS = 50;
const TONES = { fog: "fog", front: "suspect", server: "offline", laser: "invalid", offline: "offline", stale: "stale", visit: "warning" };
const KINDS = { "": "Every kind", fog: "Fog", front: "Fog front", laser: "Laser cut", offline: "Offline", stale: "Stale", visit: "Needs a visit", server: "Server" };
const NO_RECEIVER = "Nobody is sent these alerts. Start the server with --notify or --rules.";

const kinds = element("select", "", ...Object.entries(KINDS).map(([value, text]) => new Option(text, value)));
const scope = element("span", "scope");
const [delivery, failure, open, ended] = [element("p", "delivery"), element("p", "delivery failing"), element("section", "card"), element("section", "card")];

export const label = "Alerts";
export const badge = async (signal) => (await ask("alerts", { limit: "0" }, signal)).unacknowledged;

export async function show(main, view, signal) {
  const shown = async (show) => {
    const offset = Math.max(0, parseInt(view[show]) || 0);
    const found = await ask("alerts", { show, kind: view.kind, unit: view.box, limit: PAGE_ROWS, offset }, signal);
    if (offset && !found.events.length) changeView({ [show]: 0 });
    return { ...found, show, offset };
  };
  const [now, past] = await Promise.all([shown("open"), shown("ended")]);
  if (!main.hasChildNodes()) main.append(element("div", "top", delivery, scope, kinds), failure, open, ended);
  kinds.value = view.kind ?? "";
  delivery.classList.toggle("failing", !now.receivers.length || now.receivers.some((each) => each.problem));
  fill(delivery, deliveryText(now.receivers));
  const all = Object.assign(element("a", "", "Show every box"), { href: "#page=alerts" });
  fill(scope, ...(view.box ? ["Only ", boxLink(view.box), " · ", all] : []));
  fill(open, ...section("Open", now, "Nothing is open."));
  fill(ended, ...section("Ended", past, "Nothing has ended yet."));
}

function deliveryText(receivers) {
  if (!receivers.length) return NO_RECEIVER;
  const failing = receivers.filter((each) => each.problem);
  if (!failing.length) return `Notices go to ${receivers.map((each) => each.name).join(", ")}.`;
  return failing.map((each) => `Notices don't reach ${each.name}: ${each.problem}. Waiting: ${count(each.waiting)}.`).join(" ");
}

function section(title, found, nothing) {
  const { events, matching, offset, show } = found;
  const waiting = events.filter((event) => event.needs_acknowledging);
  const turn = (text, to, possible) => Object.assign(button(text, { list: show, offset: to }), { disabled: !possible });
  const tools = [
    ...(waiting.length > 1 && isOperator() ? [acknowledger(`Acknowledge these ${waiting.length}`, waiting)] : []),
    ...(matching > PAGE_ROWS ? [turn("Previous", offset - PAGE_ROWS, offset > 0), turn("Next", offset + PAGE_ROWS, offset + PAGE_ROWS < matching)] : []),
  ];
  return [
    element("div", "bar", element("h2", "", `${title} `, element("small", "", count(matching))), element("span", "group", ...tools)),
    events.length ? table(found) : element("p", "empty", nothing),
  ];
}

function table({ events, time }) {
  const headings = ["Alert", "Box", "Value or reason", "Start", "Length", "Acknowledged"];
  return element(
    "table", "alerts",
    element("thead", "", element("tr", "", ...headings.map((text) => element("th", "", text)))),
    element("tbody", "", ...events.map((event) => row(event, time))),
  );
}

function row(event, now) {
  const seconds = Math.max(0, Date.parse(event.end ?? now) - Date.parse(event.start)) / 1000;
  const peak = !event.end && event.peak_level > event.level ? ` · was level ${event.peak_level}` : "";
  // A phone shows no headings, and this value must not pass for the present one.
  const worst = ["fog", "front"].includes(event.kind) ? "At its worst: " : "";
  return element(
    "tr", event.needs_acknowledging && !event.end ? "waiting" : "",
    element("td", "what", element("span", `pill ${TONES[event.kind]}`, event.title), element("small", "", `alert ${event.id}${peak}`)),
    element("td", "where", event.unit ? boxLink(event.unit, event.name) : "Fleet server", event.name ? element("small", "", event.unit) : null),
    element("td", "detail", worst + event.detail, event.box_silent ? element("small", "", "The box is silent, so this may be out of date.") : null),
    element("td", "when", utc(event.start)),
    element("td", "when", duration(seconds), element("small", "", event.end ? `until ${utc(event.end).slice(seconds < 86400 ? 11 : 0)}` : "so far")),
    element("td", "who", ...acknowledgement(event)),
  );
}

function acknowledgement(event) {
  const when = (each) => (event.kind === "fog" ? `level ${each.level}, ` : "") + utc(each.time).slice(5);
  const title = event.acknowledgements.map((each) => `${each.by}: ${when(each)}`).join("\n");
  const record = event.acknowledgements.slice(-1).map((last) => Object.assign(element("div", "", last.by, element("small", "", when(last))), { title }));
  if (event.late && !record.length) return [element("small", "", "found in late rows")];
  if (!event.needs_acknowledging) return record;
  return [...record, isOperator() ? acknowledger("Acknowledge", [event]) : element("small", "", "not yet")];
}

const acknowledger = (text, events) => button(text, { ids: events.map((event) => event.id).join() });

function button(text, data) {
  const made = element("button", "", text);
  Object.assign(made.dataset, data);
  return made;
}

async function press({ target }) {
  const { ids, list, offset } = target.closest("button")?.dataset ?? {};
  if (list) changeView({ [list]: Math.max(0, offset) });
  if (!ids) return;
  try {
    await post("acknowledge", { ids: ids.split(",").map(Number) });
    fill(failure);
  } catch (error) {
    fill(failure, `Not acknowledged: ${error.message}`);
    failure.scrollIntoView({ block: "nearest" });
  }
}

useStyle("alerts");
kinds.ariaLabel = "Kind of alert";
kinds.addEventListener("change", () => changeView({ kind: kinds.value, open: 0, ended: 0 }));
for (const card of [open, ended]) card.addEventListener("click", press);
