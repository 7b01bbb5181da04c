// Boxes and their beams on a canvas. Only a current, trusted value is given a colour.

import { colour } from "./plots.js";
import { radians } from "./viewport.js";
import { FOG_BELOW_M, STATES, distance, visibility } from "./wording.js";

// Each holds below its limit. Warm is fog, and the lightness alone tells neighbours apart.
export const CLASSES = [
  [100, "#6a0177"], [250, "#d7191c"], [500, "#f98e23"], [FOG_BELOW_M, "#ffe14d"], [5000, "#a6dcef"], [Infinity, "#2c7bb6"],
];
// Which way a box points, where there is nothing to say of its beam.
const POINTER_PX = 26;
const MAX_LABELS = 80;
// Twice a label's distance from its own box. Any nearer to a foggier box, it could be read as that one's value.
const LABEL_CLEARANCE_PX = 26;
// Past this many in view, markers are drawn small.
const CROWD = 400;
const CROWDED_PX = 7;

export const metresOf = (box) => box.mor_m ?? box.mor_upper_bound_m;
const classOf = (metres) => CLASSES.find(([below_m]) => metres < below_m)[1];
// Fog first, then a front or an alarm in clearer air, then boxes with no value.
export const urgency = (box) => Math.min(metresOf(box) ?? FOG_BELOW_M + 0.5, box.fog_front_m == null && !box.alarm_level ? Infinity : FOG_BELOW_M);

export function summary(box) {
  if (metresOf(box) == null) return box.state === "invalid" ? "No value" : STATES[box.state][0];
  return visibility(box) + (box.alarm_level ? ` · alarm ${box.alarm_level}` : "");
}

// `boxes` come most urgent first, each with its `pixel`.
export function drawBoxes(context, viewport, boxes, chosen, directions) {
  const pen = { context, ink: colour("ink"), quiet: colour("quiet"), card: colour("card") };
  const backwards = (boxes.length > CROWD ? uncovered(boxes) : boxes).toReversed();
  context.lineJoin = "round";
  context.textBaseline = "middle";
  context.font = `600 12px ${getComputedStyle(document.body).fontFamily}`;
  if (directions) for (const box of backwards) drawBeam(pen, box, viewport.pixelsPerMetre(box.latitude_deg));
  const radius = boxes.length > CROWD ? CROWDED_PX / 2 : 7;
  for (const box of backwards) drawMarker(pen, box, radius);
  if (chosen) stroke(pen, circle(chosen.pixel, radius + 5), colour("accent"), 3);
  drawLabels(pen, viewport, boxes.length > CROWD ? [] : boxes);
}

// Of boxes that would cover each other, only the most urgent.
function uncovered(boxes) {
  const taken = new Set();
  return boxes.filter(({ pixel: [x, y], beam }) => {
    const cell = Math.round(x / CROWDED_PX) * 65536 + Math.round(y / CROWDED_PX);
    return beam || (!taken.has(cell) && taken.add(cell));
  });
}

function stroke({ context }, path, style, width, dashes = []) {
  Object.assign(context, { strokeStyle: style, lineWidth: width });
  context.setLineDash(dashes);
  context.stroke(path);
}

function circle([x, y], radius) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

const line = (...points) => new Path2D(`M${points.join("L")}`);

function along(box, ahead_px, right_px = 0) {
  const [sine, cosine] = [Math.sin(radians(box.bearing_deg)), Math.cos(radians(box.bearing_deg))];
  return [box.pixel[0] + ahead_px * sine + right_px * cosine, box.pixel[1] - ahead_px * cosine + right_px * sine];
}

// Mercator keeps angles, and over a beam's length its scale too.
function drawBeam(pen, box, per_m) {
  const part = (from_m, to_m) => line(along(box, from_m * per_m), along(box, to_m * per_m));
  if (box.beam) {
    const { edges_m, mor_m } = box.beam;
    const width = Math.min(12, Math.max(5, 60 * per_m));
    stroke(pen, part(0, edges_m[0]), pen.quiet, 1.5);
    stroke(pen, part(edges_m[0], edges_m.at(-1)), pen.ink, width + 2);
    // Stretches of one class as one stroke, since seams would show between them.
    const styles = mor_m.map((metres) => (metres == null ? pen.card : classOf(metres)));
    let from = 0;
    styles.forEach((style, index) => {
      if (style === styles[index + 1]) return;
      stroke(pen, part(edges_m[from], edges_m[index + 1]), style, width);
      from = index + 1;
    });
  } else {
    stroke(pen, line(box.pixel, along(box, POINTER_PX)), pen.quiet, 1.5, [3, 3]);
  }
  if (box.fog_front_m == null) return;
  const front_px = box.fog_front_m * per_m;
  const bar = line(along(box, front_px, -14), along(box, front_px, 14));
  stroke(pen, bar, pen.card, 7);
  stroke(pen, bar, pen.ink, 3.5);
  if (front_px > 40) box.front_pixel = along(box, front_px, Math.cos(radians(box.bearing_deg)) < 0 ? -17 : 17);
}

function drawMarker(pen, box, radius) {
  const { context } = pen;
  const [x, y] = box.pixel;
  const metres = metresOf(box);
  const disc = circle(box.pixel, radius);
  context.fillStyle = metres == null ? pen.card : classOf(metres);
  context.fill(disc);
  if (metres != null) return stroke(pen, disc, pen.ink, box.fog_front_m != null || box.alarm_level ? radius / 2.2 : radius / 7);
  stroke(pen, disc, pen.quiet, 1);
  const arm = radius / 2;
  if (box.state !== "suspect") return stroke(pen, new Path2D(`M${x - arm},${y - arm}l${radius},${radius}m0,${-radius}l${-radius},${radius}`), pen.quiet, 1.5);
  Object.assign(context, { fillStyle: pen.quiet, textAlign: "center" });
  if (radius > 5) context.fillText("?", x, y + 0.5);
}

// Behind the box, away from its beam; left out where it would cover another label, a box or a beam.
function drawLabels(pen, viewport, boxes) {
  const around = ([x, y], by) => [x - by, y - by, x + by, y + by];
  const taken = boxes.flatMap((box) => {
    const length_px = Math.min((box.beam?.edges_m.at(-1) ?? 0) * viewport.pixelsPerMetre(box.latitude_deg), viewport.width);
    return [around(box.pixel, 8), ...Array.from({ length: length_px / 8 }, (_, step) => around(along(box, 8 * (step + 1)), 3))];
  });
  const write = (lines, [x, y], across, down, style) => {
    const width = Math.max(...lines.map((text) => pen.context.measureText(text).width));
    const [left, top] = [x + ((across - 1) * width) / 2, y + (down - 1) * 7 * lines.length];
    const area = [left, top, left + width, top + 14 * lines.length];
    if (left < 0 || area[2] > viewport.width || taken.some(([l, t, r, b]) => l < area[2] && area[0] < r && t < area[3] && area[1] < b)) return false;
    taken.push(area);
    Object.assign(pen.context, { textAlign: "left", fillStyle: style, strokeStyle: pen.card, lineWidth: 4 });
    pen.context.setLineDash([]);
    lines.forEach((text, index) => ["strokeText", "fillText"].forEach((how) => pen.context[how](text, left, top + 7 + 14 * index)));
    return true;
  };
  for (const box of boxes.slice(0, MAX_LABELS)) {
    const name = box.name || box.unit;
    const lines = [name.length > 28 ? `${name.slice(0, 27)}…` : name, summary(box)];
    const [east, south] = [Math.sin(radians(box.bearing_deg)), -Math.cos(radians(box.bearing_deg))];
    const sides = [[1, 0], [-1, 0], [0, 1], [0, -1]].sort((a, b) => (a[0] - b[0]) * east + (a[1] - b[1]) * south);
    const style = metresOf(box) == null ? pen.quiet : pen.ink;
    [...sides, [-1, 1], [1, 1], [1, -1], [-1, -1]].some(([across, down]) => write(lines, [box.pixel[0] + 13 * across, box.pixel[1] + 11 * down], across, down, style));
    if (box.front_pixel) write([`front ${distance(box.fog_front_m)}`], box.front_pixel, 1, 0, pen.ink);
    taken.push(around(box.pixel, LABEL_CLEARANCE_PX));
  }
}
