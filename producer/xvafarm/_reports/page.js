"use strict";

const search = document.querySelector("#search");
const overview = document.querySelector("#overview");
const detail = document.querySelector("#detail");
const matches = document.querySelector("#matches");
const MAX_MATCHES = 12;
const wanted = () => search.value.trim().toLowerCase();
const refreshers = new Map();

// The search and "show more" for one card. `show` gets the items to display.
function browse(card, items, show) {
  const first = Number(card.dataset.first);
  const more = card.querySelector(".more");
  let limit = first;
  let searched = "";

  function refresh() {
    if (searched !== wanted()) limit = first;
    searched = wanted();
    const found = items.filter((item) => item.text.includes(searched));
    show(found.slice(0, limit));
    card.classList.toggle("unmatched", found.length === 0);
    more.hidden = found.length <= limit;
    more.textContent = `Show more (${(found.length - limit).toLocaleString("en")} left)`;
  }

  more.addEventListener("click", () => {
    limit *= 5;
    refresh();
  });
  refreshers.set(card, refresh);
  refresh();
  return refresh;
}

// Each chart is in the file once. A counterparty's view copies its own from the gallery that has them.
const galleries = new Map();

function setUpGallery(card) {
  const charts = card.querySelector(".charts");
  const { gallery, owner } = card.dataset;
  let nodes = [...charts.children, ...[...card.querySelectorAll("template")].map((one) => one.content.firstElementChild)];
  if (owner === undefined) galleries.set(gallery, nodes);
  else nodes = galleries.get(gallery).filter((node) => node.dataset.owner === owner).map((node) => node.cloneNode(true));
  const items = nodes.map((node) => ({ node, text: node.querySelector("figcaption").textContent.toLowerCase() }));
  browse(card, items, (shown) => charts.replaceChildren(...shown.map((item) => item.node)));
}

function setUpTable(card) {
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
        : (a, b) => a.textContent.localeCompare(b.textContent, "en", { numeric: true });
      items.sort((a, b) => sign * compare(a.node.cells[column], b.node.cells[column]));
      body.append(...items.map((item) => item.node));
      refresh();
    }),
  );
}

function setUpChoice(choice) {
  const [buttons, cards] = [choice.querySelectorAll(".tabs button"), choice.querySelectorAll(".card")];
  buttons.forEach((button, chosen) =>
    button.addEventListener("click", () => {
      buttons.forEach((one, at) => (one.ariaPressed = at === chosen));
      cards.forEach((card, at) => card.classList.toggle("unchosen", at !== chosen));
    }),
  );
}

function setUp(root) {
  root.querySelectorAll(".gallery").forEach(setUpGallery);
  root.querySelectorAll(".table").forEach(setUpTable);
  root.querySelectorAll(".choice").forEach(setUpChoice);
}

const views = [...document.querySelectorAll("template.view")].map((template) => ({
  template,
  name: template.dataset.name,
  names: JSON.parse(template.dataset.names),
}));

// Counterparties of that name come first, then those with such a netting set or trade.
function listMatches() {
  const text = wanted();
  const rank = (name) => (name.toLowerCase() === text ? 0 : name.toLowerCase().includes(text) ? 2 : Infinity);
  const found = (text ? views : [])
    .map((view) => {
      const part = view.names.reduce((best, name) => (rank(name) < rank(best) ? name : best), "");
      return { view, part: rank(view.name) <= rank(part) ? "" : part, rank: Math.min(rank(view.name), rank(part) + 1) };
    })
    .filter((match) => match.rank < Infinity)
    .sort((a, b) => a.rank - b.rank);
  const links = found.slice(0, MAX_MATCHES).map(({ view, part }) => {
    const link = Object.assign(document.createElement("a"), { href: `#${view.template.id}` });
    link.textContent = part ? `${view.name}: ${part}` : view.name;
    link.dataset.part = part;
    return link;
  });
  const rest = found.length - links.length;
  const nothing = text && !found.length && !document.querySelector("main > :not([hidden]) .card:not(.unmatched)");
  matches.replaceChildren(...(links.length ? ["Open", ...links] : []), rest ? `and ${rest.toLocaleString("en")} more` : "");
  if (nothing) matches.append("Nothing matches.");
  matches.hidden = !matches.textContent;
}

function refreshAll() {
  document.body.classList.toggle("searching", Boolean(wanted()));
  for (const [card, refresh] of refreshers) card.isConnected ? refresh() : refreshers.delete(card);
  listMatches();
}

// The address names the view, so that the browser's back button and a link to a counterparty both work.
let sought = "";

function route() {
  const view = views.find((one) => `#${one.template.id}` === location.hash);
  search.value = "";
  overview.hidden = Boolean(view);
  detail.hidden = !view;
  detail.replaceChildren(view ? view.template.content.cloneNode(true) : "");
  for (const row of detail.querySelectorAll("tbody tr")) {
    if (sought && row.cells[0].textContent === sought) {
      row.classList.add("found");
      row.parentNode.prepend(row);
    }
  }
  sought = "";
  setUp(detail);
  refreshAll();
  const found = [...detail.querySelectorAll(".found")].at(-1);
  if (found) found.scrollIntoView({ block: "center" });
  else if (view) scrollTo(0, 0);
  else document.getElementById(location.hash.slice(1))?.scrollIntoView();
}

matches.addEventListener("click", (event) => {
  if (!event.target.hash) return;
  sought = event.target.dataset.part;
  if (event.target.hash === location.hash) route();
});
search.addEventListener("input", refreshAll);
search.addEventListener("keydown", (event) => event.key === "Enter" && matches.querySelector("a")?.click());
addEventListener("hashchange", route);
setUp(overview);
route();
