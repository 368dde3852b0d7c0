"use strict";

function draw(element, data, layout) {
  const axis = (own, more) => ({
    gridcolor: "#edf0f3", zerolinecolor: "#b9c2cc", automargin: true, ...more, ...own,
    title: { standoff: 8, ...own.title },
  });
  return Plotly.react(element, data, {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#465361" },
    margin: { l: 56, r: 12, t: 34, b: 42 },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
    hovermode: "x unified",
    hoverlabel: { namelength: -1 },
    ...layout,
    xaxis: axis(layout.xaxis, { tickangle: 0 }),
    yaxis: axis(layout.yaxis, { hoverformat: ",.5~r", tickformat: ",~r" }),
  }, { responsive: true, displayModeBar: false });
}

// Ticks chosen for the whole span would leave a zoomed chart with none.
function retickOnZoom(element) {
  element.on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change) {
      Plotly.relayout(element, { "xaxis.tickmode": "auto", "xaxis.nticks": 6 });
    } else if (change["xaxis.autorange"]) {
      Plotly.relayout(element, { "xaxis.tickmode": "array" });
    }
  });
}

(async () => {
  for (const source of document.querySelectorAll("script[data-figure]")) {
    const { x, data, layout } = JSON.parse(source.textContent);
    const element = source.previousElementSibling;
    await draw(element, data.map((trace) => ({ x, ...trace })), layout);
    if (layout.xaxis.ticktext) retickOnZoom(element);
    await new Promise((resume) => setTimeout(resume)); // let the first screen paint
  }
  document.body.dataset.drawn = "all";
})();
