// What is drawn of a scene: triangles and lines. In 3D, a plane may cut off a part of the body.

class Skin {
  /** `beyond` is how far each point lies in the part that is cut off. Without it, nothing is. */
  constructor(scene, beyond = null) {
    this.count = scene.points[0].length;
    this.beyond = beyond;
    this.crossings = []; // the vertices after the points: two points, and the share of the second
    this.triangles = scene.surface ?? scene.cells;
    this.lines = scene.lines;
    this.meshLines = scene.meshLines;
    if (!beyond) return;
    this.triangles = [];
    this.origins = []; // the piece of the surface that each triangle is of, until those of the section
    this.lines = this.keptSegments(scene.lines);
    this.meshLines = this.keptSegments(scene.meshLines);
    [...this.rows(scene.surface, 3)].forEach((face, n) => {
      this.addPolygon(this.keptPolygon(face));
      while (3 * this.origins.length < this.triangles.length) this.origins.push(n);
    });
    for (const face of this.rows(scene.interfaces, 3)) this.keptPolygon(face);
    for (const cell of this.rows(scene.cells, 4)) this.addSection(cell);
  }

  *rows(flat, width) {
    for (let n = 0; n < flat.length; n += width) yield flat.subarray(n, n + width);
  }

  /** The number of a triangle in the scene, or -1 on the section. */
  origin(triangle) {
    return this.origins ? (this.origins[triangle] ?? -1) : triangle;
  }

  keeps(point) {
    return !this.beyond || this.beyond[point] <= 0;
  }

  /** A new vertex where the plane crosses the edge between two points. */
  crossing(a, b) {
    return this.count - 1 + this.crossings.push([a, b, this.beyond[a] / (this.beyond[a] - this.beyond[b])]);
  }

  keptSegments(segments) {
    const kept = [];
    for (const [a, b] of this.rows(segments, 2)) {
      if (this.keeps(a)) kept.push(a, this.keeps(b) ? b : this.crossing(a, b));
      else if (this.keeps(b)) kept.push(b, this.crossing(a, b));
    }
    return kept;
  }

  /** The part of a triangle that stays. Where the plane crosses it, a line is added. */
  keptPolygon(face) {
    const polygon = [];
    face.forEach((a, n) => {
      const b = face[(n + 1) % 3];
      if (this.keeps(a)) polygon.push(a);
      if (this.keeps(a) === this.keeps(b)) return;
      polygon.push(this.crossing(a, b));
      this.lines.push(polygon.at(-1));
    });
    return polygon;
  }

  addPolygon(polygon) {
    for (let n = 2; n < polygon.length; n++) this.triangles.push(polygon[0], polygon[n - 1], polygon[n]);
  }

  /** The triangle or the quadrilateral that the plane has in common with a tetrahedron. */
  addSection(cell) {
    if (cell.every((point) => this.keeps(point) === this.keeps(cell[0]))) return;
    const [kept, lost] = [true, false].map((side) => [...cell].filter((p) => this.keeps(p) === side));
    const around = (a, n) => (n % 2 ? [...lost].reverse() : lost).map((b) => this.crossing(a, b));
    this.addPolygon(kept.flatMap(around));
  }

  /** Values at all vertices, from those at the points. */
  spread(values) {
    const all = new Float64Array(this.count + this.crossings.length);
    all.set(values);
    this.crossings.forEach(([a, b, share], n) => {
      all[this.count + n] = values[a] + share * (values[b] - values[a]);
    });
    return all;
  }
}
