"use strict";

// What a chart is drawn from: elements, ticks and paths. All text is set as text, never as markup.

function add(parent, tag, attributes = {}, text = "") {
  const node = tag === "svg" || parent instanceof SVGElement
    ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

// With four digits if `short`, and else in full, as a curve's rows must be.
function numberText(value, short = false) {
  const digits = short ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 6 };
  return (value || 0).toLocaleString("en", digits).replace("-", "−");
}

// At most `most` round values, each as [position, text].
function numberTicks(low, high, most) {
  const least = (high - low) / Math.max(most, 2), power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= least);
  const first = Math.ceil(low / step), count = Math.floor(high / step) - first + 1;
  const decimals = { maximumFractionDigits: Math.min(Math.max(-Math.floor(Math.log10(step)), 0), 20) };
  return Array.from({ length: count }, (_, i) => (first + i) * step || 0)
    .map((value) => [value, value.toLocaleString("en", decimals).replace("-", "−")]);
}

// The finest round clock times that fit, and else days, and else months.
function timeTicks(labels, first, last, most) {
  const all = Array.from({ length: last - first + 1 }, (_, i) => first + i);
  const opensDay = (i) => labels[i][0] && labels[i][0] !== labels[i - 1]?.[0];
  const minute = (i) => 60 * labels[i][1].slice(0, 2) + +labels[i][1].slice(3, 5);
  const text = (i) => [i, opensDay(i) ? labels[i][0].replace(/ \d{4}$/, "") : labels[i][1].slice(0, 5)];
  const thinned = (ticks) => ticks.filter((_, n) => n % Math.ceil(ticks.length / most) === 0);
  for (const step of [1, 30, 60, 120, 180, 360, 720]) {
    const ticks = all.filter((i) => opensDay(i) || minute(i) % step === 0);
    if (ticks.length <= most) return ticks.map(text);
  }
  const days = all.filter(opensDay), months = days.filter((i) => labels[i][0].startsWith("1 "));
  return months.length < 4 ? thinned(days).map(text) : thinned(months).map((i) => [i, labels[i][0].slice(2)]);
}

// The runs of positions that lack no value. A gap is never bridged.
function unbroken(trace, first, last) {
  const runs = [[]];
  for (let i = first; i <= last; i++) {
    if (trace.y[i] !== null && trace.low?.[i] !== null) runs.at(-1).push(i);
    else if (runs.at(-1).length) runs.push([]);
  }
  return runs.filter((run) => run.length);
}

// Only the lowest and the highest point in each column of pixels, so that a year draws quickly.
function extremes(points) {
  const kept = [];
  for (let start = 0, end = 0; start < points.length; start = end) {
    let [low, high] = [start, start];
    for (; end < points.length && Math.floor(points[end][0]) === Math.floor(points[start][0]); end++) {
      if (points[end][1] < points[low][1]) low = end;
      if (points[end][1] > points[high][1]) high = end;
    }
    kept.push(points[Math.min(low, high)], points[Math.max(low, high)]);
  }
  return kept;
}

const pathOf = (points) => `M${points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join("L")}`;

// `X` and `Y` turn values into pixels. A trace without its own `x` has one value for each label.
function drawTrace(parent, trace, [first, last], X, Y) {
  const group = add(parent, "g", { class: "trace", "data-name": trace.name });
  const area = (points, fill) => add(group, "path", { d: `${pathOf(points)}Z`, fill });
  const stroke = (points) => add(group, "path", {
    d: pathOf(points), fill: "none", stroke: trace.colour, "stroke-width": trace.width,
    "stroke-dasharray": { dash: "7 5", dot: "1 4" }[trace.dash] ?? "none",
  });
  const dot = (x, y, r) => add(group, "circle", { cx: x, cy: y, r, fill: trace.colour });
  const steps = trace.steps && X(1) - X(0) >= 1; // narrower ones cannot be seen
  const outline = (run, y) => steps
    ? run.flatMap((i) => [[X(i - 0.5), Y(y[i])], [X(i + 0.5), Y(y[i])]])
    : extremes(run.map((i) => [X(i), Y(y[i])]));

  if (trace.kind === "curve") { // a row's volume holds from the price before it up to its own
    stroke(trace.y.flatMap((y, i) => [[X(trace.x[i - 1] ?? trace.from), Y(y)], [X(trace.x[i]), Y(y)]]));
    return;
  }
  for (const run of unbroken(trace, first, last)) {
    if (trace.kind === "marks") {
      for (const i of run) dot(X(trace.x?.[i] ?? i), Y(trace.y[i]), trace.x ? 5.5 : 3.5);
    } else if (trace.kind === "bars") {
      for (const i of run) {
        const [left, right, top] = [X(i - 0.4), X(i + 0.4), Y(trace.y[i])];
        area([[left, Y(0)], [left, top], [right, top], [right, Y(0)]], trace.colour);
      }
    } else if (trace.kind === "band") {
      area([...outline(run, trace.y), ...outline(run, trace.low).reverse()], trace.colour);
    } else {
      const points = outline(run, trace.y);
      if (trace.fill) area([[points[0][0], Y(0)], ...points, [points.at(-1)[0], Y(0)]], trace.fill);
      stroke(points);
      if (run.length === 1 && !steps) dot(...points[0], trace.width + 0.5);
    }
  }
}

const HEAT = [[246, 249, 252], [141, 187, 224], [18, 74, 130]];
const SALE_HEAT = [HEAT[0], [134, 205, 178], [16, 98, 72]];

// A negative share is a sale.
function heatColour(share) {
  const stops = share < 0 ? SALE_HEAT : HEAT, size = Math.abs(share), n = size < 0.5 ? 0 : 1;
  return `rgb(${stops[n].map((from, c) => Math.round(from + (stops[n + 1][c] - from) * (2 * size - n)))})`;
}

// `heat.z` has a row for each of the evenly spaced `heat.y`. Equal cells of a column are one rectangle.
function drawHeat(parent, heat, [first, last], X, Y) {
  const group = add(parent, "g", { class: "heat", "shape-rendering": "crispEdges" });
  const half = (heat.y[1] - heat.y[0]) / 2;
  for (let i = first; i <= last; i++) {
    for (let row = 0, start = 0; row < heat.y.length; row++) {
      if (heat.z[row + 1]?.[i] === heat.z[row][i]) continue;
      const [left, top] = [X(i - 0.5), Y(heat.y[row] + half)];
      add(group, "rect", {
        x: left, y: top, width: X(i + 0.5) - left + 0.5, height: Y(heat.y[start] - half) - top + 0.5,
        fill: heatColour(heat.z[row][i] / heat.max),
      });
      start = row + 1;
    }
  }
}
