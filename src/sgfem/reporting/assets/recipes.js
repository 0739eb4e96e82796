// Evaluates the recipes of browser/live_outputs.py. A recipe gives a list: a value for each time.

const condition = (compare) => (a, b) => (Number.isNaN(a) || Number.isNaN(b) ? NaN : +compare(a, b));

/** Those of formulas/operations.py that Math lacks, or does in another way. */
const OPERATIONS = {
  "+": (a, b) => a + b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
  "%": (a, b) => (a % b && a < 0 !== b < 0 ? (a % b) + b : a % b),
  "^": (a, b) => a ** b,
  "<": condition((a, b) => a < b),
  "<=": condition((a, b) => a <= b),
  ">": condition((a, b) => a > b),
  ">=": condition((a, b) => a >= b),
  "==": condition((a, b) => a === b),
  "!=": condition((a, b) => a !== b),
  round: (a) => (Math.abs(a % 1) === 0.5 ? 2 * Math.round(a / 2) : Math.round(a)),
  where: (holds, chosen, other) => (Number.isNaN(holds) ? NaN : holds ? chosen : other),
};

/** A piecewise linear function, as formulas/piecewise.py saves it. It is constant beyond its ends. */
const tabulated = ([, knots, values]) => (a) => {
  const n = knots.findIndex((knot) => knot > a);
  if (n < 1) return Number.isNaN(a) ? NaN : values.at(n);
  return values[n - 1] + ((values[n] - values[n - 1]) * (a - knots[n - 1])) / (knots[n] - knots[n - 1]);
};

/** The operations that have data of their own. */
const WITH_DATA = { constant: (text) => () => Number(text), table: (text) => tabulated(JSON.parse(text)) };

/** The highest of some values or, with a sign of -1, the lowest. */
const extreme = (values, sign) => sign * values.reduce((a, b) => Math.max(a, sign * b), -Infinity);

function inGroups(values, size) {
  return Array.from({ length: values.length / size }, (_, n) => values.slice(n * size, (n + 1) * size));
}

const RECIPES = {
  constant: ({ value }) => [value],

  slider: ({ slider }, setting) => [setting.values[slider]],

  polynomial: (recipe, setting) => setting.polynomials(recipe, 1),

  reduced(recipe, setting) {
    const { centre, mixing, rows, norm, places, sign } = recipe;
    const weights = setting.polynomials(recipe, mixing.length / centre.length);
    const values = Array.from(centre, (start, row) =>
      weights.reduce((sum, weight, n) => sum + weight * mixing[row * weights.length + n], start),
    );
    const scalars = norm ? inGroups(values, rows).map((own) => Math.hypot(...own)) : values;
    return inGroups(scalars, places).map((own) => extreme(own, sign));
  },

  formula({ leaves, steps }, setting) {
    const given = leaves.map((leaf) => follow(leaf, setting));
    const times = Math.max(1, ...given.map((values) => values.length));
    const operations = steps.map(([name, , data]) => WITH_DATA[name]?.(data) ?? OPERATIONS[name] ?? Math[name]);
    return Array.from({ length: times }, (_, time) => {
      const nodes = given.map((values) => values[time % values.length]);
      steps.forEach(([, operands], step) => nodes.push(operations[step](...operands.map((n) => nodes[n]))));
      return nodes.at(-1);
    });
  },

  peak: ({ of, sign }, setting) => [extreme(follow(of, setting), sign)],
};

function follow(recipe, setting) {
  return RECIPES[recipe.kind](recipe, setting);
}

/** The value of an output, and its error as chaos/expansions/errors.py states one. */
function outputAt({ recipe, corrected, safety, uncertain, error }, setting) {
  const [value] = follow(recipe, setting);
  const changes = corrected.map((own) => follow(own, setting)[0] - value);
  const net = Math.abs(changes.reduce((sum, change) => sum + change, 0));
  const gross = changes.reduce((sum, change) => sum + Math.abs(change), 0);
  return { value, error: error + safety * Math.max(net, uncertain * gross) };
}
