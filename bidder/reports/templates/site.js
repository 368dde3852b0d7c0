"use strict";

// What every page does: it checks its links, follows the reader's clock and marks wide tables.

const isPast = (moment) => Date.parse(moment) < Date.now();

function everyMinute(update) {
  update();
  addEventListener("pageshow", update); // as after Back
  setInterval(update, 60_000);
}

function countDown() {
  for (const time of document.querySelectorAll("[data-due]")) {
    const minutes = Math.floor((Date.parse(time.dateTime) - Date.now()) / 60_000), hours = Math.floor(minutes / 60);
    time.dataset.left = minutes < 0 ? "passed" : hours >= 48 ? `in ${Math.floor(hours / 24)} days`
      : `in ${hours ? `${hours} h ` : ""}${minutes % 60} min`;
    time.classList.toggle("near", minutes < 60);
  }
}

everyMinute(() => {
  countDown();
  const box = document.querySelector("[data-until]");
  if (!box || !isPast(box.dataset.until)) return;
  const files = box.querySelector(".to-submit");
  box.querySelector(".advice span").textContent = `${files ? "" : "The gate has closed. "}${box.dataset.then}`;
  delete box.dataset.until;
  if (!files) return;
  box.className = "instruction info";
  box.querySelector(".headline").textContent = "The gate has closed.";
  files.classList.remove("to-submit");
  files.querySelector(".label").textContent = "Its files";
});

// A page that was mailed or moved has none of its neighbours, so its links become plain text.
(() => {
  const site = document.querySelector("[data-place]");
  let path = location.pathname;
  try { path = decodeURIComponent(path); } catch { /* a stray per cent sign stays as it is */ }
  if (!site || `${path.replace(/\/$/, "/index.html")}`.endsWith(`/${site.dataset.place}`)) return;
  for (const link of document.querySelectorAll("a[href]:not([href^='#'])")) link.removeAttribute("href");
  site.textContent = "This copy is away from its folder, so it has no links to other files, and it shows nothing that has happened since.";
})();

for (const scroll of document.querySelectorAll(".scroll")) {
  const hint = Object.assign(document.createElement("p"), { className: "more-columns", hidden: true });
  scroll.before(hint);
  const update = () => {
    const edge = scroll.getBoundingClientRect().right + 1, isWide = scroll.scrollWidth > scroll.clientWidth + 1;
    const count = [...scroll.querySelector("tr")?.cells ?? []].filter((cell) => cell.getBoundingClientRect().right > edge).length;
    hint.hidden = !isWide;
    hint.textContent = count ? `Scroll sideways for ${count} more column${count > 1 ? "s" : ""} →` : "← Scroll back";
    scroll.classList.toggle("wide", isWide);
    // A long table that fits the width scrolls with the page, and keeps its headings under the menu.
    scroll.classList.add("measured");
    scroll.style.setProperty("--menu", `${document.querySelector("nav.sections")?.offsetHeight ?? 0}px`);
    if (isWide || scroll.scrollHeight > scroll.clientHeight + 1) scroll.tabIndex = 0;
  };
  scroll.addEventListener("scroll", update);
  new ResizeObserver(update).observe(scroll);
}
