// A line over range, drawn as SVG: a box is often offline, and a phone's link to it slow.

const MARGIN = { left: 48, right: 10, top: 10, bottom: 22 };

export function shape(name, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

function ticks(highest, most) {
  const power = 10 ** Math.floor(Math.log10(highest / most));
  const step = power * [1, 2, 5, 10].find((factor) => highest / (power * factor) <= most);
  return Array.from({ length: Math.floor(highest / step) + 1 }, (_, n) => Number((n * step).toPrecision(6)));
}

// `front` is a range to mark, and `note` a few words for the corner. Either may be null.
export function drawChart(svg, points, front, note) {
  const { width, height } = svg.getBoundingClientRect();
  const highest = 1.15 * Math.max(...points.map(([, value]) => value));
  if (!(highest > 0)) {
    svg.replaceChildren(shape("text", { x: width / 2, y: height / 2, "text-anchor": "middle" }, "no profile"));
    return;
  }
  const farthest = Math.max(points[points.length - 1][0], 1.05 * front);
  const floor = height - MARGIN.bottom;
  const x = (range) => MARGIN.left + (range / farthest) * (width - MARGIN.left - MARGIN.right);
  const y = (value) => floor - (Math.max(value, 0) / highest) * (floor - MARGIN.top);
  svg.replaceChildren(
    ...ticks(highest, 4).flatMap((value) => [
      shape("line", { x1: x(0), x2: x(farthest), y1: y(value), y2: y(value) }),
      shape("text", { x: x(0) - 6, y: y(value) + 4, "text-anchor": "end" }, value),
    ]),
    ...ticks(farthest, width / 70).map((range) =>
      shape("text", { x: Math.min(x(range), width - 24), y: height - 5, "text-anchor": "middle" }, `${range} m`),
    ),
    shape("polyline", { points: points.map(([range, value]) => `${x(range)},${y(value)}`).join(" ") }),
  );
  if (front != null) {
    const left = x(front) > width / 2;
    const label = { class: "front", x: x(front) + (left ? -5 : 5), y: MARGIN.top + 22, "text-anchor": left ? "end" : "start" };
    svg.append(
      shape("line", { class: "front", x1: x(front), x2: x(front), y1: MARGIN.top + 8, y2: floor }),
      shape("text", label, `fog front ${Math.floor(front)} m`),
    );
  }
  if (note) svg.append(shape("text", { class: "note", x: width - MARGIN.right, y: MARGIN.top + 2, "text-anchor": "end" }, note));
}
