"use strict";

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const groupOf = (trace) => trace.group ?? trace.name;

// A figure of charts.py as SVG, with a legend that toggles lines, and with values and zoom by mouse,
// touch and keyboard.
// Its x axis has either `labels`, whose positions are 0, 1, 2 and so on, or a `range` of numbers.
// Period i runs from i - 0.5 to i + 0.5.
class Chart {
  hidden = new Map(); // by legend entry

  constructor(element) {
    element.chart = this;
    this.legend = add(element, "div", { class: "legend" });
    this.plot = add(element, "div", {
      class: "plot", tabindex: 0, role: "group",
      "aria-label": "Chart. The arrow keys read its values, plus and minus zoom, and Escape shows all of it.",
    });
    this.svg = add(this.plot, "svg");
    this.tip = add(this.plot, "div", { class: "tip", hidden: "", "aria-live": "polite" });
    this.reset = add(this.plot, "button", { type: "button", class: "reset", hidden: "" }, "Reset zoom");
    this.reset.onpointerdown = (event) => event.stopPropagation(); // which would begin a drag
    this.reset.onclick = () => { this.unzoom(); this.plot.focus({ preventScroll: true }); };
    this.listen();
    new ResizeObserver(() => this.size !== this.measure().join() && this.draw()).observe(this.plot);
  }

  show(figure, keepZoom = false) {
    this.figure = figure;
    if (!keepZoom) this.zoom = null;
    this.drawLegend();
    this.draw();
  }

  measure() { return [this.plot.clientWidth, this.plot.clientHeight]; }
  get shown() { return this.figure.traces.filter((trace) => !this.hidden.get(groupOf(trace))); }
  get range() { return this.zoom ?? this.figure.x.range ?? [-0.5, this.figure.x.labels.length - 0.5]; }

  // The first and last of a trace's positions that are in view, with `beyond` more on each side.
  span(trace, beyond = 0) {
    const [low, high] = this.range, last = (trace?.y ?? this.figure.x.labels).length - 1;
    const ends = trace?.x ? [low, high].map((x) => this.rowAt(trace, x)) : [Math.ceil(low), Math.floor(high)];
    return [clamp(ends[0] - beyond, 0, last), clamp(ends[1] + beyond, 0, last)];
  }

  rowAt(trace, x) {
    const row = trace.x.findIndex((each) => each >= x);
    return row < 0 ? trace.x.length - 1 : row;
  }

  yRange() {
    const { heat, y } = this.figure;
    if (heat) return [heat.y[0], heat.y.at(-1)];
    let [low, high] = y.fromZero ? [0, 0] : [Infinity, -Infinity];
    for (const trace of this.shown) {
      const [first, last] = this.span(trace), zero = trace.fill || trace.kind === "bars" ? [0] : [];
      for (const value of [trace.y, trace.low ?? []].flatMap((v) => v.slice(first, last + 1)).concat(zero)) {
        if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
      }
    }
    if (low > high) return [0, 1];
    if (y.limits && low < y.limits[1] && high > y.limits[0]) [low, high] = [low, high].map((end) => clamp(end, ...y.limits));
    const margin = 0.05 * (high - low || Math.abs(high) || 20);
    return [low === 0 ? 0 : low - margin, high + margin];
  }

  drawLegend() {
    this.legend.replaceChildren();
    const { traces, heat } = this.figure;
    for (const name of new Set(traces.map(groupOf))) {
      const trace = traces.find((each) => groupOf(each) === name);
      if (!this.hidden.has(name)) this.hidden.set(name, Boolean(trace.hidden));
      const button = add(this.legend, "button", { type: "button", "aria-pressed": !this.hidden.get(name) });
      this.swatch(button, trace);
      button.append(name);
      button.onclick = () => {
        this.hidden.set(name, !this.hidden.get(name));
        button.setAttribute("aria-pressed", !this.hidden.get(name));
        this.draw();
      };
    }
    if (!heat) return;
    const scale = add(this.legend, "span", { class: "scale" }, numberText(heat.sells ? -heat.max : 0, true));
    const shares = heat.sells ? [-1, -0.5, 0, 0.5, 1] : [0, 0.5, 1];
    add(scale, "i").style.background = `linear-gradient(to right, ${shares.map(heatColour)})`;
    scale.append(`${numberText(heat.max, true)} ${heat.unit}`);
  }

  swatch(parent, trace) {
    add(parent, "i", { class: "swatch", "data-kind": trace.dash ?? trace.kind }).style.color = trace.colour;
  }

  draw() {
    const [width, height] = this.measure(), { svg, figure: { x, y, heat } } = this;
    this.size = [width, height].join();
    this.reset.hidden = !this.zoom;
    if (width < 120 || height < 60) return; // not laid out, as in a closed <details>
    const [x0, x1] = this.range, [y0, y1] = this.yRange();
    const yTicks = numberTicks(y0, y1, (height - 44) / 28);
    // Room for six characters at least, so that charts above one another line up.
    const left = 26 + 7 * Math.max(6, ...yTicks.map(([, text]) => text.length));
    const [right, top, bottom] = [width - 16, 6, height - 38];
    const X = (value) => left + (value - x0) / (x1 - x0) * (right - left);
    const Y = (value) => bottom - (value - y0) / (y1 - y0) * (bottom - top);
    this.box = { left, right, top, bottom, y0, y1, X, Y };

    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    const most = Math.max(Math.floor((right - left) / 58), 2);
    const xTicks = x.labels ? timeTicks(x.labels, ...this.span(), most) : numberTicks(x0, x1, most);
    for (const [value, text] of xTicks) {
      const px = X(x.labels?.[value][1] ? value - 0.5 : value); // a clock time is its period's start
      add(svg, "line", { class: "grid", x1: px, x2: px, y1: top, y2: bottom });
      add(svg, "text", { class: "x", x: px, y: bottom + 15 }, text);
    }
    for (const [value, text] of yTicks) {
      add(svg, "line", { class: value ? "grid" : "zero", x1: left, x2: right, y1: Y(value), y2: Y(value) });
      add(svg, "text", { class: "y", x: left - 6, y: Y(value) + 4 }, text);
    }
    add(svg, "text", { x: (left + right) / 2, y: height - 5 }, this.xTitle());
    add(svg, "text", { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)` }, y.title);

    // An inner <svg> clips what lies outside the axes.
    const frame = { x: left, y: top, width: right - left, height: bottom - top + 1 };
    const inside = add(svg, "svg", { ...frame, viewBox: Object.values(frame).join(" ") });
    if (heat) drawHeat(inside, heat, this.span(), X, Y);
    const layers = this.shown.sort((a, b) => (a.layer ?? 0) - (b.layer ?? 0));
    for (const trace of layers) drawTrace(inside, trace, this.span(trace, 1), X, Y);
    this.cursor = add(inside, "rect", { class: "cursor", y: top, height: bottom - top, width: 0 });
    this.tip.hidden = true;
  }

  // The axis's title, after the days in view, since its ticks may show only clock times.
  xTitle() {
    const { x } = this.figure, [first, last] = x.labels ? this.span().map((i) => x.labels[i]) : [];
    if (!first?.[0] || !first[1]) return x.title;
    return `${first[0]}${first[0] === last[0] ? "" : ` to ${last[0]}`}, ${x.title}`;
  }

  // The pointer's place in pixels, kept within the axes, and the values there.
  locate(event) {
    const { left, right, top, bottom, y0, y1 } = this.box, [x0, x1] = this.range;
    const corner = this.svg.getBoundingClientRect();
    const [px, py] = [clamp(event.clientX - corner.x, left, right), clamp(event.clientY - corner.y, top, bottom)];
    const x = x0 + (px - left) / (right - left) * (x1 - x0);
    return { px, py, x, y: y0 + (bottom - py) / (bottom - top) * (y1 - y0) };
  }

  listen() {
    let start = null;
    const leave = () => { start = null; this.tip.hidden = true; this.mark(0, 0); };
    const on = (name, handle) => this.plot.addEventListener(name, (event) => this.box && handle(event));
    on("pointerdown", (event) => {
      if (event.button) return;
      this.read(start = this.locate(event));
      this.plot.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => {
      this.read(this.locate(event));
      if (start) this.mark(start.px, this.at.px);
    });
    on("pointerup", (event) => {
      const [from, to] = [start, this.locate(event)];
      start = null;
      if (from && Math.abs(to.px - from.px) > 5) this.zoomTo(Math.min(from.x, to.x), Math.max(from.x, to.x));
    });
    on("pointerleave", (event) => event.pointerType === "mouse" && leave()); // a tap's values stay
    on("blur", leave);
    on("pointercancel", leave);
    on("dblclick", () => this.unzoom());
    on("keydown", (event) => !(event.ctrlKey || event.metaKey || event.altKey) && this.press(event.key) && event.preventDefault());
  }

  mark(from, to) {
    this.cursor.setAttribute("x", Math.min(from, to));
    this.cursor.setAttribute("width", Math.abs(to - from));
  }

  read(at) {
    const px = this.hover(this.at = at);
    this.mark(px - 1, px + 1);
  }

  // Move the cursor or zoom around it, and say whether the key does either.
  press(key) {
    const { labels, range: whole = [-0.5, labels.length - 0.5] } = this.figure.x, { y0, y1 } = this.box;
    const [low, high] = this.range, step = labels ? 1 : (high - low) / 50, isNew = this.tip.hidden;
    const moves = { ArrowRight: step, ArrowLeft: -step, PageDown: (high - low) / 8, PageUp: (low - high) / 8, Home: -Infinity, End: Infinity };
    const lifts = this.figure.heat || this.figure.nearestOnly ? { ArrowUp: (y1 - y0) / 20, ArrowDown: (y0 - y1) / 20 } : {};
    const width = (high - low) * { "+": 0.5, "=": 0.5, "-": 2, Escape: Infinity }[key];
    if (!(key in moves || key in lifts || width)) return false;
    const at = this.at ?? { x: low, y: (y0 + y1) / 2 };
    let x = at.x + (isNew && key.startsWith("Arrow") ? 0 : moves[key] ?? 0);
    if (width >= whole[1] - whole[0]) {
      this.unzoom();
    } else if (width >= (labels ? 2 : 0.02)) {
      const from = clamp(x - width / 2, whole[0], whole[1] - width);
      this.zoom = labels ? [Math.round(from + 0.5) - 0.5, Math.min(Math.round(from + width + 0.5) - 0.5, whole[1])] : [from, from + width];
      this.draw();
    }
    x = labels ? clamp(Math.round(x), ...this.span()) : clamp(x, ...this.range);
    const y = clamp(at.y + (lifts[key] ?? 0), this.box.y0, this.box.y1);
    this.read({ x, y, px: this.box.X(x), py: this.box.Y(y) });
    return true;
  }

  unzoom() {
    this.zoom = null;
    this.draw();
  }

  zoomTo(low, high) {
    if (this.figure.x.labels) { // to whole periods
      this.zoom = [Math.round(low) - 0.5, Math.min(Math.round(high), this.span()[1]) + 0.5];
    } else if (high - low > 0.01) {
      this.zoom = [low, high];
    }
    this.draw();
  }

  // Show the values at the pointer, and return the pixel that they belong to.
  hover(at) {
    const { x, y, heat, nearestOnly } = this.figure, { tip } = this;
    const i = x.labels ? clamp(Math.round(at.x), ...this.span()) : null;
    tip.replaceChildren();
    add(tip, "strong", {}, x.labels ? x.labels[i].join(" ").trim() : `${numberText(+at.x.toFixed(2))} ${x.unit}`);
    if (heat) {
      const row = Math.round((at.y - heat.y[0]) / (heat.y.at(-1) - heat.y[0]) * (heat.y.length - 1));
      add(tip, "div", {}, `${numberText(heat.z[row][i], true)} ${heat.unit} at ${numberText(heat.y[row])} ${y.title}`);
    }
    let traces = this.shown.filter((trace) => trace.hover !== false && trace.y[i] !== null && trace.low?.[i] !== null);
    const away = (trace) => Math.abs(trace.y[i] - at.y);
    if (nearestOnly) traces = traces.sort((a, b) => away(a) - away(b)).slice(0, 1);
    const isShort = (value) => y.factor || (x.labels && Math.abs(value) < 100);
    const text = (value) => isShort(value) ? numberText(value, true) : numberText(x.labels ? +value.toFixed(2) : value);
    for (const trace of traces) {
      const row = trace.x ? this.rowAt(trace, at.x) : i, line = add(tip, "div");
      const from = trace.low ? `${text(trace.low[row])} to ` : "";
      const limit = trace.x ? ` ${y.unit} up to ${numberText(trace.x[row])}` : "";
      this.swatch(line, trace);
      line.append(`${trace.name}: ${from}${text(trace.y[row])}${limit}`);
    }
    tip.hidden = false;
    const [width, height] = this.measure(), toLeft = at.px + 14 + tip.offsetWidth > width;
    tip.style.left = `${Math.max(toLeft ? at.px - 14 - tip.offsetWidth : at.px + 14, 0)}px`;
    tip.style.top = `${clamp(at.py - tip.offsetHeight / 2, 0, height - tip.offsetHeight)}px`;
    return x.labels ? this.box.X(i) : at.px;
  }
}
