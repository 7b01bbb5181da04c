// A box's health over the period of its plots. Each number is a band from its lowest to its highest.

import { ask, byId, element, fill } from "./page.js";
import { colour, escaped, loadPlotly, runsOf, sideMargins, stamp } from "./plots.js";
import { words } from "./wording.js";

// A title, the field, and its factor.
const NUMBERS = [
  ["Sensitivity (%)", "relative_sensitivity", 100],
  ["Exposure (ms)", "exposure_ms", 1],
  ["Camera (°C)", "camera_temperature_c", 1],
  ["Processor (°C)", "processor_temperature_c", 1],
  ["Frame rate (Hz)", "frame_rate_hz", 1],
  ["Running for (h)", "uptime_s", 1 / 3600],
  ["Free on the card (GB)", "disk_free_mb", 0.001],
  ["Memory in use (MB)", "memory_mb", 1],
];
// A box reports every five minutes or five windows. Twice that is a gap.
const EVERY_S = 300;
const EVERY_WINDOWS = 5;
const MAX_WARNINGS = 12;
const [ROW_PX, TITLE_PX, WARNING_PX, AXIS_PX, MARGIN_PX] = [64, 32, 18, 44, 8];

const plot = Object.assign(element("div", ""), { id: "health-plot" });
plot.style.marginInline = `${MARGIN_PX}px`;
const title = element("h2", "", "Health history");

export async function show(card, box, { start, end }, signal) {
  const series = await ask("health", { unit: box.unit, start, end }, signal);
  await loadPlotly();
  if (signal?.aborted) return;
  const gap_ms = 2000 * Math.max(EVERY_S, EVERY_WINDOWS * (box.averaging_s ?? 60), series.slot_s);
  const points = series.points.map((point) => ({ ...point, time_ms: Date.parse(point.time), gap_ms }));
  const panels = [...warningPanel(points), ...NUMBERS.flatMap((number) => numberPanel(points, ...number))];
  if (!panels.length) return fill(card);
  if (!plot.isConnected) card.replaceChildren(title, plot);
  const traces = panels.flatMap((panel, index) => panel.traces.map((trace) => ({ ...trace, yaxis: `y${index + 1}` })));
  const arranged = layout(panels, series);
  // The card may be out of view while it loads, and Plotly would then guess.
  arranged.width = byId("plots").parentElement.clientWidth - 2 * MARGIN_PX;
  plot.style.height = `${arranged.height}px`;
  await Plotly.react(plot, traces, arranged, { displayModeBar: false });
}

function warningPanel(points) {
  const names = [...new Set(points.flatMap((point) => point.warnings))].sort().slice(0, MAX_WARNINGS);
  const traces = names.map((name, row) => {
    const x = points.filter((point) => point.warnings.includes(name)).map((point) => stamp(point.time_ms));
    const marker = { symbol: "square", size: 6, color: colour("warning") };
    return { name: escaped(words(name)), x, y: x.map(() => row), mode: "markers", marker, hovertemplate: "%{x|%Y-%m-%d %H:%M}" };
  });
  const axis = { range: [-0.5, names.length - 0.5], tickvals: names.map((_, row) => row), ticktext: traces.map((trace) => trace.name.slice(0, 22)) };
  return names.length ? [{ title: "Warnings", traces, axis, height_px: WARNING_PX * names.length }] : [];
}

function numberPanel(all, title, field, factor) {
  const runs = runsOf(all.filter((point) => point[field]));
  const edge = (run, side) => run.map((point) => [stamp(point.time_ms), factor * point[field][side]]);
  const corners = runs.flatMap((run) => [...edge(run, 1), ...edge(run, 0).reverse(), [null, null]]);
  const accent = colour("accent");
  const trace = {
    name: title, x: corners.map(([x]) => x), y: corners.map(([, y]) => y), mode: "lines+markers", marker: { size: 2.5 },
    fill: "toself", fillcolor: `${accent}55`, line: { color: accent, width: 1.2 }, hoveron: "points",
    hovertemplate: "%{y:.4~g}<br>%{x|%Y-%m-%d %H:%M}<extra></extra>",
  };
  return runs.length ? [{ title, traces: [trace], axis: { nticks: 4 }, height_px: ROW_PX }] : [];
}

function layout(panels, series) {
  const axis = { gridcolor: colour("rule"), zeroline: false, fixedrange: true, automargin: true, ticklabelstandoff: 4 };
  const inner_px = panels.reduce((sum, panel) => sum + TITLE_PX + panel.height_px, 0);
  const range = [series.start, series.end].map((time) => stamp(Date.parse(time)));
  const arranged = {
    height: inner_px + AXIS_PX, margin: { ...sideMargins(byId("plots")), t: 0, b: AXIS_PX }, showlegend: false, hovermode: "closest", dragmode: false,
    paper_bgcolor: "transparent", plot_bgcolor: "transparent", annotations: [],
    font: { family: getComputedStyle(document.body).fontFamily, color: colour("quiet"), size: 12 },
    xaxis: { ...axis, type: "date", range, anchor: `y${panels.length}` },
  };
  let top_px = inner_px;
  panels.forEach((panel, index) => {
    const domain = [top_px - TITLE_PX - panel.height_px, top_px - TITLE_PX].map((px) => px / inner_px);
    arranged[`yaxis${index + 1}`] = { ...axis, ...panel.axis, domain };
    arranged.annotations.push({ text: panel.title, xref: "paper", yref: "paper", x: 0, y: domain[1], xanchor: "left", yanchor: "bottom", showarrow: false, font: { color: colour("ink") } });
    top_px -= TITLE_PX + panel.height_px;
  });
  return arranged;
}
