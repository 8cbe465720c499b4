// The tables. A column is a heading, and a function from a row's numbers to its value.

const MOST_ROWS = 400;

const quantileHeading = (level) => (level === 0.5 ? "Median" : `${rounded(100 * level)}% quantile`);

const STATISTICS_COLUMNS = isSingle
  ? [["Value", ({ mean }) => mean]]
  : [
      ["Mean", ({ mean }) => mean],
      ["Standard deviation", ({ sd }) => sd],
      ["Replicates", ({ n }) => n],
      ["Standard error", ({ sd, n }) => ratio(sd, Math.sqrt(n))],
      ["Coefficient of variation", ({ sd, mean }) => ratio(sd, Math.abs(mean))],
      ["Fano factor", ({ sd, mean }) => ratio(sd * sd, mean)],
      ...result.levels.map((level, at) => [quantileHeading(level), ({ quantiles }) => quantiles[at]]),
    ];

const PASSAGE_COLUMNS = isSingle
  ? [["Stopped at time", ({ steps }) => steps.at(-1)]]
  : [
      ["Replicates", ({ n }) => n],
      ["Stopped", ({ stopped }) => stopped],
      ["Never stopped", ({ n, stopped }) => n - stopped],
      ["Failed", ({ failed }) => failed],
      ["Followed until", ({ horizon }) => horizon],
      ["Restricted mean", ({ mean }) => mean],
      ["Standard error", ({ error }) => error],
      ...result.levels.map((level) => [quantileHeading(level), ({ steps }) => steps[Math.round(100 * level)]]),
    ];

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

function tableRow({ columns, labels, numbersOf, current, pick }, item) {
  const row = element("tr", "", { onclick: () => pick(item), ariaCurrent: item === current ? "true" : null });
  const numbers = numbersOf(item);
  const cells = columns.map(([, value]) => element("td", rounded(value(numbers))));
  row.append(element("th", labels[item], { scope: "row" }), ...cells);
  return row;
}

/** Of very many items it lists the stretch that has the current one, since more rows would be slow to draw. */
function fillTable(id, contents) {
  const { title, columns, items, current } = contents;
  const first = MOST_ROWS * Math.floor(Math.max(0, items.indexOf(current)) / MOST_ROWS);
  const listed = items.slice(first, first + MOST_ROWS);
  const headings = [title, ...columns.map(([heading]) => heading)];
  const table = byId(id);
  table.tHead.rows[0].replaceChildren(...headings.map((heading) => element("th", heading, { scope: "col" })));
  table.tBodies[0].replaceChildren(...listed.map((item) => tableRow(contents, item)));
  table.classList.toggle("narrow", columns.length === 1);
  const stretch = `Rows ${first + 1} to ${first + listed.length} of ${items.length}. The menus reach the others.`;
  byId(`${id}-stretch`).textContent = listed.length < items.length ? stretch : "";
  showCurrentRow(table);
}

/** Scrolls the table's own box, and never the page. */
function showCurrentRow(table) {
  const [box, row] = [table.parentElement, table.querySelector("[aria-current]")];
  if (!row) return;
  const highest = row.offsetTop - table.tHead.offsetHeight;
  const lowest = row.offsetTop + row.offsetHeight - box.clientHeight;
  box.scrollTop = Math.min(highest, Math.max(lowest, box.scrollTop));
}

function statisticsAt(cell) {
  return { n: data.n[cell], mean: data.mean[cell], sd: data.sd[cell], quantiles: ofCell(data.quantiles, cell) };
}

function fillStatistics({ point, time, observable, filter }, choose) {
  const where = [`at time ${timeLabels[time]}`, pointLabels[point]].filter(Boolean).join(", ");
  byId("statistics-title").textContent = `${isSingle ? "Values" : "Statistics"} ${where}`;
  fillTable("statistics", {
    title: "Name",
    columns: STATISTICS_COLUMNS,
    items: matching(filter),
    labels: names,
    numbersOf: (other) => statisticsAt(cellAt(point, time, other)),
    current: observable,
    pick: (other) => choose({ observable: other }),
  });
}

function fillPassages({ point }, choose) {
  fillTable("passages", {
    title: pointLabels[0] ? "Point" : "Run",
    columns: PASSAGE_COLUMNS,
    items: points,
    labels: pointLabels.map((label) => label || "This run"),
    numbersOf: passageAt,
    current: point,
    pick: (other) => choose({ point: other }),
  });
}

function drawTables(state, choose) {
  fillStatistics(state, choose);
  if (hasStops) fillPassages(state, choose);
}
