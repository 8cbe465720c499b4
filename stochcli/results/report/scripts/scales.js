// Where values lie along an axis, and which of them get a tick.

const MOST_TICKS = 7;

/** From the least finite value to the greatest. It widens around a constant, as `is_constant` tells one. */
function span(values, rounding = 1e-15) {
  const finite = values.filter(Number.isFinite);
  const [low, high] = finite.length ? [Math.min(...finite), Math.max(...finite)] : [0, 1];
  if (high - low > Math.min(rounding * Math.abs(high), 0.5)) return [low, high];
  const margin = Math.abs(high) / 10 || 1;
  return [low - margin, high + margin];
}

/** At least two round numbers. They are `whole` on an axis of counts. */
function roundTicks(low, high, whole = false) {
  const rough = Math.max((high - low) / (MOST_TICKS - 1), whole ? 1 : Number.MIN_VALUE);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * ([1, 2, 5].find((factor) => factor * unit >= rough) ?? 10);
  const first = Math.ceil(low / step - 1e-9);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return count <= MOST_TICKS ? indices(count).map((at) => (first + at) * step) : [low, high];
}

/** Powers of ten; round numbers where the axis is too short to hold three of those. */
function logarithmicTicks(low, high) {
  const first = Math.floor(Math.log10(low));
  const powers = indices(Math.ceil(Math.log10(high)) - first + 1).map((at) => first + at);
  for (const factors of [[1], [1, 3], [1, 2, 5]]) {
    const ticks = powers
      .flatMap((power) => factors.map((factor) => Number(`${factor}e${power}`)))
      .filter((tick) => tick >= low * (1 - 1e-9) && tick <= high * (1 + 1e-9));
    if (ticks.length >= 3) return ticks.filter((_, at) => at % Math.ceil(ticks.length / MOST_TICKS) === 0);
  }
  return roundTicks(low, high);
}

/** As `LogScale` in Python: with a gap, 0 lies that many decades before `least`. */
function decades({ least, gap }) {
  return (value) => (value < least ? gap * (value / least - 1) : Math.log10(value / least));
}

/** Maps an axis's values to the pixels from `start` to `end`. A break is a value at which to mark a gap. */
function scale({ values, logarithmic, whole, rounding }, start, end) {
  const forward = logarithmic ? decades(logarithmic) : (value) => value;
  const [low, high] = span(values.map(forward), rounding);
  const place = (value) => start + ((forward(value) - low) / (high - low)) * (end - start);
  if (!logarithmic) return { place, ticks: roundTicks(low, high, whole), breaks: [] };
  const { least, gap } = logarithmic;
  const ticks = logarithmicTicks(least, Math.max(...values));
  return gap ? { place, ticks: [0, ...ticks], breaks: [least / 2] } : { place, ticks, breaks: [] };
}
