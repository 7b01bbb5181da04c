// A box's plots: when to ask for them again, when to draw them again, and their zoom.

import { ask, byId, element, fill, on } from "./page.js";
import { BOX_PANELS } from "./pages.js";
import { backToNow, zoomTo } from "./period.js";
import { drawPlots, unstamp } from "./plots.js";
import { count, duration, utc } from "./wording.js";

const plots = byId("plots");
const cards = BOX_PANELS.map(() => byId("panels").appendChild(element("section", "card")));
let asked = {};
let drawn;
let heights = {};
let dragging = false;

// Beside the live value, which a slow plot must not hold up. Asked for again only when it can look different.
export async function showHistory(box, period) {
  const view = JSON.stringify(period);
  const content = JSON.stringify([box.time, box.missing]);
  const keep_s = content === asked.content ? Math.max(60, asked.slot_s) : asked.slot_s / 14;
  if (view === asked.view && (asked.busy || performance.now() - asked.at_ms < 1000 * keep_s)) return;
  if (box.unit !== asked.unit) clear();
  if (box.unit !== asked.unit || (view !== asked.view && !period.start)) heights = {};
  plots.ariaBusy = view !== asked.view;
  asked.request?.abort();
  const mine = (asked = { unit: box.unit, view, content, busy: true, request: new AbortController() });
  try {
    const series = await ask("series", period, mine.request.signal);
    // Drawing would end a drag, so that waits for the next refresh.
    if (!dragging) {
      drawn = { box, series, signal: mine.request.signal };
      await draw();
      Object.assign(mine, { at_ms: performance.now(), slot_s: series.slot_s });
    }
  } catch (error) {
    if (mine === asked) clear(`The history can't be shown: ${error.message}`);
  }
  mine.busy = false;
  if (mine === asked) plots.ariaBusy = false;
}

async function draw() {
  if (!drawn || !byId("box").clientWidth) return;
  const { box, series, signal } = drawn;
  const newest = box.time ? ` The newest is from ${utc(box.time)}.` : "";
  showInstead(series.points.length ? "" : `No measurement in this period.${newest}`);
  if (series.points.length) {
    await drawPlots(plots, series, box.averaging_s ?? 60, heights);
    followZoom();
    const thinned = series.stored > series.points.length;
    fill(byId("thinned"), thinned ? `${count(series.stored)} measurements, thinned to the lowest of each ${duration(series.slot_s)}. Drag across the plot for detail.` : "");
  }
  await Promise.all(BOX_PANELS.map((panel, index) => showPanel(panel, cards[index], box, series, signal)));
}

async function showPanel(panel, card, box, series, signal) {
  try {
    await panel.show(card, box, series, signal);
    card.classList.remove("loading");
  } catch (error) {
    if (!signal.aborted) card.classList.add("loading");
    console.warn(error);
  }
}

function clear(text = "Loading…") {
  drawn = null;
  showInstead(text);
  for (const card of cards) card.classList.add("loading");
}

function showInstead(text) {
  plots.hidden = byId("thinned").hidden = Boolean(text);
  byId("no-points").hidden = !text;
  fill(byId("no-points"), text);
}

function followZoom() {
  for (const event of ["plotly_relayout", "plotly_doubleclick"]) plots.removeAllListeners(event);
  plots.on("plotly_relayout", (change) => {
    const range = (axis) => change[`${axis}.range`] ?? (Object.keys(change).some((key) => key.startsWith(`${axis}.range[`)) && plots.layout[axis].range);
    for (const axis of ["yaxis", "yaxis2"]) if (range(axis)) heights[axis] = [...range(axis)];
    if (range("xaxis")) zoomTo(...range("xaxis").map(unstamp));
  });
  plots.on("plotly_doubleclick", () => {
    heights = {};
    backToNow();
    draw();
  });
}

on("plots", "pointerdown", () => (dragging = true));
for (const event of ["pointerup", "pointercancel", "blur"]) addEventListener(event, () => (dragging = false));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
// Also when the page comes back into view, since a plot can't take its width or colours while it is hidden.
let width;
new ResizeObserver(([{ contentRect }]) => {
  if (contentRect.width !== width) requestAnimationFrame(draw);
  width = contentRect.width;
}).observe(byId("box"));
