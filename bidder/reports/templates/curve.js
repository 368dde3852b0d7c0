"use strict";

(() => {
  const part = (name) => document.getElementById(`curve-${name}`);
  const bid = JSON.parse(part("data").textContent);
  const [period, slider, whole] = ["period", "slider", "whole"].map(part);
  const text = (value, most = 6, least = 0) =>
    value.toLocaleString("en", { minimumFractionDigits: least, maximumFractionDigits: most }).replace("-", "−");
  const chart = new Chart(part("chart"));

  const rowsOf = (curves, t) => curves.map(({ lists, decimals }) => unpackExactly(lists[t], decimals));

  function trace({ curves, ...style }, rank, t) {
    const [x, y] = rowsOf(curves, t);
    return { kind: "curve", ...style, x, y, from: bid.limits[0], width: rank ? 1.3 : 3, layer: -rank };
  }

  // The utilities of one day, with a mark for what they buy at that day's own price.
  function utilities({ prices, ...day }, t) {
    const steps = trace(day, 1, t), row = chart.rowAt(steps, prices[t]);
    return [steps, { kind: "marks", name: day.name, colour: day.colour, hover: false, x: [prices[t]], y: [steps.y[row]] }];
  }

  function list(t) {
    const [prices, volumes] = rowsOf(bid.models[0].curves, t);
    const rows = part("rows");
    rows.replaceChildren();
    prices.forEach((price, i) => {
      const row = rows.insertRow();
      bid.models[0].curves.forEach(({ decimals }, column) => {
        row.insertCell().textContent = text([price, volumes[i]][column], decimals, decimals);
      });
    });
    const cleared = rows.rows[prices.findIndex((price) => price >= bid.forecast[t])];
    if (!cleared) return;
    cleared.className = "lead";
    rows.closest(".scroll").scrollTop = cleared.offsetTop - 180;
  }

  function show(t, keepZoom = true) {
    period.value = slider.value = t;
    const forecast = {
      kind: "marks", name: "At the price forecast", colour: "#b4560f", hover: false,
      x: [bid.forecast[t]], y: [bid.bought[t]],
    };
    // The utilities reach to every device's full power, which would flatten the bid.
    const bids = bid.models.map((model, rank) => trace(model, rank, t)), volumes = bids.flatMap(({ y }) => y);
    const limits = [Math.min(0, ...volumes), Math.max(0, ...volumes)].map((end) => 1.3 * end);
    chart.show({
      x: { title: `Clearing price, ${bid.unit}`, unit: bid.unit, range: whole.checked ? bid.limits : bid.likely },
      y: { title: bid.volume, unit: "MW", fromZero: true, limits },
      traces: [...bids, ...bid.utilities.flatMap((day) => utilities(day, t)), forecast],
    }, keepZoom);
    part("summary").textContent = `At ${period.selectedOptions[0].text} the curve ${bid.bought[t] < 0 ? "sells" : "buys"} ` +
      `${text(Math.abs(bid.bought[t]))} MW at the forecast of ${text(bid.forecast[t], 2)} ${bid.unit}.`;
    list(t);
  }

  // After Back or Forward, a browser may restore the controls and not what they drew. So the
  // choice is kept with the page's place in the history, and the controls restore nothing.
  const keep = () => history.replaceState({ period: +period.value, whole: whole.checked }, "");

  period.addEventListener("change", () => show(+period.value));
  slider.addEventListener("input", () => show(+slider.value));
  whole.addEventListener("change", () => show(+period.value, false));
  for (const control of [period, slider, whole]) control.addEventListener("change", keep);
  addEventListener("hashchange", keep);
  whole.checked = history.state?.whole ?? false;
  show(Math.min(history.state?.period ?? +period.value, period.length - 1));
})();
