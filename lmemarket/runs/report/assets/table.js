// A table that sorts, searches and pages. Names only ever reach the page as textContent.

const PAGE_ROWS = 12;

function element(name, properties = {}, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

function numberFormat(decimals) {
  const { format } = new Intl.NumberFormat("en-US", {
    minimumFractionDigits: decimals,
    maximumFractionDigits: decimals,
    signDisplay: "negative",
  });
  return (value) => (Number.isNaN(value) ? "–" : format(value).replace("-", "−"));
}

function drawTable(host, { columns, sortBy }) {
  const count = columns.length && (columns[0].text ?? columns[0].values).length;
  const order = Array.from({ length: count }, (_, row) => row);
  const formats = columns.map((column) => column.values && numberFormat(column.decimals));
  const classOf = (column) => (column.values ? "number" : "");
  const collator = new Intl.Collator("en", { numeric: true });
  let found = order;
  let first = 0;
  let searchable;

  const headers = columns.map((column, at) =>
    element("th", { className: classOf(column), scope: "col" },
      element("button", { type: "button", onclick: () => sortOn(at) }, column.title)));
  const body = element("tbody");
  const search = element("input", { type: "search", placeholder: "Search", ariaLabel: "Search", oninput: filter });
  const position = element("span", { ariaLive: "polite" });
  const back = element("button", { type: "button", onclick: () => show(first - PAGE_ROWS) }, "Previous");
  const next = element("button", { type: "button", onclick: () => show(first + PAGE_ROWS) }, "Next");
  host.append(
    element("div", { className: "scroll" },
      element("table", {}, element("thead", {}, element("tr", {}, ...headers)), body)),
    element("div", { className: "pager", hidden: count <= PAGE_ROWS }, search, position, back, next));

  function sortOn(at, direction) {
    const { text, values } = columns[at];
    const [usual, opposite] = text ? ["ascending", "descending"] : ["descending", "ascending"];
    direction ??= headers[at].ariaSort === usual ? opposite : usual;
    headers.forEach((header, each) => (header.ariaSort = each === at ? direction : null));
    const sign = direction === "ascending" ? 1 : -1;
    const key = direction === "other" ? values.map(Math.abs) : values;
    order.sort(text
      ? (a, b) => sign * collator.compare(text[a], text[b])
      : (a, b) => Number.isNaN(key[a]) - Number.isNaN(key[b]) || sign * (key[a] - key[b]) || 0);
    filter();
  }

  function filter() {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    found = order;
    if (words.length) {
      searchable ??= Array.from({ length: count }, (_, row) =>
        columns.map((column) => column.text?.[row] ?? "").join(" ").toLowerCase());
      found = order.filter((row) => words.every((word) => searchable[row].includes(word)));
    }
    show(0);
  }

  function show(from) {
    first = from;
    const rows = found.slice(first, first + PAGE_ROWS);
    body.replaceChildren(...rows.map((row) => element("tr", {}, ...columns.map((column, at) => {
      const text = column.text?.[row] ?? formats[at](column.values[row]);
      return element("td", { className: classOf(column), title: text.length > 30 ? text : "" }, text);
    }))));
    const whole = numberFormat(0);
    position.textContent = rows.length
      ? `${whole(first + 1)}–${whole(first + rows.length)} of ${whole(found.length)}`
      : "Nothing found";
    back.disabled = first === 0;
    next.disabled = first + PAGE_ROWS >= found.length;
  }

  const initial = columns.findIndex((column) => column.title === sortBy);
  if (initial < 0) show(0);
  else sortOn(initial, columns[initial].values.some((value) => value < 0) ? "other" : "descending");
}
