// The numbers and labels that data.py packs into the page. A cell is one point, time and observable.

const byId = (id) => document.getElementById(id);
const unpacked = (text, Type) => new Type(Uint8Array.from(atob(text), (byte) => byte.charCodeAt(0)).buffer);

const result = JSON.parse(byId("data").textContent);
const { names, timeLabels, pointLabels, factors, parameters, isSingle } = result;
const data = Object.fromEntries(
  Object.entries(result.floats).map(([name, text]) => [name, unpacked(text, Float64Array)]),
);
const shares = unpacked(result.shares, Uint16Array);
const times = [...data.times];
const points = indices(pointLabels.length);
const hasStops = data.passage.length > 0;

const cellAt = (point, time, observable) => (point * times.length + time) * names.length + observable;
const ofCell = (array, cell) => rowOf(array, cell, data.n.length);

function rowOf(array, at, rows) {
  const width = array.length / rows;
  return [...array.subarray(at * width, (at + 1) * width)];
}

/** From a row for each cell to a series for each place in the rows. */
const series = (array, cells) => transposed(cells.map((cell) => ofCell(array, cell)));

/** `steps` holds the start, and then the time by which each further per cent had stopped. */
function passageAt(point) {
  const [n, stopped, failed, mean, error] = rowOf(data.passageSummary, point, points.length);
  const steps = rowOf(data.passage, point, points.length);
  const horizon = steps.pop();
  return { n, stopped, failed, mean, error, horizon, steps };
}

/** How many factors have other levels at two points. */
const distance = (one, other) => factors.filter(({ levels }) => levels[one] !== levels[other]).length;

/** The point at a factor's level that is most like the present one. */
function pointWith(factor, level, present) {
  return cheapest(points.map((point) => (factor.levels[point] === level ? distance(point, present) : Infinity)));
}

/** The points that differ from one in a parameter's factor alone, in the order of that parameter. */
function pointsAlong({ factor, values }, point) {
  const others = factors.filter((_, at) => at !== factor);
  const inLine = points.filter((other) => others.every(({ levels }) => levels[other] === levels[point]));
  return inLine.sort((one, other) => values[one] - values[other]);
}

/** The observables whose names hold every word of a filter, in upper or lower case. */
function matching(filter) {
  const words = filter.toLowerCase().split(/\s+/);
  return indices(names.length).filter((at) => words.every((word) => names[at].toLowerCase().includes(word)));
}
