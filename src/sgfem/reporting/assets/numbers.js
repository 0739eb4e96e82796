// Numbers as text, and the ticks of scales.

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const dot = (a, b) => a.reduce((sum, own, n) => sum + own * b[n], 0);
const decade = (value) => Math.floor(Math.log10(Math.abs(value)) + 1e-9);

/** The lowest and the highest of the values that are numbers. */
function rangeOf(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [low, high];
}

/** A number without needless zeros, down to the leading digit of `resolution`. */
function brief(value, resolution) {
  if (Math.abs(value) < resolution / 2 || value === 0) return "0";
  const round = Number(value.toPrecision(clamp(decade(value) - decade(resolution) + 1, 1, 15)));
  const plain = Math.abs(round) >= 1e-4 && Math.abs(round) < 1e7;
  return plain ? String(round) : round.toExponential().replace("+", "");
}

/** The same with all its digits, so that it keeps its width while it changes. */
function fixed(value, resolution) {
  if (!Number.isFinite(value)) return "no value";
  const place = decade(resolution);
  const plain = (place >= -7 || Math.abs(value) >= 0.01) && Math.abs(value) < 1e7;
  if (plain) return value.toFixed(Math.max(-place, 0));
  return value.toExponential(clamp(decade(value || resolution) - place, 0, 14)).replace("+", "");
}

/** A value and its error as text. The error has one digit, and covers the rounding to it. */
function withError(value, error, finest) {
  for (let unit = Math.max(10 ** decade(error), finest); ; unit *= 10) {
    const round = Math.round(value / unit) * unit;
    const digit = Math.ceil((error + Math.abs(value - round)) / unit - 1e-9) || 1;
    if (!(digit > 9)) return [fixed(round, unit), `± ${fixed(digit * unit, unit)}`];
  }
}

/** Round values with their labels: as many as have room on so many pixels. */
function ticks(low, high, pixels, across = true) {
  if (!(high - low > 1e-13 * Math.abs(high))) return [[low, brief(low, Math.abs(low) / 1e4)]];
  for (let count = 8; ; count--) {
    const unit = 10 ** decade((high - low) / count);
    const step = unit * [1, 2, 5, 10].find((n) => n * unit * count >= (high - low) * (1 - 1e-9));
    const found = [];
    for (let n = Math.ceil(low / step - 1e-3); n <= high / step + 1e-3; n++) {
      found.push([n * step, brief(n * step, step)]);
    }
    const room = across ? 7 * (2 + Math.max(0, ...found.map(([, label]) => label.length))) : 24;
    if (count === 1 || (pixels * step) / (high - low) >= room) return found;
  }
}
