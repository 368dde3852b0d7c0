"""Follow a page's links in the browser, as far as they lead."""

import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

_COLUMNS = """() => [...document.querySelectorAll("table:not(.desk)")].flatMap((table) => {
    const rows = [...table.tBodies[0].rows].map((row) => [...row.cells].map((c) => c.textContent));
    return (rows[0] ?? []).map((_, i) => rows.map((row) => row[i] ?? ""));
})"""


def crawl(visit, start):
    """Every file that links lead to from `start`. A dead link or a ragged column fails."""
    reached, ids, wanted, queue = {start}, {}, [], [start]
    while queue:
        page = visit(path := queue.pop())
        ids[path] = page.evaluate("[...document.querySelectorAll('[id]')].map((each) => each.id)")
        for column in page.evaluate(_COLUMNS):
            figures = filter(
                None, (re.fullmatch(r"[−+]?[\d,]+\.?(\d*)", c.strip()) for c in column)
            )
            assert len({len(each[1]) for each in figures}) <= 1, f"{path} has the column {column}"
        for link in map(urlsplit, page.evaluate("[...document.links].map((each) => each.href)")):
            target = Path(unquote(link.path))
            assert link.scheme == "file" and target.is_file(), f"{path} has a dead link: {target}"
            wanted += [(path, target, link.fragment)] * bool(link.fragment)
            queue += [target] * (target.suffix == ".html" and target not in reached)
            reached.add(target)
    for path, target, fragment in wanted:
        assert fragment in ids[target], f"{path} links to #{fragment}, which {target} lacks"
    return reached
