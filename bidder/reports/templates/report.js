"use strict";

const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

// The inverse of `charts.pack`.
function unpack({ codes, width, offset, exponent }) {
  return Array.from({ length: codes.length / width }, (_, i) => {
    let code = 0;
    for (const digit of codes.slice(i * width, (i + 1) * width)) code = 64 * code + DIGITS.indexOf(digit);
    return code ? Number(`${offset + code}e${exponent}`) : null;
  });
}

// The inverse of `charts.pack_exactly`, for one list.
function unpackExactly(text, decimals) {
  const values = [];
  let [units, code, place] = [0, 0, 1];
  for (const letter of text) {
    const digit = DIGITS.indexOf(letter);
    code += place * (digit % 32);
    place *= 32;
    if (digit >= 32) continue;
    units += code % 2 ? -(code + 1) / 2 : code / 2;
    values.push(Number(`${units}e${-decimals}`));
    [code, place] = [0, 1];
  }
  return values;
}

(async () => {
  for (const source of document.querySelectorAll("script[data-figure]")) {
    const figure = JSON.parse(source.textContent);
    const { days, clocks } = figure.x;
    figure.x.labels = days.flatMap(([day, n]) => clocks[n].map((clock) => [day, clock]));
    for (const trace of figure.traces) if (!Array.isArray(trace.y)) trace.y = unpack(trace.y);
    const scaled = (values, { factor = 1 }) => values.map((value) => value === null ? null : value * factor);
    for (const trace of figure.traces) {
      trace.y = scaled(trace.y, figure.y);
      trace.low &&= scaled(trace.low, figure.y);
    }
    const { heat } = figure;
    if (heat) {
      const cells = scaled(unpack(heat.z), heat), width = figure.x.labels.length;
      heat.z = heat.y.map((_, row) => cells.slice(row * width, (row + 1) * width));
      heat.max *= heat.factor;
    }
    new Chart(source.previousElementSibling).show(figure);
    await new Promise((resume) => setTimeout(resume)); // let the first screen paint
  }
  document.body.dataset.drawn = "all";
})();
