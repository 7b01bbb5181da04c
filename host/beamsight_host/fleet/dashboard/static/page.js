// Asking the server, and building the page. What boxes send is only ever set as text.

const ANSWER_TIMEOUT_MS = 20000;

export const byId = (id) => document.getElementById(id);
export const on = (id, event, handler) => byId(id).addEventListener(event, handler);

export const capital = (text) => text.replace(/^./, (first) => first.toUpperCase());

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter((child) => child != null));
  return made;
}

export const fact = (label, text) => element("div", "", element("dt", "", label), element("dd", "", text));

// Leaves what hasn't changed alone, so that a refresh keeps the focus and a selection.
export function fill(parent, ...children) {
  children.forEach((child, index) => {
    const node = child instanceof Node ? child : document.createTextNode(child);
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.isEqualNode(node)) return;
    else if (old.hasChildNodes() && old.cloneNode().isEqualNode(node.cloneNode())) fill(old, ...node.childNodes);
    else old.replaceWith(node);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

export function parameters(values) {
  return new URLSearchParams(Object.entries(values).filter(([, value]) => value));
}

export const apiUrl = (path, values) => `api/v1/${path}?${parameters(values)}`;

export class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

async function request(address, options, signal) {
  // A page opened as user:password@host may not fetch addresses that inherit those.
  const url = new URL(address, location.origin + location.pathname);
  const signals = [AbortSignal.timeout(ANSWER_TIMEOUT_MS), ...(signal ? [signal] : [])];
  // X-Requested-With keeps the browser's own password box away.
  const headers = { "X-Requested-With": "fetch", "Content-Type": "application/json" };
  const response = await fetch(url, { ...options, headers, signal: AbortSignal.any(signals) });
  if (response.ok) return response.json();
  const body = await response.json().catch(() => ({}));
  throw new Refusal(body.error ?? `${response.status} ${response.statusText}`, response.status);
}

export const ask = (path, values, signal) => request(apiUrl(path, values), {}, signal);

// Calls an `action`, and then refreshes the page. The caller shows a failure's message.
export async function post(path, body = {}) {
  const answer = await request(`api/v1/${path}`, { method: "POST", body: JSON.stringify(body) });
  dispatchEvent(new Event("changed"));
  return answer;
}

// Who is looking: `name` and `role`. Known before any page is shown.
export const session = {};
export const isOperator = () => session.role === "operator";

export function useStyle(name) {
  document.head.append(Object.assign(element("link", ""), { rel: "stylesheet", href: `static/${name}.css` }));
}

export const boxLink = (unit, text) => Object.assign(element("a", "", text || unit), { href: `#${parameters({ unit })}` });

// The view's whole state is in the address, so that it can be bookmarked and Back works.
export const currentView = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export function changeView(changes, asStep = false) {
  location[asStep ? "assign" : "replace"](`#${parameters({ ...currentView(), ...changes })}`);
}
