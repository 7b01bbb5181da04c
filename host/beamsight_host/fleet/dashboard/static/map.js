// The map. The server sends the boxes in and around the view, and their beams once those are long enough to see.

import { CLASSES, drawBoxes, summary, urgency } from "./map_drawing.js";
import { drawTiles } from "./map_tiles.js";
import { Refusal, ask, boxLink, byId, changeView, currentView, element, fill, on, session } from "./page.js";
import { Viewport, steer } from "./viewport.js";
import { count, distance, duration, notes, pill, reading } from "./wording.js";

export const label = "Map";

// Beams are drawn once a kilometre is this long.
const BEAMS_FROM_PX_PER_KM = 12;
// A box this far outside the view may still reach into it.
const REACH_M = 3000;
// A box's default range.
const BEAM_M = 1000;
const SETTLE_MS = 200;
const PICK_PX = 20;
const LISTED = 12;
// An answer with this many boxes takes hundreds of kilobytes, so it is asked for less often.
const MANY_BOXES = 1000;
const MANY_EVERY_MS = 10000;

const viewport = new Viewport();
let fleet = { units: [] };
let asked = {};
let inView = [];
let addressed = null;
let settling = null;
let frame = null;

const showsBeams = () => 1000 * viewport.pixelsPerMetre() >= BEAMS_FROM_PX_PER_KM;

export async function show(main, view, signal) {
  measure();
  await followAddress(signal);
  const margin_px = Math.max(viewport.width / 4, REACH_M * viewport.pixelsPerMetre());
  const area = Object.fromEntries(Object.entries(viewport.area(margin_px)).map(([side, degrees]) => [side, degrees.toFixed(6)]));
  const [, chosen] = await Promise.all([askArea({ ...area, beams: showsBeams() }, signal), askChosen(view.box, signal)]);
  showChosen(chosen);
  draw();
  showLists();
}

// Until it is moved, the map holds the whole fleet, also as boxes join.
async function followAddress(signal) {
  const { at } = currentView();
  if (settling || (at && at === addressed)) return;
  addressed = viewport.goTo(at) ? at : null;
  if (addressed) return;
  // An area with nothing in it, for the extent alone.
  const { extent } = await ask("map", { south: 90, north: -90 }, signal);
  if (extent && !settling) viewport.fit(extent, BEAM_M, 40);
}

async function askArea(query, signal) {
  const same = JSON.stringify(query) === asked.query;
  if (same && fleet.units.length > MANY_BOXES && Date.now() - asked.at_ms < MANY_EVERY_MS) return fleet;
  const answer = await ask("map", query, signal);
  answer.units.sort((a, b) => urgency(a) - urgency(b) || (a.unit < b.unit ? -1 : 1));
  asked = { query: JSON.stringify(query), at_ms: Date.now() };
  return (fleet = answer);
}

async function askChosen(unit, signal) {
  try {
    return unit ? await ask("unit", { unit }, signal) : null;
  } catch (error) {
    if (error instanceof Refusal && error.status < 500) return null;
    throw error;
  }
}

function measure() {
  Object.assign(viewport, { width: byId("beams").clientWidth, height: byId("beams").clientHeight });
}

function blank(canvas) {
  const [width, height] = [viewport.width, viewport.height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d");
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, viewport.width, viewport.height);
  return context;
}

const within = ({ pixel: [x, y] }, margin) => x > -margin && y > -margin && x < viewport.width + margin && y < viewport.height + margin;

function draw() {
  frame = null;
  if (!viewport.width) return;
  const reach_px = showsBeams() ? REACH_M * viewport.pixelsPerMetre() : 10;
  const near = fleet.units.map((box) => ({ ...box, pixel: viewport.pixel(box) })).filter((box) => within(box, reach_px));
  inView = near.filter((box) => within(box, 0));
  const chosen = currentView().box;
  drawBoxes(blank(byId("beams")), viewport, near, near.find((box) => box.unit === chosen), showsBeams());
  const failed = session.tiles && drawTiles(blank(byId("background")), viewport, session.tiles.url, !settling, drawSoon);
  fill(byId("attribution"), ...(session.tiles ? [failed ? "Some tiles did not load · " : "", session.tiles.attribution] : []));
  showScale();
}

function drawSoon() {
  frame ??= requestAnimationFrame(draw);
}

// The longest round distance within 120 px.
function showScale() {
  const most_m = 120 / viewport.pixelsPerMetre();
  const decade_m = 10 ** Math.floor(Math.log10(most_m));
  const metres = decade_m * [5, 2, 1].find((step) => step * decade_m <= most_m);
  byId("scale").style.width = `${metres * viewport.pixelsPerMetre()}px`;
  fill(byId("scale"), metres < 1000 ? `${metres} m` : `${count(metres / 1000)} km`);
}

function showChosen(box) {
  byId("chosen").hidden = !box;
  if (!box) return;
  const age = element("small", "", box.age_s == null ? "never measured" : `${duration(box.age_s)} ago`);
  const rows = [[boxLink(box.unit, box.name)], reading(box), [pill(box.state), " ", age], notes(box)];
  fill(byId("chosen"), ...rows.map((row) => element("div", "", ...row)));
}

function showLists() {
  const item = (box, ...rest) => element("li", "", boxLink(box.unit, box.name), element("span", "", ...rest));
  const more = (number) => (number > 0 ? [element("li", "quiet", `and ${count(number)} more`)] : []);
  const value = (box) => (["ok", "warning"].includes(box.state) || box.mor_upper_bound_m != null ? summary(box) : pill(box.state));
  const front = (box) => (box.fog_front_m == null ? null : element("small", "", `front at ${distance(box.fog_front_m)}`));
  fill(byId("in-view-count"), `In view: ${count(inView.length)}`);
  fill(byId("in-view"), ...inView.slice(0, LISTED).map((box) => item(box, value(box), front(box))), ...more(inView.length - LISTED));
  byId("unplaced-card").hidden = !fleet.unplaced;
  fill(byId("unplaced-count"), `No position: ${count(fleet.unplaced)}`);
  fill(byId("unplaced"), ...fleet.first_unplaced.map((box) => item(box, pill(box.state))), ...more(fleet.unplaced - fleet.first_unplaced.length));
  const hidden = inView.some((box) => box.mor_m != null && !box.beam) && (!showsBeams() || fleet.beams_left_out);
  fill(byId("hint"), ...(!fleet.extent ? ["No box has a position yet."] : hidden ? ["Zoom in to see the beams."] : []));
}

// The address follows once the map has come to rest, and that asks for the new area.
function moved() {
  drawSoon();
  clearTimeout(settling);
  settling = setTimeout(() => {
    settling = null;
    if (currentView().page === "map") changeView({ at: (addressed = viewport.text) });
  }, SETTLE_MS);
}

function tapped([x, y]) {
  const away = ({ pixel }) => Math.hypot(pixel[0] - x, pixel[1] - y);
  const nearest = inView.filter((box) => away(box) < PICK_PX).sort((a, b) => away(a) - away(b))[0];
  changeView({ box: nearest?.unit });
}

function zoom(steps) {
  viewport.zoomBy(steps);
  moved();
}

byId("classes").append(...CLASSES.map(([below_m, style], index) => {
  const swatch = element("i", "");
  swatch.style.background = style;
  const text = (metres) => (metres < 1000 ? `${metres} m` : `${metres / 1000} km`);
  return element("span", "", swatch, below_m < Infinity ? `< ${text(below_m)}` : `≥ ${text(CLASSES[index - 1][0])}`);
}));
steer(byId("beams"), viewport, moved, tapped);
on("zoom-in", "click", () => zoom(1));
on("zoom-out", "click", () => zoom(-1));
on("fit", "click", () => {
  clearTimeout(settling);
  settling = null;
  changeView({ at: "" });
});
new ResizeObserver(() => {
  measure();
  drawSoon();
}).observe(byId("beams"));
