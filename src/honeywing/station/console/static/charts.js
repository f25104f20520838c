// Charts in plain SVG. Places are percentages, so that a chart takes any width and its text keeps its size.

import { h } from "./dom.js";
import { short } from "./format.js";

const Y_STEPS = 4;
const X_LABELS = 4;
const ROUND_STEPS = [1, 2, 3, 4, 6, 12, 24]; // bars between labels, which then fall on whole minutes, hours or days
const GAP = 0.2; // of a bar's slot

const at = (share) => `${(100 * share).toFixed(3)}%`;

/** Round values from zero to at least `top`, no closer together than `finest`. */
function ticks(top, finest) {
  const rough = Math.max(top / Y_STEPS, finest);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  return Array.from({ length: Math.max(1, Math.ceil(top / step)) + 1 }, (_, n) => n * step);
}

function yAxis(values) {
  return values.map((value) => {
    const y = at(1 - value / values.at(-1));
    return [
      h("line", { class: value ? "grid" : "axis", x1: 0, x2: "100%", y1: y, y2: y }),
      h("text", { x: -8, y, dy: 4, "text-anchor": "end" }, short(value)),
    ];
  });
}

function xLabel(share, text) {
  return [
    h("line.axis.tick", { x1: at(share), x2: at(share), y1: "100%", y2: "103%" }),
    h("text", { x: at(share), y: "100%", dy: 20, "text-anchor": "middle" }, text),
  ];
}

/** `description` is what a screen reader says, and `data` the same figures as a table: its headings, then its rows. */
function figure({ description, xTitle, yTitle, legend = [], data: [headings, ...rows] }, ...marks) {
  const key = ([kind, name]) => h("span.key", {}, h("span.swatch", { class: kind }), name);
  return h("figure.chart", {},
    h("div.legend", {}, h("span.y-title", {}, yTitle), legend.map(key)),
    h("div.plot", {}, h("svg", { role: "img", "aria-label": description }, marks)),
    h("p.x-title", {}, xTitle),
    h("details", {},
      h("summary", {}, "As a table"),
      h("div.figures", { tabindex: 0, role: "region", "aria-label": `${yTitle}, as a table` },
        h("table", {},
          h("thead", {}, h("tr", {}, headings.map((heading) => h("th.number", { scope: "col" }, heading)))),
          h("tbody", {}, rows.map((row) => h("tr", {}, row.map((cell) => h("td.number", {}, cell)))))))));
}

/**
 * Stacked bars. Each has `values` (one for each of `series`), a `tip`, perhaps a `limit` to draw a line at, and a
 * `label`, which is shown if its `index` is a round one.
 */
export function barChart({ bars, series, slots = bars.length, finest = 1, ...labels }) {
  const highest = Math.max(0, ...bars.map((bar) => Math.max(bar.limit ?? 0, bar.values.reduce((a, b) => a + b))));
  const scale = ticks(highest, finest);
  const [top, width] = [scale.at(-1), 1 / slots];
  const every = ROUND_STEPS.find((step) => step * X_LABELS >= slots - 1) ?? slots;
  const draw = ({ values, limit, label, index, tip }, n) => {
    const left = n * width;
    const across = { x: at(left + (width * GAP) / 2), width: at(width * (1 - GAP)) };
    let base = 0;
    const piece = (value, kind) => {
      const height = value && Math.max(value / top, 0.008); // never too thin to see
      base += height;
      return h("rect", { class: series[kind], ...across, y: at(1 - base), height: at(height) });
    };
    const level = at(1 - limit / top);
    return [
      h("g", {},
        h("title", {}, tip),
        h("rect.slot", { x: at(left), width: at(width), height: "100%" }),
        values.map(piece)),
      limit !== undefined && h("line.limit", { x1: at(left), x2: at(left + width), y1: level, y2: level }),
      index % every === 0 && xLabel(left + width / 2, label),
    ];
  };
  return figure(labels, yAxis(scale), bars.map(draw));
}

/** Points `{x, y, tip}` by rising x, joined by a line. */
export function pointChart({ points, ...labels }) {
  const across = ticks(points.at(-1).x, 1);
  const up = ticks(Math.max(...points.map(({ y }) => y)), 0.01);
  const places = points.map(({ x, y, tip }) => ({ x: at(x / across.at(-1)), y: at(1 - y / up.at(-1)), tip }));
  return figure(labels,
    yAxis(up),
    across.map((value) => xLabel(value / across.at(-1), short(value))),
    places.slice(1).map(({ x, y }, n) => h("line.join", { x1: places[n].x, y1: places[n].y, x2: x, y2: y })),
    places.map(({ x, y, tip }) => h("circle.first", { cx: x, cy: y, r: 4 }, h("title", {}, tip))));
}

/** A share from 0 to 1, beside the figure that says it in words. */
export function meter(share) {
  return h("svg.meter", { "aria-hidden": "true" },
    h("rect.track", { width: "100%", height: "100%", rx: 2 }),
    h("rect.first", { width: at(share), height: "100%", rx: 2 }));
}
