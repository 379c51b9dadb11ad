// A line plot with axes. Its labels are HTML, so they keep their size however the picture is stretched.

import { element } from "./dom.js";

const SIZE = 1000;

// A line is {label, points: [[x, y], ...], dashed}. An axis is {format, end}; x also has a label.
// Both start at 0, and reach `end` or as far as the points do.
export function plot({ id, title, note, lines, x, y }) {
  const all = lines.flatMap((line) => line.points);
  const right = Math.max(x.end ?? 0, ...all.map(([at]) => at)) || 1;
  const top = roundUp(Math.max(y.end ?? 0, ...all.map(([, value]) => value)) || 1);
  const trace = ({ points }) => `M${points.map(([at, value]) => `${(SIZE * at) / right},${SIZE * (1 - value / top)}`).join("L")}`;
  const drawn = lines.filter((line) => line.points.length);
  const latest = ({ label, points }) => `${label}: ${y.format(points.at(-1)[1])} at ${x.format(points.at(-1)[0])} ${x.label}`;
  const picture = element(
    "svg",
    { viewBox: `0 0 ${SIZE} ${SIZE}`, preserveAspectRatio: "none", role: "img", "aria-label": drawn.map(latest).join("; ") },
    element("path", { class: "grid", d: [0, SIZE / 2, SIZE].map((level) => `M0,${level}H${SIZE}`).join("") }),
    drawn.flatMap((line) => [
      line.dashed ? null : element("path", { class: "area", d: `${trace(line)}V${SIZE}H0Z` }),
      element("path", { class: line.dashed ? "line dashed" : "line", d: trace(line) }),
    ]),
  );
  const labels = (axis, texts) =>
    element("div", { class: `${axis} muted`, "aria-hidden": "true" }, texts.map((text) => element("span", {}, text)));
  const key = (line) => element("span", { class: line.dashed ? "key dashed" : "key" }, line.label);
  return element(
    "section",
    { id, class: "card", "aria-label": title },
    element("header", {}, element("h3", {}, title), element("span", { class: "muted" }, note)),
    element(
      "div",
      { class: "plot" },
      labels("y-axis", [top, top / 2, 0].map(y.format)),
      picture,
      labels("x-axis", [x.format(0), lines.length > 1 ? lines.map(key) : x.label, x.format(right)]),
    ),
  );
}

// To a number whose half is round too.
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10].find((step) => step * power >= value * (1 - 1e-9));
}
