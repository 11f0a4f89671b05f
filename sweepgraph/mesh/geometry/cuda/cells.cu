// What moved points give each cell: the twin of points.py, orientation.py and centres.py.

#include "mesh/geometry/cuda/sides.cuh"

struct CellNodes {
  const unsigned short* kinds;
  const int* offsets;
  const int* nodes;
};

struct Margin {
  const double* fit;
  const int* columns;
  const double* places;
  double slack;
};

// Widen the points to three columns. found[0] is the bits of the largest magnitude, which order as
// the numbers do and put NaN last. found[1] says whether z varies.
KERNEL take_points(int count, int width, const double* __restrict__ given,
                   double* __restrict__ points, word* found) {
  word largest = 0;
  FOR_EACH(point, count) {
    for (int axis = 0; axis < 3; axis++) {
      const double value = axis < width ? given[width * point + axis] : 0;
      points[3 * point + axis] = value;
      largest = max(largest, (word)__double_as_longlong(value) << 1 >> 1);
      if (axis == 2 && width == 3 && value != given[2] && !found[1]) found[1] = 1;
    }
  }
  if (largest > found[0]) atomicMax(&found[0], largest);
}

KERNEL prove_signs(int count, const double* __restrict__ points, CellNodes cells, int kind,
                   Margin margin, int corners, int outer, int planar, signed char* __restrict__ signs) {
  FOR_EACH(cell, count) {
    if (cells.kinds[cell] != kind) continue;
    const int* nodes = cells.nodes + cells.offsets[cell];
    const Vector origin = row(points, nodes[0]);
    Vector map[4] = {};  // the three axes, and the centre
    for (int corner = 1; corner < corners; corner++) {
      const Vector point = row(points, nodes[corner]) - origin;
      for (int part = 0; part < 4; part++) map[part] = map[part] + margin.fit[4 * corner + part] * point;
    }
    const double extent = size(map[0]) + size(map[1]) + size(map[2]);
    if (planar) map[2] = {0, 0, extent};
    const Vector bc = cross(map[1], map[2]), ca = cross(map[2], map[0]), ab = cross(map[0], map[1]);
    const double determinant = dot(map[0], bc);
    double stray = 0;
    for (int i = 0; i < outer; i++) {
      const Vector point = row(points, nodes[margin.columns[i]]) - origin - map[3];
      const Vector off = Vector{dot(point, bc), dot(point, ca), dot(point, ab)} - determinant * row(margin.places, i);
      stray = fmax(fmax(stray, fabs(off.x)), fmax(fabs(off.y), fabs(off.z)));
    }
    if (stray <= margin.slack * fabs(determinant) && fabs(determinant) > 1e-9 * extent * extent * extent)
      signs[cell] = determinant > 0 ? 1 : -1;
  }
}

// Integrate the cells that have no sign yet. `rules` has, for each pattern of side, where its basis
// starts in `bases`, its samples and its nodes. A volume near round-off is left to the host.
KERNEL integrate_signs(int count, Placed placed, CellNodes cells, Sides sides,
                       const int* __restrict__ side_offsets, const int* __restrict__ rules,
                       const double* __restrict__ bases, signed char* signs, int* doubts) {
  FOR_EACH(cell, count) {
    if (signs[cell]) continue;
    const Vector apex = row(placed.points, cells.nodes[cells.offsets[cell]]);
    double total = 0, scale = 0;
    for (int index = side_offsets[cell]; index < side_offsets[cell + 1]; index++) {
      const int* rule = rules + 3 * sides.patterns[index];
      const Basis basis = {bases + rule[0], rule[1], rule[2]};
      const Side side(placed, sides, index);
      for (int sample = 0; sample < basis.samples; sample++) {
        const Vector area = side.area(basis, sample), arm = side.combined(basis, 0, sample) - (apex - side.origin);
        total += dot(area, arm), scale += size({area.x * arm.x, area.y * arm.y, area.z * arm.z});
      }
    }
    if (fabs(total) > 1e-11 * scale) signs[cell] = total > 0 ? 1 : -1;
    else *doubts = 1;
  }
}

KERNEL find_folds(int faces, const int* __restrict__ cells, const byte* __restrict__ same_winding,
                  const signed char* __restrict__ signs, int* doubts) {
  FOR_EACH(face, faces)
    if ((signs[cells[2 * face]] == signs[cells[2 * face + 1]]) == same_winding[face]) *doubts = 1;
}

// By place, and from the first cell's first node, so that single precision is enough.
KERNEL find_centres(int count, const double* __restrict__ points, CellNodes cells,
                    const int* __restrict__ corners, const int* __restrict__ cell_at,
                    float* __restrict__ centres) {
  FOR_EACH(place, count) {
    const int cell = cell_at[place], first = cells.offsets[cell], listed = corners[cells.kinds[cell]];
    const int nodes = listed ? listed : cells.offsets[cell + 1] - first;
    Vector total = {0, 0, 0};
    for (int corner = 0; corner < nodes; corner++) total = total + row(points, cells.nodes[first + corner]);
    const Vector centre = 1.0 / nodes * total - row(points, cells.nodes[0]);
    centres[3 * place] = centre.x, centres[3 * place + 1] = centre.y, centres[3 * place + 2] = centre.z;
  }
}
