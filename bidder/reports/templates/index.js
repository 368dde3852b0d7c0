"use strict";

// The page is a file, and may be read long after it was written. Once a gate has closed by the
// reader's clock, its bid must not pass for that of the next one.
function age() {
  const isPast = (moment) => Date.parse(moment) < Date.now();
  const body = document.querySelector("tbody");
  for (const row of [...body.querySelectorAll("[data-closes]")].reverse()) {
    const { closes, then } = row.dataset;
    if (!isPast(closes)) continue;
    const [gate, state] = [".gate", ".state"].map((part) => row.querySelector(part));
    const isAhead = "ahead" in row.dataset && !isPast(then);
    if (isPast(then)) gate.textContent = "Not known: this page is out of date";
    else gate.replaceChildren(row.querySelector("template").content.cloneNode(true));
    state.textContent = isAhead ? "Bid made ahead: check it" : "No bid for the next gate";
    row.dataset.level = isAhead ? "warn" : "bad";
    state.className = `state badge ${row.dataset.level}`;
    if (!("aged" in row.dataset)) body.prepend(row);
    row.dataset.aged = "";
  }
  document.getElementById("problems").textContent = body.querySelectorAll("tr:not([data-level=info])").length;
}

age();
setInterval(age, 60_000);
