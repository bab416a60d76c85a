// Sorts, searches and saves the table of places. It reads cells only as text.
(function () {
  const box = document.querySelector(".places");
  const body = box.querySelector("tbody");
  const heads = Array.from(box.querySelectorAll("th"));
  const rows = Array.from(body.rows);
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const number = (cell) => parseFloat(cell.textContent.replace(/[^-0-9. ]/g, ""));

  function sortBy(column) {
    const sign = heads[column].getAttribute("aria-sort") === "ascending" ? -1 : 1;
    heads.forEach((head) => head.removeAttribute("aria-sort"));
    heads[column].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    rows.sort((a, b) => {
      const [x, y] = [a.cells[column], b.cells[column]];
      if (column === 0 || (isNaN(number(x)) && isNaN(number(y)))) {
        return sign * x.textContent.localeCompare(y.textContent, undefined, { numeric: true });
      }
      return isNaN(number(x)) - isNaN(number(y)) || sign * (number(x) - number(y));
    });
    body.append(...rows);
  }

  // A spreadsheet would run a name that starts like a formula.
  function field(cell, column) {
    let text = cell.textContent;
    if (/^\s*[-+=@]/.test(text) && (column === 0 || !/^[-+][0-9.,]+%?$/.test(text))) text = "'" + text;
    return '"' + text.replace(/"/g, '""') + '"';
  }

  function save() {
    const lines = [heads, ...rows.filter((row) => !row.hidden).map((row) => Array.from(row.cells))];
    const text = lines.map((cells) => cells.map(field).join(",")).join("\r\n");
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob(["\ufeff" + text + "\r\n"], { type: "text/csv" }));
    link.download = "places.csv";
    link.click();
  }

  heads.forEach((head, column) => {
    const button = document.createElement("button");
    button.textContent = head.textContent;
    button.addEventListener("click", () => sortBy(column));
    head.replaceChildren(button);
  });
  box.querySelector("input").addEventListener("input", (event) => {
    rows.forEach((row) => (row.hidden = !plain(row.cells[0].textContent).includes(plain(event.target.value))));
  });
  box.querySelector(".tools button").addEventListener("click", save);
  box.querySelector(".tools").hidden = false;
})();
