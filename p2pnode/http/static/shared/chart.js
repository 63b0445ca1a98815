// A record over time: figures from 0 to 1, each of which holds until the next.

import { svg } from "./dom.js";
import { span } from "./words.js";

// A line is a list of [time, value], and a mark is {time, value, tone, title}. Only the lines are
// stretched to fit, so text and dots keep their size at any width.
export function recordChart({ title, lines, marks = [], now, height = 120 }) {
  const [top, bottom] = [24, height - 18];
  const start = Math.min(now - 10, ...lines.map((line) => line[0][0]));
  // A little room is left at each end, so that the first and the last change show.
  const x = (time) => 14 + (80 * (Math.min(time, now) - start)) / (now - start);
  const y = (value) => bottom - value * (bottom - top);
  const path = ([[since, first], ...later], index) => {
    const steps = later.map(([time, value]) => `H${x(time)}V${y(value)}`).join("");
    const d = `M${since > start ? x(since) : 11} ${y(first)}${steps}H100`;
    return svg("path", { class: `series series-${index}`, d });
  };
  return svg("svg", { class: "chart", height, role: "img", "aria-label": title },
    [0, 0.5, 1].map((value) => [
      svg("line", { class: "grid", x1: "11%", x2: "100%", y1: y(value), y2: y(value) }),
      svg("text", { x: "9%", y: y(value) + 4, "text-anchor": "end" }, String(value)),
    ]),
    svg("svg", { viewBox: `0 0 100 ${height}`, preserveAspectRatio: "none" }, lines.map(path)),
    marks.map(({ time, value, tone, title }) =>
      svg("circle", { class: tone, cx: `${x(time)}%`, cy: y(value), r: 4 }, svg("title", {}, title))),
    svg("text", { x: "11%", y: 12 }, title),
    svg("text", { x: "11%", y: height - 3 }, `${span(now - start)} ago`),
    svg("text", { x: "100%", y: height - 3, "text-anchor": "end" }, "now"));
}
