const collator = new Intl.Collator(undefined, { numeric: true });

for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const body = heading.closest("table").tBodies[0];
    const isText = heading.classList.contains("text");
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");

    const rows = Array.from(body.rows, (row) => {
      const cell = row.cells[heading.cellIndex];
      const key = isText ? cell.textContent : Number(cell.dataset.value.replace("inf", "Infinity"));
      return { row, key };
    });
    // A missing number goes last in both directions.
    rows.sort((x, y) =>
      isText
        ? sign * collator.compare(x.key, y.key)
        : Number.isNaN(x.key) - Number.isNaN(y.key) || sign * (x.key - y.key) || 0,
    );
    body.replaceChildren();
    for (const { row } of rows) body.append(row);
  });
}
