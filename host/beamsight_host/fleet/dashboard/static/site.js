// Where a box stands, and the form with which an operator places it.

import { byId, capital, element, fact, fill, isOperator, on, parameters, post } from "./page.js";

const FIELDS = ["latitude_deg", "longitude_deg", "bearing_deg"];
let shown = {};

export function showSite(box) {
  if (box.unit !== shown.unit) byId("placing").hidden = true;
  shown = box;
  const link = element("a", "", `${box.latitude_deg?.toFixed(5)}, ${box.longitude_deg?.toFixed(5)}`);
  link.href = `#${parameters({ page: "map", at: `${box.latitude_deg},${box.longitude_deg},14.5`, box: box.unit })}`;
  const placed = [fact("On the map", link), fact("Bearing", `${box.bearing_deg}°`), fact("Given by", box.placed ? "an operator" : "the box")];
  fill(byId("site"), ...(box.latitude_deg == null ? [fact("On the map", "no position yet")] : placed));
  byId("place").hidden = !isOperator() || !byId("placing").hidden;
  byId("unplace").hidden = !box.placed;
}

function showForm(open) {
  for (const name of FIELDS) byId(name).value = shown[name] ?? "";
  fill(byId("not-placed"));
  byId("placing").hidden = !open;
  byId("place").hidden = open;
  byId(open ? FIELDS[0] : "place").focus();
}

async function place(site) {
  try {
    await post("place", { unit: shown.unit, site });
    showForm(false);
  } catch (error) {
    fill(byId("not-placed"), capital(error.message));
  }
}

on("place", "click", () => showForm(true));
on("placing", "reset", () => showForm(false));
on("unplace", "click", () => place({}));
on("placing", "submit", (event) => {
  event.preventDefault();
  place(Object.fromEntries(FIELDS.map((name) => [name, byId(name).valueAsNumber])));
});
