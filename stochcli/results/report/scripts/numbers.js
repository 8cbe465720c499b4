// Lists of numbers, and numbers as text.

const indices = (count) => Array.from({ length: count }, (_, at) => at);
const ratio = (above, below) => (below ? above / below : NaN);
const transposed = (rows) => rows[0].map((_, at) => rows.map((row) => row[at]));
const longest = (labels) => Math.max(0, ...labels.map((label) => label.length));

/** The first position at which `costs` is least. */
const cheapest = (costs) => costs.indexOf(Math.min(...costs));

/** Six digits, but never fewer than the whole part of a count. */
function rounded(value) {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "-" : String(value);
  const size = Math.abs(value);
  return size >= 1e5 && size < 1e19 ? value.toFixed(0) : String(Number(value.toPrecision(6)));
}

/** All as 25000 or all as 2.5e5. */
function tickLabels(ticks) {
  const tidy = ticks.map((tick) => Number(tick.toPrecision(13)));
  const plain = tidy.map(String);
  const powers = tidy.map((tick) => (tick ? tick.toExponential().replace("+", "") : "0"));
  return longest(plain) <= Math.max(5, longest(powers)) ? plain : powers;
}
