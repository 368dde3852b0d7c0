"use strict";

// The page is a file, and may be read long after it was written. So it shows the tasks that apply
// by the reader's clock.
(() => {
  const body = document.querySelector("#tasks tbody"), later = document.createElement("template");
  later.innerHTML = document.getElementById("later-tasks").textContent;
  const rows = [...body.rows, ...later.content.children].sort((a, b) => a.dataset.rank - b.dataset.rank);

  everyMinute(() => {
    const current = rows.filter(({ dataset: { opens, closes } }) => (!opens || isPast(opens)) && !isPast(closes));
    if (current.length !== body.rows.length || current.some((row, i) => row !== body.rows[i])) {
      body.replaceChildren(...current);
    }
    body.closest("table").hidden = !current.length;
    document.getElementById("no-task").hidden = current.length > 0;
    for (const each of document.querySelectorAll("[data-unless]")) {
      each.hidden = current.some((row) => row.dataset.about === each.dataset.unless);
    }
    countDown();
  });
})();
