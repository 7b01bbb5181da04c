// The navigation bar, and which page is on screen.

import { byId, element, fill, on, parameters, post, session } from "./page.js";
import { PAGES } from "./pages.js";
import { count } from "./wording.js";

const links = new Map(PAGES.map((page) => [page.name, element("a", "", page.label, element("span", "badge"))]));
const scrolled = {};
let opened;

history.scrollRestoration = "manual";
for (const [name, link] of links) link.href = name === PAGES[0].name ? "#" : `#page=${name}`;
byId("pages").append(...links.values());

// Returns the page's <main>, unseen until it is filled: what it last held may be old, or another box's.
export function openPage(page, view) {
  const main = byId(page.name) ?? document.body.appendChild(Object.assign(element("main", ""), { id: page.name }));
  if (page.name !== "box") rememberWayBack(page, view);
  const now = page.name === "box" ? `box ${view.unit}` : page.name;
  if (now === opened) return main;
  // A list keeps its place, and a box always opens at its top.
  if (links.has(opened)) scrolled[opened] = scrollY;
  opened = now;
  for (const each of document.querySelectorAll("main")) each.hidden = each !== main;
  for (const [name, link] of links) link.ariaCurrent = name === page.name ? "page" : null;
  main.classList.add("loading");
  document.title = page.label ? `${page.label} · Beamsight` : "Beamsight";
  scrollTo(0, scrolled[now] ?? 0);
  return main;
}

// With its filter, also after a reload.
function rememberWayBack(page, view) {
  const way = { href: `#${parameters(view)}`, textContent: `← ${page === PAGES[0] ? "All boxes" : page.label}` };
  sessionStorage.setItem("back", JSON.stringify(way));
  Object.assign(byId("back"), way);
}
Object.assign(byId("back"), JSON.parse(sessionStorage.getItem("back")));

export function showPerson() {
  byId("person").hidden = !session.in_session && session.name === "localhost";
  fill(byId("who"), session.name, element("i", "", ` · ${session.role}`));
  byId("sign-out").hidden = !session.in_session;
}

// The refresh that follows is refused, and so leads to the sign-in page.
on("sign-out", "click", () => post("sign-out").catch((error) => alert(`You are still signed in: ${error.message}`)));

export function showBadges(signal) {
  return Promise.all(PAGES.filter((page) => page.badge).map(async (page) => {
    const number = await page.badge(signal);
    fill(links.get(page.name).lastChild, ...(number ? [count(number)] : []));
  }));
}
