"use strict";

(() => {
  const part = (name) => document.getElementById(`curve-${name}`);
  const bid = JSON.parse(part("data").textContent);
  const [period, slider, whole] = ["period", "slider", "whole"].map(part);
  const text = (value, most = 6) => value.toLocaleString("en", { maximumFractionDigits: most });

  function trace(model, rank, t) {
    const [prices, volumes] = model.curves[t];
    return {
      name: model.name, mode: "lines", legendrank: rank,
      // A row's volume holds from the price before it up to its own.
      x: [bid.limits[0], ...prices], y: [volumes[0], ...volumes],
      line: { shape: "vh", color: model.colour, width: rank ? 1.3 : 3 },
      hovertemplate: `%{y} MW up to %{x} ${bid.unit}`,
    };
  }

  function list(t) {
    const [prices, volumes] = bid.models[0].curves[t];
    const rows = part("rows");
    rows.replaceChildren();
    prices.forEach((price, i) => {
      const row = rows.insertRow();
      for (const value of [price, volumes[i]]) row.insertCell().textContent = text(value);
    });
    const cleared = rows.rows[prices.findIndex((price) => price >= bid.forecast[t])];
    if (!cleared) return;
    cleared.className = "lead";
    rows.closest(".scroll").scrollTop = cleared.offsetTop - 180;
  }

  function show(t) {
    period.value = slider.value = t;
    const forecast = {
      name: "At the price forecast", mode: "markers", x: [bid.forecast[t]], y: [bid.bought[t]],
      marker: { color: "#b4560f", size: 11, line: { color: "#fff", width: 2 } },
    };
    draw(part("chart"), [...bid.models.map((m, rank) => trace(m, rank, t)).reverse(), forecast], {
      hovermode: "closest",
      xaxis: {
        title: { text: `Clearing price, ${bid.unit}` },
        range: [...(whole.checked ? bid.limits : bid.likely)],
      },
      yaxis: { title: { text: "MW bought" }, rangemode: "tozero" },
    });
    part("summary").textContent = `At ${period.selectedOptions[0].text} the curve buys ` +
      `${text(bid.bought[t])} MW at the forecast of ${text(bid.forecast[t], 2)} ${bid.unit}.`;
    list(t);
  }

  period.addEventListener("change", () => show(+period.value));
  slider.addEventListener("input", () => show(+slider.value));
  whole.addEventListener("change", () => show(+period.value));
  show(+period.value);
})();
