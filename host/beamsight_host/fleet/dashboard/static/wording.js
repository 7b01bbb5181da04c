// Numbers and states in the operator's words.

import { element } from "./page.js";

export const FOG_BELOW_M = 1000;

export const STATES = {
  offline: ["Offline", "The box has left the broker. It may still be measuring."],
  stale: ["Stale", "No current measurement has arrived."],
  invalid: ["Invalid", "The newest measurement has no value."],
  suspect: ["Suspect", "There is a value, but it is not to be trusted."],
  warning: ["Warning", "The value is good, but the box needs attention."],
  ok: ["OK", "The value is current and good."],
};

export const count = (number) => number.toLocaleString("en");
export const words = (name) => name.replaceAll("_", " ");
export const utc = (time) => `${new Date(time).toISOString().slice(0, 19).replace("T", " ")} UTC`;
export const isCurrent = (box) => box.state !== "offline" && box.state !== "stale";

// Visibility is rounded down, so that 999.7 m never reads as 1 km; uncertainties and bounds go up.
export function distance(metres, round = Math.floor) {
  if (metres < 1000) return `${round(metres)} m`;
  return metres < 10000 ? `${(round(metres / 10) / 100).toFixed(2)} km` : `${(round(metres / 100) / 10).toFixed(1)} km`;
}

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86400)} days`;
}

export function visibility(measured) {
  if (measured.mor_m != null && measured.status !== "invalid") return distance(measured.mor_m);
  return measured.mor_upper_bound_m == null ? null : `< ${distance(measured.mor_upper_bound_m, Math.ceil)}`;
}

export function uncertainty(measured) {
  const known = measured.mor_uncertainty_m != null && measured.status !== "invalid";
  return known ? `± ${distance(measured.mor_uncertainty_m, Math.ceil)}` : "";
}

export function currentMetres(box) {
  if (!isCurrent(box)) return null;
  return box.state === "invalid" ? box.mor_upper_bound_m : box.mor_m;
}

export const pill = (state) => element("span", `pill ${state}`, STATES[state][0]);

// An old value never stands where the current one would.
export function reading(box) {
  const text = visibility(box);
  const metres = currentMetres(box);
  if (metres == null) {
    return [element("span", "value absent", "—"), element("small", "", text ? `was ${text}` : "no value")];
  }
  const suspect = box.state === "suspect";
  const note = box.state === "invalid" ? "too dense to measure" : uncertainty(box);
  return [
    ...(metres < FOG_BELOW_M ? [element("span", "tag", "FOG")] : []),
    element("span", suspect ? "value suspect" : "value", suspect ? `${text}?` : text),
    element("small", "", note),
  ];
}

// A bank that would close a road can hide in a path's average.
function densest(box) {
  const uneven = currentMetres(box) != null && box.mor_worst_m != null && box.flags.includes("inhomogeneous");
  return uneven ? [element("span", "chip", `densest 100 m: ${distance(box.mor_worst_m)}`)] : [];
}

export const alarm = (measured) => (measured.alarm_level ? [`alarm level ${measured.alarm_level}`] : []);
export const front = (measured) => (measured.fog_front_m == null ? [] : [`fog front at ${distance(measured.fog_front_m)}`]);

export function droplets({ droplet_radius_um: radius, liquid_water_g_per_m3: water }) {
  return [
    ...(radius == null ? [] : [`droplet radius ${radius.toFixed(1)} µm`]),
    ...(water == null ? [] : [`liquid water ${water.toFixed(3)} g/m³`]),
  ];
}

// Like its visibility, a box's old front must not pass for the present one.
export const currentChips = (box, texts, kind) => (isCurrent(box) ? texts.map((text) => element("span", kind, text)) : []);

export function notes(box) {
  return [
    ...currentChips(box, alarm(box), "chip alarm"),
    ...box.warnings.map((warning) => element("span", "chip warning", words(warning))),
    ...box.flags.filter((flag) => !box.warnings.includes(flag)).map((flag) => element("span", "chip", words(flag))),
    ...currentChips(box, front(box), "chip warning"),
    ...densest(box),
    ...(box.missing ? [element("span", "chip", `${count(box.missing)} to come`)] : []),
  ];
}
