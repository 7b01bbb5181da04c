// The map's background, from the tile server that the operator has named.

import { TILE_PX } from "./viewport.js";

// Several screens' worth.
const KEPT_TILES = 400;
const RETRY_MS = 60000;
// While a tile is missing, one up to this many zooms coarser stands in.
const COARSER = 5;

const tiles = new Map();

// Returns whether any tile in view has failed. `arrived` is called when there is more to draw.
export function drawTiles(context, viewport, template, fetching, arrived) {
  const zoom = Math.round(viewport.zoom);
  const across = 2 ** zoom;
  const size = TILE_PX * 2 ** (viewport.zoom - zoom);
  const [left, top] = [viewport.x * viewport.world_px - viewport.width / 2, viewport.y * viewport.world_px - viewport.height / 2];
  let failed = false;
  for (let row = Math.max(0, Math.floor(top / size)); row * size < top + viewport.height && row < across; row++) {
    for (let column = Math.floor(left / size); column * size < left + viewport.width; column++) {
      const x = ((column % across) + across) % across;
      if (fetching) fetchTile(template, zoom, x, row, arrived);
      failed ||= Boolean(tiles.get(`${zoom}/${x}/${row}`)?.failed_ms);
      drawTile(context, zoom, x, row, [Math.floor(column * size - left), Math.floor(row * size - top), Math.ceil(size), Math.ceil(size)]);
    }
  }
  return failed;
}

function drawTile(context, zoom, x, y, target) {
  for (let up = 0; up <= Math.min(COARSER, zoom); up++) {
    const image = tiles.get(`${zoom - up}/${x >> up}/${y >> up}`)?.image;
    if (!image?.complete || !image.naturalWidth) continue;
    const part = image.naturalWidth / 2 ** up;
    return context.drawImage(image, (x % 2 ** up) * part, (y % 2 ** up) * part, part, part, ...target);
  }
}

function fetchTile(template, z, x, y, arrived) {
  const key = `${z}/${x}/${y}`;
  let tile = tiles.get(key);
  if (!tile || Date.now() - tile.failed_ms > RETRY_MS) {
    // Public servers refuse a request that doesn't say which site it is for.
    tile = { image: Object.assign(new Image(), { referrerPolicy: "origin", onload: arrived }) };
    tile.image.onerror = () => {
      tile.failed_ms = Date.now();
      arrived();
    };
    tile.image.src = template.replace(/\{([zxy])\}/g, (_, name) => ({ z, x, y })[name]);
  }
  // A Map keeps its order, so the first is the one longest unused.
  tiles.delete(key);
  tiles.set(key, tile);
  if (tiles.size > KEPT_TILES) tiles.delete(tiles.keys().next().value);
}
