// Visibility over time, above extinction over time and range. Neither is drawn across a gap.

import { FOG_BELOW_M, alarm, droplets, front, uncertainty, visibility, words } from "./wording.js";

const RANGE_ROWS = 150;
const EXTINCTION_TICKS_PER_KM = [0.1, 1, 10, 100];
// Fixed, so that a colour means the same air on every box and day.
const EXTINCTION_LIMITS_PER_KM = [0.05, 100];

// On a phone the titles and the colour bar leave the sides to the plots.
const NARROW_BELOW_PX = 600;

let loading;

// Five megabytes, so the overview does without it.
export function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "plotly/plotly.min.js", onload: resolve });
    script.onerror = () => {
      loading = null;
      reject(new Error("the plotting library did not load"));
    };
    document.head.append(script);
  });
  return loading;
}

export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
// Plotly reads a number as local time, and a text as it stands.
export const stamp = (time_ms) => new Date(time_ms).toISOString().slice(0, -1);
export const unstamp = (text) => Date.parse(`${text.slice(0, 10)}T${text.slice(11, 23) || "00:00"}Z`);
// Plotly reads tags in its labels.
export const escaped = (text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

const isNarrow = (target) => target.parentElement.clientWidth < NARROW_BELOW_PX;
// The same for every plot of a page, so that their times line up.
export const sideMargins = (target) => (isNarrow(target) ? { l: 46, r: 4 } : { l: 70, r: 115 });

// `heights` holds the ranges of the y axes that the user has zoomed.
export async function drawPlots(target, series, averaging_s, heights) {
  await loadPlotly();
  const points = series.points.map((point) => {
    const window_s = point.window_s ?? averaging_s;
    // Thinning can put neighbours two slots apart.
    const gap_ms = Math.max(1500 * window_s, 1000 * (2 * series.slot_s + window_s));
    return { ...point, time_ms: Date.parse(point.time), step_ms: 1000 * Math.max(window_s, series.slot_s), gap_ms };
  });
  const traces = [...visibilityTraces(points), extinctionTrace(points, isNarrow(target)), frontTrace(points)];
  const modeBarButtons = isNarrow(target) ? false : [["zoom2d", "pan2d", "toImage"]];
  const config = { displaylogo: false, displayModeBar: modeBarButtons && "hover", modeBarButtons, doubleClick: false, showTips: false };
  await Plotly.react(target, traces, layout(series, target, heights), config);
}

function markers(name, points, height, marker) {
  const text = points.map((point) => {
    const value = `${visibility(point) ?? "no value"} ${uncertainty(point)}`;
    return [value, ...alarm(point), ...front(point), ...droplets(point), ...point.flags.map(words)].map(escaped).join("<br>");
  });
  const x = points.map((point) => stamp(point.time_ms));
  return { name, x, y: points.map(height), text, mode: "markers", marker, hovertemplate: "%{text}<br>%{x|%Y-%m-%d %H:%M:%S}<extra></extra>" };
}

export function runsOf(points) {
  const runs = [];
  points.forEach((point, index) => {
    const before = points[index - 1];
    if (!before || point.time_ms - before.time_ms > Math.max(point.gap_ms, before.gap_ms)) runs.push([]);
    runs.at(-1).push(point);
  });
  return runs;
}

function visibilityTraces(points) {
  const having = (status) => points.filter((point) => point.status === status && point.mor_m != null);
  const invalid = points.filter((point) => point.status === "invalid" || point.mor_m == null);
  const runs = runsOf(having("ok"));
  const edge = (run, sign) => run.map((point) => [stamp(point.time_ms), Math.max(point.mor_m + sign * point.mor_uncertainty_m, point.mor_m / 10)]);
  const path = (outline) => {
    const corners = runs.flatMap((run) => [...outline(run), [null, null]]);
    return { x: corners.map(([x]) => x), y: corners.map(([, y]) => y), mode: "lines", hoverinfo: "skip" };
  };
  const accent = colour("accent");
  return [
    { ...path((run) => [...edge(run, 1), ...edge(run, -1).reverse()]), name: "± standard uncertainty", fill: "toself", fillcolor: `${accent}38`, line: { width: 0 } },
    { ...path((run) => edge(run, 0)), name: "MOR", line: { color: accent, width: 1.6 } },
    { ...markers("ok", having("ok"), (point) => point.mor_m, { color: accent, size: points.length < 200 ? 5 : 2.5 }), showlegend: false },
    markers("suspect", having("suspect"), (point) => point.mor_m, { color: colour("suspect"), symbol: "circle-open", size: 6 }),
    markers("below this", invalid.filter((point) => point.mor_upper_bound_m != null), (point) => point.mor_upper_bound_m, { color: colour("invalid"), symbol: "triangle-down", size: 7 }),
    { ...markers("no value", invalid.filter((point) => point.mor_upper_bound_m == null), () => 0.03, { color: colour("invalid"), symbol: "x-thin-open", size: 6 }), yaxis: "y3" },
  ];
}

function frontTrace(points) {
  const marker = { color: colour("invalid"), symbol: "diamond", size: 7, line: { color: "white", width: 1 } };
  const fronts = points.filter((point) => point.fog_front_m != null);
  return { ...markers("fog front", fronts, (point) => point.fog_front_m, marker), yaxis: "y2" };
}

function extinctionTrace(points, narrow) {
  const profiled = points.filter((point) => point.profile?.range_m.length > 1);
  const farthest_m = Math.max(1, ...profiled.map((point) => point.profile.range_m.at(-1)));
  const ranges_m = Array.from({ length: RANGE_ROWS }, (_, row) => ((row + 0.5) * farthest_m) / RANGE_ROWS);
  const edges_ms = [];
  const columns = [];
  for (const run of runsOf(points)) {
    if (edges_ms.length) columns.push([]);
    edges_ms.push(run[0].time_ms - run[0].step_ms, ...run.map((point) => point.time_ms));
    columns.push(...run.map((point) => (point.profile ? resample(point.profile, ranges_m) : [])));
  }
  const perKm = ranges_m.map((_, row) => columns.map((column) => column[row] ?? null));
  const [zmin, zmax] = EXTINCTION_LIMITS_PER_KM.map(Math.log10);
  return {
    type: "heatmap", yaxis: "y2", x: edges_ms.map(stamp), y: ranges_m, customdata: perKm, zmin, zmax, colorscale: "Viridis",
    z: perKm.map((row) => row.map((value) => (value == null ? null : Math.log10(Math.max(value, 1e-3))))),
    hoverongaps: false, hovertemplate: "%{customdata:.3g} per km at %{y:.0f} m<br>%{x|%Y-%m-%d %H:%M:%S}<extra></extra>",
    colorbar: {
      title: { text: narrow ? "" : "Extinction (per km)", side: "right" }, thickness: 12, outlinewidth: 0,
      ...(narrow ? { orientation: "h", y: 0, yref: "container", yanchor: "bottom", xpad: 12, ypad: 4 } : { len: 0.46, y: 0.22 }),
      tickvals: EXTINCTION_TICKS_PER_KM.map(Math.log10), ticktext: EXTINCTION_TICKS_PER_KM.map(String),
    },
  };
}

// Linear between the profile's own points, and nothing beyond its ends.
function resample({ range_m, extinction_per_km }, ranges_m) {
  let next = 1;
  return ranges_m.map((at_m) => {
    if (!(at_m >= range_m[0] && at_m <= range_m.at(-1))) return null;
    while (range_m[next] < at_m) next += 1;
    const fraction = (at_m - range_m[next - 1]) / (range_m[next] - range_m[next - 1] || 1);
    return extinction_per_km[next - 1] * (1 - fraction) + extinction_per_km[next] * fraction;
  });
}

function layout(series, target, heights) {
  const narrow = isNarrow(target);
  const title = (text) => ({ text: narrow ? "" : text });
  const heading = (text, y) => ({ text, xref: "paper", yref: "paper", x: 0, y, xanchor: "left", yanchor: "bottom", showarrow: false });
  const axis = { gridcolor: colour("rule"), zeroline: false, automargin: true, ticks: narrow ? "" : "outside", tickcolor: colour("rule") };
  const shown_m = series.points.map((point) => point.mor_m ?? point.mor_upper_bound_m).filter((metres) => metres > 0);
  const limits_m = [Math.min(FOG_BELOW_M, ...shown_m) / 1.6, Math.max(FOG_BELOW_M, ...shown_m) * 1.6];
  const steps = limits_m[1] / limits_m[0] < 20 ? [1, 1.5, 2, 3, 5, 7] : [1, 2, 5];
  const ticks_m = [10, 100, 1000, 10000, 100000].flatMap((decade) => steps.map((step) => step * decade));
  return {
    width: target.clientWidth, height: target.clientHeight, dragmode: target.layout?.dragmode,
    paper_bgcolor: colour("card"), plot_bgcolor: colour("card"), hovermode: "closest",
    font: { family: getComputedStyle(document.body).fontFamily, color: colour("quiet"), size: narrow ? 11 : 12 },
    margin: { ...sideMargins(target), ...(narrow ? { t: 70, b: 85 } : { t: 30, b: 40 }) },
    legend: { orientation: "h", x: 0, y: narrow ? 1.05 : 1, yanchor: "bottom", traceorder: "normal", uirevision: series.unit },
    xaxis: { ...axis, type: "date", anchor: "y2", title: title("Time (UTC)"), range: [series.start, series.end].map((time) => stamp(Date.parse(time))) },
    yaxis: {
      ...axis, type: "log", domain: [0.5, 1], title: title("Visibility (MOR)"), range: heights.yaxis ?? limits_m.map(Math.log10),
      tickvals: ticks_m, ticktext: ticks_m.map((metres) => (metres < 1000 ? `${metres} m` : `${metres / 1000} km`)),
    },
    yaxis2: { ...axis, domain: [0, 0.44], title: title("Range (m)"), rangemode: "tozero", range: heights.yaxis2 },
    yaxis3: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    shapes: [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: FOG_BELOW_M, y1: FOG_BELOW_M, line: { color: colour("quiet"), width: 1, dash: "dot" } }],
    annotations: narrow
      ? [heading("Visibility (MOR), by time in UTC", 1), heading("Extinction per km, by range in m", 0.44)]
      : [{ text: "fog below", xref: "paper", x: 1, xanchor: "left", y: Math.log10(FOG_BELOW_M), showarrow: false }],
  };
}
