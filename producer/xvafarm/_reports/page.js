"use strict";

// Searching and "show more" for one card. `show` gets the items to display.
function browse(card, items, show) {
  const first = Number(card.dataset.first);
  const search = card.querySelector("input");
  const more = card.querySelector(".more");
  let limit = first;

  function refresh() {
    const wanted = search ? search.value.trim().toLowerCase() : "";
    const found = items.filter((item) => item.text.includes(wanted));
    show(found.slice(0, limit));
    more.hidden = found.length <= limit;
    more.textContent = `Show more (${(found.length - limit).toLocaleString("en")} left)`;
  }

  search?.addEventListener("input", () => {
    limit = first;
    refresh();
  });
  more.addEventListener("click", () => {
    limit *= 5;
    refresh();
  });
  refresh();
  return refresh;
}

for (const card of document.querySelectorAll(".gallery")) {
  const charts = card.querySelector(".charts");
  const spare = [...card.querySelectorAll("template")].map((template) => template.content.firstElementChild);
  const items = [...charts.children, ...spare].map((node) => ({
    node,
    text: node.querySelector("figcaption").textContent.toLowerCase(),
  }));
  browse(card, items, (shown) => charts.replaceChildren(...shown.map((item) => item.node)));
}

for (const card of document.querySelectorAll(".table")) {
  const body = card.querySelector("tbody");
  const items = [...body.rows].map((node) => ({
    node,
    text: [...node.querySelectorAll("td:not(.number)")].map((cell) => cell.textContent).join(" ").toLowerCase(),
  }));
  const refresh = browse(card, items, (shown) => {
    const visible = new Set(shown);
    for (const item of items) item.node.hidden = !visible.has(item);
  });
  const headers = [...card.querySelectorAll("th")];
  headers.forEach((header, column) =>
    header.querySelector("button")?.addEventListener("click", () => {
      const sign = header.ariaSort === "ascending" ? -1 : 1;
      for (const other of headers) other.ariaSort = null;
      header.ariaSort = sign > 0 ? "ascending" : "descending";
      const compare = header.classList.contains("number")
        ? (a, b) => (a.dataset.value ?? 0) - (b.dataset.value ?? 0)
        : (a, b) => a.textContent.localeCompare(b.textContent);
      items.sort((a, b) => sign * compare(a.node.cells[column], b.node.cells[column]));
      body.append(...items.map((item) => item.node));
      refresh();
    }),
  );
}
