// One box: its newest value, history, health and versions.

import { apiUrl, ask, byId, changeView, element, fill, on } from "./page.js";
import { BOX_PANELS } from "./pages.js";
import { drawPlots } from "./plots.js";
import { STATES, count, currentChips, droplets, duration, notes, pill, reading, utc, words } from "./wording.js";

const PERIODS_S = { "10 min": 600, "1 h": 3600, "6 h": 21600, "24 h": 86400, "7 days": 604800, "30 days": 2592000 };
// The page opens on the shortest period that holds this many windows.
const FIRST_WINDOWS = 720;

const HEALTH = {
  uptime_s: ["Running for", duration],
  frame_rate_hz: ["Frame rate", "Hz"],
  exposure_ms: ["Exposure", "ms"],
  gain_db: ["Gain", "dB"],
  dropped_frames: ["Dropped frames", ""],
  camera_reopens: ["Camera reopened", "times"],
  camera_temperature_c: ["Camera", "°C"],
  processor_temperature_c: ["Processor", "°C"],
  disk_free_mb: ["Free on the card", (megabytes) => `${(megabytes / 1000).toFixed(1)} GB`],
  memory_mb: ["Memory in use", "MB"],
  relative_sensitivity: ["Sensitivity", (fraction) => `${Math.round(100 * fraction)}%`],
  alarm_level: ["Alarm level", ""],
};

const cards = BOX_PANELS.map(() => byId("panels").appendChild(element("section", "card")));
let plotted = {};

export async function show(main, view, signal) {
  const box = await ask("unit", { unit: view.unit }, signal);
  const span_s = PERIODS_S[view.period] ?? firstSpan(box);
  document.title = `${box.name || box.unit} · Beamsight`;
  fill(byId("name"), box.name || box.unit);
  fill(byId("identity"), box.name ? box.unit : "");
  fill(byId("verdict"), pill(box.state), ` ${STATES[box.state][1]}`);
  fill(byId("warnings"), ...notes(box), ...currentChips(box, droplets(box), "chip"));
  const age = box.time ? `${utc(box.time)}, ${duration(box.age_s)} ago` : "No measurement yet";
  fill(byId("headline"), element("small", "", "Visibility (MOR)"), ...reading(box), element("small", "", age));
  fill(byId("health"), ...health(box.health));
  fill(byId("delivery"), ...delivery(box));
  fill(byId("periods"), ...Object.keys(PERIODS_S).map((label) => periodButton(label, span_s)));
  if (document.activeElement !== byId("until")) byId("until").value = view.end ?? "";
  byId("download-all").href = apiUrl("measurements.csv", { unit: box.unit });
  showHistory(box, span_s, view.end);
}

// Short for a new box, and long enough to reach the last measurements of a silent one.
function firstSpan(box) {
  const spans_s = Object.values(PERIODS_S);
  const wanted_s = Math.max(Math.min(box.stored, FIRST_WINDOWS) * (box.averaging_s ?? 60), 1.2 * box.age_s);
  return spans_s.find((span_s) => span_s >= wanted_s) ?? spans_s.at(-1);
}

// Beside the live value, which a slow plot must not hold up. Asked for again only when it can look different.
async function showHistory(box, span_s, end) {
  const view = JSON.stringify([box.unit, span_s, end]);
  const content = JSON.stringify([box.time, box.missing]);
  const keep_s = content === plotted.content ? Math.max(60, span_s / 720) : span_s / 10000;
  if (view === plotted.view && (plotted.busy || performance.now() - plotted.at_ms < 1000 * keep_s)) return;
  if (box.unit !== plotted.unit) showInstead("Loading…");
  plotted.request?.abort();
  const mine = (plotted = { unit: box.unit, view, content, busy: true, at_ms: -Infinity, request: new AbortController() });
  try {
    const series = await ask("series", { unit: box.unit, span_s, end }, mine.request.signal);
    byId("download").href = apiUrl("measurements.csv", { unit: box.unit, start: series.start, end });
    const newest = box.time ? ` The newest is from ${utc(box.time)}.` : "";
    showInstead(series.points.length ? "" : `No measurement in this period.${newest}`);
    if (series.points.length) await drawPlots(byId("plots"), series, box.averaging_s ?? 60, view);
    await Promise.all(BOX_PANELS.map((panel, index) => panel.show(cards[index], box, series, mine.request.signal)));
    mine.at_ms = performance.now();
  } catch (error) {
    if (mine === plotted) showInstead(`The history can't be shown: ${error.message}`);
  }
  mine.busy = false;
}

function showInstead(text) {
  byId("plots").hidden = Boolean(text);
  byId("no-points").hidden = !text;
  fill(byId("no-points"), text);
}

function periodButton(label, span_s) {
  const button = element("button", "", label);
  button.setAttribute("aria-pressed", PERIODS_S[label] === span_s);
  return button;
}

const fact = (label, text) => element("div", "", element("dt", "", label), element("dd", "", text));

function plain(value) {
  if (typeof value === "number") return value.toLocaleString("en", { maximumFractionDigits: Math.abs(value) < 100 ? 2 : 0 });
  return typeof value === "boolean" ? (value ? "yes" : "no") : value;
}

function health(report) {
  if (!report) return [fact("Reported", "not yet")];
  const known = Object.entries(HEALTH).filter(([key]) => report[key] != null);
  const readings = Object.entries(report.readings).filter(([name, value]) => value != null && name !== "broker_connected");
  return [
    fact("Reported", utc(report.time).replace(/:\d\d UTC/, " UTC")),
    ...known.map(([key, [label, unit]]) => fact(label, unit.call ? unit(report[key]) : `${plain(report[key])} ${unit}`)),
    ...readings.map(([name, value]) => {
      const label = words(name.replace(/_c$/, "")).replace(/^./, (first) => first.toUpperCase());
      return fact(label, name.endsWith("_c") ? `${plain(value)} °C` : plain(value));
    }),
  ];
}

function delivery(box) {
  return [
    fact("Software", box.software_version ?? "unknown"),
    fact("Calibration", box.calibration_id ?? "unknown"),
    fact("Method", box.method || "unknown"),
    fact("Averaging", box.averaging_s ? `${box.averaging_s} s` : "unknown"),
    fact("Stored", count(box.stored)),
    fact("Still to come", count(box.missing)),
    fact("Gone for good", count(box.gone)),
  ];
}

on("periods", "click", ({ target }) => target.matches("button") && changeView({ period: target.textContent }));
on("until", "change", ({ target }) => changeView({ end: target.value }));
