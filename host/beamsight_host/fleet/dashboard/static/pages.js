// What the dashboard is made of. Each name is a module beside this one.

// The navigation bar, in order; `#page=NAME` opens one. A page exports
//   label                     its name in the bar;
//   show(main, view, signal)  called every 2 s while it is open, to `fill` its own <main>;
//   badge(signal)             optional, called every 2 s on every page: a count for the bar, or 0.
export const PAGES = await load([
  "fleet",
  "map",
  "alerts",
  "reports",
]);

// Cards under a box's plots. A panel exports
//   show(card, box, { start, end }, signal)  called with each new period, fresh data, width or colour scheme.
export const BOX_PANELS = await load([
  "health-history",
]);

function load(names) {
  return Promise.all(names.map(async (name) => ({ name, ...(await import(`./${name}.js`)) })));
}
