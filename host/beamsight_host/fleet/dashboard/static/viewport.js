// The part of the world that the map shows, in Web Mercator, and the gestures that move it.

const EQUATOR_M = 40075016.686;
// At zoom 0 the world is one tile wide.
export const TILE_PX = 256;
const ZOOMS = [1, 19];
const MAX_LATITUDE_DEG = 85.0511;
// A finger that moves less than this is tapping.
const TAP_PX = 6;
const KEY_STEP_PX = 80;

export const radians = (degrees) => (degrees * Math.PI) / 180;
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const wrapped = (x) => x - Math.floor(x);

// The world is the unit square, with 0, 0 in the north-west.
const worldX = (longitude_deg) => longitude_deg / 360 + 0.5;
const worldY = (latitude_deg) => 0.5 - Math.asinh(Math.tan(radians(clamp(latitude_deg, -MAX_LATITUDE_DEG, MAX_LATITUDE_DEG)))) / (2 * Math.PI);
const longitudeAt = (x) => 360 * wrapped(x) - 180;
const latitudeAt = (y) => (Math.atan(Math.sinh(2 * Math.PI * (0.5 - y))) * 180) / Math.PI;

export class Viewport {
  x = 0.5; y = 0.5; zoom = 1; width = 0; height = 0;

  get world_px() { return TILE_PX * 2 ** this.zoom; }
  get latitude_deg() { return latitudeAt(this.y); }
  get text() { return `${this.latitude_deg.toFixed(6)},${longitudeAt(this.x).toFixed(6)},${this.zoom.toFixed(2)}`; }

  pixelsPerMetre(latitude_deg = this.latitude_deg) {
    return this.world_px / (EQUATOR_M * Math.cos(radians(clamp(latitude_deg, -MAX_LATITUDE_DEG, MAX_LATITUDE_DEG))));
  }

  pixel({ latitude_deg, longitude_deg }) {
    const across = wrapped(worldX(longitude_deg) - this.x + 0.5) - 0.5;
    return [this.width / 2 + across * this.world_px, this.height / 2 + (worldY(latitude_deg) - this.y) * this.world_px];
  }

  area(margin_px) {
    const [across, down] = [this.width, this.height].map((size) => (size / 2 + margin_px) / this.world_px);
    const sides = across < 0.5 ? { west: longitudeAt(this.x - across), east: longitudeAt(this.x + across) } : {};
    return { south: latitudeAt(this.y + down), north: latitudeAt(this.y - down), ...sides };
  }

  // From `text`. False if it is no such thing.
  goTo(text) {
    const numbers = (text ?? "").split(",").map(parseFloat);
    if (numbers.length !== 3 || !numbers.every(Number.isFinite)) return false;
    Object.assign(this, { y: worldY(numbers[0]), x: wrapped(worldX(numbers[1])), zoom: clamp(numbers[2], ...ZOOMS) });
    return true;
  }

  fit({ south, west, north, east }, margin_m, margin_px) {
    Object.assign(this, { x: worldX((west + east) / 2), y: (worldY(south) + worldY(north)) / 2 });
    const margin = (2 * margin_m * this.pixelsPerMetre()) / this.world_px;
    const room = (size_px, span) => Math.max(size_px - 2 * margin_px, size_px / 2) / (span + margin);
    const world_px = Math.min(room(this.width, (east - west) / 360), room(this.height, worldY(south) - worldY(north)));
    this.zoom = clamp(Math.log2(world_px / TILE_PX), ...ZOOMS);
  }

  pan(right_px, down_px) {
    this.x = wrapped(this.x - right_px / this.world_px);
    this.y = clamp(this.y - down_px / this.world_px, 0, 1);
  }

  // What is under that pixel stays there.
  zoomBy(steps, [x, y] = [this.width / 2, this.height / 2]) {
    this.pan(this.width / 2 - x, this.height / 2 - y);
    this.zoom = clamp(this.zoom + steps, ...ZOOMS);
    this.pan(x - this.width / 2, y - this.height / 2);
  }
}

// Mouse, wheel, one or two fingers, and the keyboard.
export function steer(surface, viewport, moved, tapped) {
  const pointers = new Map();
  let travelled_px = 0;
  const place = ({ clientX, clientY }) => {
    const { left, top } = surface.getBoundingClientRect();
    return [clientX - left, clientY - top];
  };
  const grip = () => {
    const [a, b = a] = pointers.values();
    return { x: (a[0] + b[0]) / 2, y: (a[1] + b[1]) / 2, spread: Math.hypot(a[0] - b[0], a[1] - b[1]) };
  };

  surface.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    surface.setPointerCapture(event.pointerId);
    travelled_px = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, place(event));
  });
  surface.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = grip();
    pointers.set(event.pointerId, place(event));
    const after = grip();
    travelled_px += Math.hypot(after.x - before.x, after.y - before.y);
    viewport.pan(after.x - before.x, after.y - before.y);
    if (before.spread && after.spread) viewport.zoomBy(Math.log2(after.spread / before.spread), [after.x, after.y]);
    moved();
  });
  surface.addEventListener("pointerup", (event) => pointers.delete(event.pointerId) && travelled_px < TAP_PX && tapped(place(event)));
  surface.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  surface.addEventListener("dblclick", (event) => {
    viewport.zoomBy(1, place(event));
    moved();
  });
  surface.addEventListener("wheel", (event) => {
    event.preventDefault();
    // In lines or in pixels, by browser; a notch is about half a step.
    viewport.zoomBy(clamp(-event.deltaY / (event.deltaMode ? 6 : 240), -1, 1), place(event));
    moved();
  }, { passive: false });
  surface.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
    const zoom = { "+": 1, "=": 1, "-": -1 }[event.key];
    if (!(step || zoom) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    if (step) viewport.pan(...step.map((sign) => sign * KEY_STEP_PX));
    else viewport.zoomBy(zoom);
    moved();
  });
}
