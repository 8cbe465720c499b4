// Draws the chosen observable, point and time from the numbers that data.py packs into the page.

const byId = (id) => document.getElementById(id);
const unpacked = (text, Type) => new Type(Uint8Array.from(atob(text), (byte) => byte.charCodeAt(0)).buffer);

const { observables, parameters, levels, fullShare, ...packed } = JSON.parse(byId("data").textContent);
const data = Object.fromEntries(
  Object.entries(packed.floats).map(([name, text]) => [name, unpacked(text, Float64Array)]),
);
const shares = unpacked(packed.shares, Uint16Array);
const times = [...data.times];
const points = indices(data.points.length);

const cellAt = (point, time, observable) => (point * times.length + time) * observables.length + observable;
const rowOf = (array, at, rows) => [...array.subarray((at * array.length) / rows, ((at + 1) * array.length) / rows)];
const ofCell = (array, cell) => rowOf(array, cell, data.n.length);
const settings = (point) => rowOf(data.settings, point, points.length);
const pointLabel = (point) => settings(point).map((value, at) => `${parameters[at]} = ${rounded(value)}`).join(", ");
const ratio = (above, below) => (below ? above / below : NaN);

/** From a row for each cell to a series for each place in the rows. */
function series(array, cells) {
  const rows = cells.map((cell) => ofCell(array, cell));
  return rows[0].map((_, at) => rows.map((row) => row[at]));
}

function sampleWords(cells) {
  const sizes = cells.map((cell) => data.n[cell]);
  const [least, most] = [Math.min(...sizes), Math.max(...sizes)];
  return `n = ${least === most ? least : `${least} to ${most}`} replicate${most === 1 ? "" : "s"}`;
}

function drawCourse({ point, time, observable }) {
  const cells = indices(times.length).map((at) => cellAt(point, at, observable));
  const [[mean], quantiles, paths] = [data.mean, data.quantiles, data.paths].map((array) => series(array, cells));
  const chart = new Chart(
    byId("course"),
    { label: "time", values: times },
    { label: observables[observable], values: [mean, ...quantiles, ...paths].flat() },
    `Mean of ${sampleWords(cells)}, bands from 5 to 95% and 25 to 75%, and sample paths. Click to pick a time.`,
  );
  chart.band(times, quantiles[0], quantiles[4]);
  chart.band(times, quantiles[1], quantiles[3]);
  for (const path of paths) chart.line(times, path, "path");
  chart.line(times, mean, "mean");
  chart.dots([times[time]], [mean[time]]);
  chart.mark(times[time]);
  chart.svg.onclick = (event) => choose("time", chart.nearest(times, event));
}

function drawHistogram({ point, time, observable }) {
  const cell = cellAt(point, time, observable);
  const all = ofCell(shares, cell).map((share) => share / fullShare);
  const heights = all.slice(0, all.findLastIndex(Boolean) + 1);
  const edges = indices(heights.length + 1).map((at) => data.binLow[cell] + at * data.binWidth[cell]);
  new Chart(
    byId("histogram"),
    { label: observables[observable], values: edges },
    { label: "share of replicates", values: [0, ...heights] },
    `Distribution of ${sampleWords([cell])} at time ${rounded(times[time])}.`,
  ).bars(edges, heights);
}

/** Along one parameter, the others being the chosen point's; or all points, if they lie on no such line. */
function drawResponse({ point, time, observable, parameter }) {
  const dose = (other) => settings(other)[parameter];
  const fixed = settings(point);
  const inLine = points.filter((other) => settings(other).every((x, at) => at === parameter || x === fixed[at]));
  const joined = inLine.length > 1;
  const shown = (joined ? inLine : [...points]).sort((one, other) => dose(one) - dose(other));
  const cells = shown.map((other) => cellAt(other, time, observable));
  const [doses, [mean], quantiles] = [shown.map(dose), series(data.mean, cells), series(data.quantiles, cells)];
  const middle = doses[Math.floor((doses.length - 1) / 2)];
  const logarithmic = doses[0] > 0 && doses.at(-1) >= 20 * doses[0] && middle < doses.at(-1) / 4;
  const others = parameters.length > 1 ? ", the other parameters as at the chosen point" : "";
  const chart = new Chart(
    byId("response"),
    { label: parameters[parameter], values: doses, logarithmic },
    { label: observables[observable], values: [mean, ...quantiles].flat() },
    `Mean at time ${rounded(times[time])}${joined ? ` with the band from 5 to 95%${others}` : " at every point"}.`,
  );
  if (joined) {
    chart.band(doses, quantiles[0], quantiles[4]);
    chart.line(doses, mean, "mean");
  }
  chart.dots(doses, mean);
  chart.mark(dose(point));
  chart.svg.onclick = (event) => choose("point", shown[chart.nearest(doses, event)]);
}

/** A point's row holds the start, the time at which each further per cent had stopped, and the horizon. */
function drawPassage({ point }) {
  const row = rowOf(data.passage, point, points.length);
  const reached = row.filter(Number.isFinite);
  const share = (at) => Math.max(0, Math.min(at, reached.length - 2)) / (row.length - 2);
  new Chart(
    byId("passage"),
    { label: "time", values: reached },
    { label: "share that has stopped", values: [0, 1] },
    "First passage (Kaplan-Meier), in steps of 1%. Replicates that never stopped are censored.",
  ).line(reached.flatMap((time) => [time, time]), reached.flatMap((_, at) => [share(at - 1), share(at)]), "mean");
}

function fillTable({ point, time, observable: current }) {
  byId("where").textContent = `at time ${rounded(times[time])}${parameters.length ? `, ${pointLabel(point)}` : ""}`;
  const rows = observables.map((name, observable) => {
    const cell = cellAt(point, time, observable);
    const [n, mean, sd] = [data.n[cell], data.mean[cell], data.sd[cell]];
    const spreads = [sd, ratio(sd, Math.sqrt(n)), ratio(sd, Math.abs(mean)), ratio(sd * sd, mean)];
    const row = document.createElement("tr");
    for (const text of [name, ...[n, mean, ...spreads, ...ofCell(data.quantiles, cell)].map(rounded)]) {
      row.insertCell().textContent = text;
    }
    row.classList.toggle("current", observable === current);
    row.onclick = () => choose("observable", observable);
    return row;
  });
  byId("statistics").tBodies[0].replaceChildren(...rows);
}

const CONTROLS = ["observable", "point", "time", "parameter"];

function draw() {
  const chosen = Object.fromEntries(CONTROLS.map((id) => [id, Number(byId(id).value)]));
  byId("time-value").textContent = rounded(times[chosen.time]);
  drawCourse(chosen);
  drawHistogram(chosen);
  if (!byId("response").hidden) drawResponse(chosen);
  if (data.passage) drawPassage(chosen);
  fillTable(chosen);
}

function choose(id, value) {
  byId(id).value = value;
  draw();
}

function start() {
  const offer = (id, labels) => byId(id).append(...labels.map((label, at) => new Option(label, at)));
  offer("observable", observables);
  offer("parameter", parameters);
  offer("point", points.map((point) => `${data.points[point]}: ${pointLabel(point)}`));
  for (const level of levels) {
    const heading = Object.assign(document.createElement("th"), { textContent: `${rounded(100 * level)}%` });
    byId("statistics").rows[0].append(heading);
  }
  byId("point-control").hidden = byId("response").hidden = points.length < 2 || !parameters.length;
  byId("parameter-control").hidden = parameters.length < 2;
  byId("passage").hidden = !data.passage;
  byId("time").max = times.length - 1;
  for (const id of CONTROLS) byId(id).addEventListener("input", draw);
  // Open at the last time that has values, since every replicate may have stopped before the end.
  choose("time", Math.max(0, times.findLastIndex((_, time) => data.n[cellAt(0, time, 0)] > 0)));
}

start();
