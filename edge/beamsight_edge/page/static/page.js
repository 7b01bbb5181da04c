// Polls the box and fills the page. Everything from the box is set as text, never as markup.

import { drawChart, shape } from "./chart.js";

const POLL_MS = 500;
const TIMEOUT_MS = 8000;

const byId = (id) => document.getElementById(id);
const words = (name) => name.replaceAll("_", " ");
let zoom = false;
let bestFocus = Infinity;

function amount(value, unit, digits = 0) {
  if (value === null || value === undefined) return null;
  const style = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  const rounded = Number(value.toFixed(digits)) || 0; // Never "-0.0".
  return `${rounded.toLocaleString("en", style)} ${unit}`;
}

function element(name, text, className = "") {
  return Object.assign(document.createElement(name), { textContent: text, className });
}

function setBadge(id, text, kind) {
  Object.assign(byId(id), { textContent: text, className: `badge ${kind}` });
}

function setTile(id, value, note) {
  byId(id).textContent = value ?? "–";
  byId(`${id}-note`).textContent = note ?? "";
}

function setList(id, rows) {
  const known = rows.filter(([, value]) => value !== null && value !== undefined && value !== "");
  byId(id).replaceChildren(...known.flatMap(([name, value]) => [element("dt", name), element("dd", value)]));
}

function setAdvice(lines, kind) {
  byId("advice").replaceChildren(...lines.map((line) => element("p", line, `advice ${kind}`)));
}

function showLive(live) {
  byId("live").classList.toggle("stale", !live || live.stale);
  if (!live) return setAdvice(["No frame yet. Check the camera's cable and power."], "invalid");
  if (live.stale) setAdvice([`No new frame for ${live.age_s} s. Check the camera and the laser.`], "invalid");
  else if (live.advice.length) setAdvice(live.advice, live.beam ? "" : "invalid");
  else setAdvice(["The beam is well placed."], "ok");

  Object.assign(byId("beam"), { src: live.image, hidden: false });
  const lines = { middle: [[live.middle, 0], [live.middle, 1]], ...live.lines };
  byId("outline").replaceChildren(
    ...Object.entries(lines).map(([name, points]) => shape("polyline", { class: name, points: points.join(" ") })),
  );
  const saturated = live.saturated_rows ? `${live.saturated_rows} rows clipped` : "peak";
  setTile("peak", amount(live.peak_percent, "%"), [saturated, amount(live.exposure_ms, "ms", 2)].filter(Boolean).join(", "));
  showBeam(live.beam);
}

function showBeam(beam) {
  if (!beam) return ["focus", "offset", "width"].forEach((id) => setTile(id));
  bestFocus = Math.min(bestFocus, beam.far_width_px);
  setTile("focus", amount(beam.far_width_px, "px", 2), `far width; best ${bestFocus.toFixed(2)}`);
  const side = beam.offset_px < 0 ? "left" : "right";
  setTile("offset", amount(Math.abs(beam.offset_px), "px", 1), `${side}; slant ${beam.slant_px.toFixed(0)} px`);
  setTile("width", amount(beam.near_width_px, "px", 1), `ends ${beam.end_px} px from top`);
}

function showMeasurement({ measurement: m, measurement_age_s: age, measurement_stale: stale, profile }) {
  for (const id of ["measurement", "profile", "health"]) byId(id).classList.toggle("stale", stale);
  const radius = amount(m?.droplet_radius_um, "µm", 1);
  drawChart(byId("signal"), profile.signal, m?.fog_front_m ?? null);
  drawChart(byId("extinction"), profile.extinction_per_km, m?.fog_front_m ?? null, radius && `droplet radius ${radius}`);
  if (!m) return;
  const bound = m.mor_upper_bound_m === null ? "no value" : `MOR under ${amount(m.mor_upper_bound_m, "m")}`;
  byId("mor").textContent = m.mor_m === null ? bound : `MOR ${amount(m.mor_m, "m")}`;
  setBadge("status", stale ? "out of date" : m.status, stale ? "invalid" : m.status);
  setList("values", [
    ["Time", `${m.time.slice(0, 19).replace("T", " ")} UTC, ${age} s ago`],
    ["Flags", m.flags.map(words).join(", ")],
    ["Uncertainty", amount(m.mor_uncertainty_m, "m")],
    ["Extinction", amount(m.extinction_per_km, "per km", 3)],
    ["Path", m.range_max_m && `${Math.round(m.range_min_m)} to ${amount(m.range_max_m, "m")}`],
    ["Fog front", amount(m.fog_front_m && Math.floor(m.fog_front_m), "m")],
    ["Droplet radius", radius],
    ["Liquid water", amount(m.liquid_water_g_per_m3, "g/m³", 3)],
    ["Pointing shift", amount(m.pointing_shift_px, "px", 1)],
    ["Calibration", m.calibration_id],
  ]);
}

function showHealth(health, camera) {
  const warnings = (health?.warnings ?? []).map((name) => element("span", words(name), "badge suspect"));
  const quiet = health ? element("span", "no warnings", "badge ok") : element("span", "none yet", "badge");
  byId("warnings").replaceChildren(...(warnings.length ? warnings : [quiet]));
  setList("readings", [
    ["Camera", camera],
    ["Frame rate", amount(health?.frame_rate_hz, "Hz", 1)],
    ["Dropped frames", health?.dropped_frames],
    ["Camera temp.", amount(health?.camera_temperature_c, "°C")],
    ["Processor temp.", amount(health?.processor_temperature_c, "°C")],
    ["Free disk", amount(health?.disk_free_mb, "MB")],
    ...Object.entries(health?.readings ?? {}).map(([name, value]) => [words(name), value]),
    ["Software", health?.software_version],
  ]);
}

async function refresh() {
  const answer = await fetch(`state.json?zoom=${Number(zoom)}`, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (answer.status === 401) return location.reload();
  const state = await answer.json();
  byId("unit").textContent = state.name ? `${state.name} (${state.unit})` : state.unit;
  showLive(state.live);
  showMeasurement(state);
  showHealth(state.health, state.camera);
  document.body.classList.remove("stale");
  setBadge("link", "live", "ok");
}

async function poll() {
  try {
    if (!document.hidden) await refresh();
  } catch {
    document.body.classList.add("stale");
    setBadge("link", "no answer", "invalid");
    setBadge("status", "out of date", "invalid");
    setAdvice(["The box does not answer. What you see is out of date."], "invalid");
  }
  setTimeout(poll, POLL_MS);
}

byId("zoom").addEventListener("click", () => {
  zoom = !zoom;
  byId("zoom").setAttribute("aria-pressed", zoom);
});
byId("reset").addEventListener("click", () => (bestFocus = Infinity));
poll();
