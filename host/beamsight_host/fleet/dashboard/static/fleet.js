// The overview. The server sorts, filters and counts, so a page costs the same for any size of fleet.

import { ask, boxLink, byId, changeView, currentView, element, fill, on } from "./page.js";
import { FOG_BELOW_M, STATES, count, currentMetres, duration, notes, pill, reading, words } from "./wording.js";

const PAGE_ROWS = 50;
// Tiles that cut across the states.
const GROUPS = { fog: { fog_only: true }, warning: { with_warnings: true }, visit: { needs_visit: true } };
const MEANINGS = { warning: "Boxes with a health warning, in any state.", visit: "A health warning, or a fault of the beam or its image." };

export const label = "Boxes";

export async function show(main, view, signal) {
  const offset = Math.max(0, parseInt(view.offset) || 0);
  const filter = GROUPS[view.show] ?? { state: view.show };
  const order = view.order ?? (view.show === "fog" ? "visibility" : "attention");
  const fleet = await ask("overview", { ...filter, search: view.search, order, limit: PAGE_ROWS, offset }, signal);
  if (offset && !fleet.units.length) changeView({ offset: 0 });
  const boxes = Object.values(fleet.states).reduce((sum, each) => sum + each);

  if (document.activeElement !== byId("search")) byId("search").value = view.search ?? "";
  byId("order").value = order;
  fill(
    byId("tiles"),
    tile("all", "All boxes", boxes, view),
    tile("fog", "In fog", fleet.in_fog, view),
    tile("visit", "Need a visit", fleet.needing_visit, view),
    ...Object.entries(STATES).map(([state, [label]]) => tile(state, label, state === "warning" ? fleet.with_warnings : fleet.states[state], view)),
  );
  fill(byId("boxes"), ...fleet.units.map(row));
  byId("nobody").hidden = fleet.units.length > 0;
  fill(byId("nobody"), boxes ? "No box matches." : "No box has reported yet. A box appears here once it reaches the broker.");
  fill(byId("totals"), totals(fleet));
  fill(byId("showing"), fleet.matching ? `${count(offset + 1)}–${count(offset + fleet.units.length)} of ${count(fleet.matching)}` : "");
  byId("previous").disabled = offset === 0;
  byId("next").disabled = offset + PAGE_ROWS >= fleet.matching;
}

function tile(name, label, number, view) {
  const button = element("button", `tile ${name}${number ? "" : " none"}`, element("b", "", count(number)), label);
  button.value = name === "all" ? "" : name;
  button.title = MEANINGS[name] ?? STATES[name]?.[1] ?? "";
  button.setAttribute("aria-pressed", button.value === (view.show ?? ""));
  return button;
}

function row(box) {
  return element(
    "tr", "",
    element("td", "", pill(box.state)),
    element("td", "name", boxLink(box.unit, box.name), box.name ? element("small", "", box.unit) : null),
    element("td", "number reading", ...reading(box)),
    element("td", "wide", gauge(box)),
    element("td", "number", box.age_s == null ? "never" : duration(box.age_s)),
    element("td", "notes", ...notes(box)),
    element("td", "wide quiet", box.software_version),
  );
}

// Four decades from 10 m, which puts the limit of fog in the middle.
function gauge(box) {
  const metres = currentMetres(box);
  if (metres == null) return null;
  const bar = element("span", "");
  bar.style.width = `${Math.min(100, Math.max(3, 25 * Math.log10(Math.max(metres, 1) / 10)))}%`;
  return element("span", `gauge ${box.state === "suspect" ? "suspect" : metres < FOG_BELOW_M ? "fog" : ""}`, bar);
}

function totals(fleet) {
  return [
    fleet.missing ? `${count(fleet.missing)} measurements still to come` : "No known measurement is outstanding",
    ...(fleet.gone ? [`${count(fleet.gone)} gone for good`] : []),
    ...Object.entries(fleet.dropped).map(([reason, messages]) => `${count(messages)} dropped (${words(reason)})`),
  ].join(" · ");
}

function turnPage(rows) {
  changeView({ offset: Math.max(0, (parseInt(currentView().offset) || 0) + rows) });
  scrollTo(0, 0);
}

on("tiles", "click", ({ target }) => {
  if (target.closest("button")) changeView({ show: target.closest("button").value, order: "", offset: 0 });
});
on("boxes", "click", ({ target }) => {
  if (!target.closest("a") && getSelection().isCollapsed) target.closest("tr")?.querySelector("a").click();
});
on("search", "input", ({ target }) => changeView({ search: target.value.trim(), offset: 0 }));
on("order", "change", ({ target }) => changeView({ order: target.value, offset: 0 }));
on("previous", "click", () => turnPage(-PAGE_ROWS));
on("next", "click", () => turnPage(PAGE_ROWS));
