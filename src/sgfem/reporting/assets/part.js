// Paints a part with its named faces, its supports and its loads, from browser/faces.py.

const KIND_COLOURS = { support: [0, 114, 178], load: [213, 94, 0], offset: [0, 158, 115] };
const BODY_COLOURS = [[222, 226, 230], [226, 217, 196], [200, 216, 204], [212, 204, 222], [190, 196, 204]];
const CHOSEN_COLOUR = [240, 200, 40];
const SYMBOL = 22; // pixels that an arrow is long
const REACH = 8; // pixels within which a click hits an edge

const css = (colour) => `rgb(${colour})`;
const tint = (colour) => colour.map((own) => own + 0.45 * (255 - own));

function polygon(pen, points, fill) {
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
  pen.closePath();
  Object.assign(pen, { fillStyle: fill, strokeStyle: "white", lineWidth: 0.6 });
  pen.fill();
  pen.stroke();
}

/** A triangle with its tip at a point, whose base lies back along a direction on the screen. */
function wedge(pen, [x, y], [dx, dy], length, half, fill) {
  const base = [x - length * dx, y - length * dy];
  polygon(pen, [[x, y], [base[0] - half * dy, base[1] + half * dx], [base[0] + half * dy, base[1] - half * dx]], fill);
}

/** A support is a wedge that rests on the surface. A load is an arrow outside it. */
function paintSymbol(pen, { kind, direction }, { x, y, normal }, camera) {
  const along = Array.isArray(direction) ? direction : normal.map((own) => -own);
  const leaves = dot(along, normal) > 0.1 * Math.hypot(...along);
  const [right, up] = camera.directions.map((own) => dot(own, along) / Math.hypot(...own) / Math.hypot(...along));
  const [seen, colour] = [Math.hypot(right, up), css(KIND_COLOURS[kind])];
  if (!(seen > 0.2)) return polygon(pen, [[x - 3, y], [x, y - 3], [x + 3, y], [x, y + 3]], colour);
  const unit = [right / seen, -up / seen];
  const moved = (length) => [x + length * seen * unit[0], y + length * seen * unit[1]];
  if (kind === "support") {
    return wedge(pen, [x, y], leaves ? unit.map((own) => -own) : unit, 5 + 6 * seen, 5, colour);
  }
  const [tail, head] = leaves ? [moved(0), moved(SYMBOL)] : [moved(-SYMBOL), moved(0)];
  trace(pen, [tail, [head[0] - 4 * unit[0], head[1] - 4 * unit[1]]], colour, 1.6);
  wedge(pen, head, unit, 8, 3.5, colour);
}

/** The symbols of each condition, and its name at one that is in sight if there is one. */
function paintConditions(pen, conditions, locate, camera, labels) {
  for (const condition of conditions) {
    const symbols = condition.symbols.map((own) => ({ ...own, ...locate(own) }));
    for (const symbol of condition.direction || symbols.length === 1 ? symbols : []) {
      pen.globalAlpha = symbol.hidden ? 0.22 : 1;
      paintSymbol(pen, condition, symbol, camera);
    }
    const named = symbols.find(({ hidden }) => !hidden) ?? symbols[0];
    const label = named?.hidden ? `${condition.name} (behind)` : condition.name;
    if (named && conditions.length <= 16 && !labels.some((own) => own.label === label)) {
      labels.push({ ...named, label, lead: 34, ink: css(KIND_COLOURS[condition.kind]) });
    }
  }
  pen.globalAlpha = 1;
}

class PartPainter {
  constructor(part) {
    this.part = part;
    this.chosen = null; // the face that was clicked
  }

  faceColour(face) {
    const { kind } = this.part.faceNames[face];
    return face === this.chosen ? CHOSEN_COLOUR : KIND_COLOURS[kind];
  }

  /** That of a triangle of the scene. The section of a cut is none of those. */
  colourOf(triangle) {
    const { edges, faces, regions } = this.part;
    const own = !edges && triangle >= 0 && this.faceColour(faces[triangle]);
    return own ? tint(own) : BODY_COLOURS[(regions[triangle] ?? 0) % BODY_COLOURS.length];
  }

  paint(pen, raster, { points }, display) {
    const { camera, skin, shows } = display;
    const { screen, locate, finish } = stage(pen, raster, points, display);
    const colours = Array.from({ length: skin.triangles.length / 3 }, (_, n) => this.colourOf(skin.origin(n)));
    raster.fill(screen, skin.triangles, new Float64Array(screen[0].length));
    raster.colour((pixel) => colours[raster.triangles[pixel]], camera.dimension === 3 ? 0.5 : 0);
    if (shows.mesh) raster.stroke(screen, skin.meshLines, MESH_LINE);
    raster.stroke(screen, skin.lines, OUTLINE);
    finish();
    this.ends = inGroups(this.part.edges ?? [], 2).map((edge) =>
      Array.from(edge, (point) => [screen[0][point] / DENSITY, screen[1][point] / DENSITY]),
    );
    pen.lineCap = "round";
    this.ends.forEach((ends, n) => {
      const colour = this.faceColour(this.part.faces[n]);
      if (colour) trace(pen, ends, css(colour), 3);
    });
    const labels = [];
    paintConditions(pen, this.part.conditions, locate, camera, labels);
    paintLabels(pen, labels, raster.image.width / DENSITY);
    if (display.views.length || !shows.probes) return; // The fields have the points.
    const marks = display.scene.marks.map((mark) => ({ ...mark, ...locate(mark) }));
    paintMarks(pen, marks, raster.image.width / DENSITY);
  }

  /** The edge of a part in 2D that is nearest to a place, if it is within reach. */
  edgeAt(x, y) {
    const distances = this.ends.map(([[ax, ay], [bx, by]]) => {
      const share = clamp(((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2), 0, 1);
      return Math.hypot(ax + share * (bx - ax) - x, ay + share * (by - ay) - y);
    });
    const [least] = rangeOf(distances);
    return least < REACH ? distances.indexOf(least) : -1;
  }

  /** The face at a place on the canvas, and its names with those of its region. */
  at(x, y, raster, skin) {
    const { edges, faces, faceNames, regions, regionNames } = this.part;
    const pixel = raster.pixelAt(DENSITY * x, DENSITY * y);
    const triangle = pixel < 0 ? -1 : skin.origin(raster.triangles[pixel]);
    const face = faces[edges ? this.edgeAt(x, y) : triangle] ?? null;
    const [names, within] = [faceNames[face]?.names, regionNames[regions[triangle]]];
    const texts = [names && (names.join(", ") || "a face with no name"), within?.length && `in ${within.join(", ")}`];
    return { face, text: texts.filter(Boolean).join(" ") };
  }
}
