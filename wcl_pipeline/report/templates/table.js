// Sorting a table by a click on a heading. Numbers start with the largest, and unknown ones always come last.
(() => {
  "use strict";
  const collator = new Intl.Collator(undefined, { numeric: true });

  function sortBy(heading) {
    const numeric = heading.classList.contains("number");
    const before = heading.getAttribute("aria-sort");
    const sign = (before ? before === "ascending" : numeric) ? -1 : 1;
    const body = heading.closest("table").tBodies[0];
    const keyed = [...body.rows].map((row) => {
      const cell = row.cells[heading.cellIndex];
      return { row, key: numeric ? parseFloat(cell?.dataset.value) : cell?.textContent };
    });
    keyed.sort((a, b) =>
      numeric ? isNaN(a.key) - isNaN(b.key) || sign * (a.key - b.key) : sign * collator.compare(a.key, b.key),
    );
    keyed.forEach(({ row }) => body.append(row));
    [...heading.parentElement.cells].forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  }

  for (const heading of document.querySelectorAll(".sortable thead th")) {
    heading.addEventListener("click", () => sortBy(heading));
  }
})();
