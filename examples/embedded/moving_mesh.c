/* An upwind Sn solver on a ring that is squeezed at each step, and whose twist makes cycles.
 *
 * It solves  Ω·∇ψ + σψ = 1  with one value of ψ in each cell, sweeping component by component. It
 * exits with 0 only if that equals a dense solve, which takes nothing from sweepgraph. */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <sweepgraph.h>

enum { SIDE = 3, LAYERS = 18, CELLS = SIDE * SIDE * LAYERS };
enum { POINTS = (SIDE + 1) * (SIDE + 1) * LAYERS, ORDINATES = 4, STEPS = 3 };
static const double TOTAL = 2; /* the cross-section σ */
static const double PI = 3.14159265358979323846;

/* A hexahedron's faces by their local index, each wound outwards. */
static const int FACES[6][4] = {{0, 3, 2, 1}, {0, 1, 5, 4}, {0, 4, 7, 3},
                                {1, 2, 6, 5}, {2, 3, 7, 6}, {4, 5, 6, 7}};

static double points[POINTS][3];
static int32_t nodes[CELLS][8];
static double outflow[CELLS][6]; /* the integral of Ω·n over the part of a face where it is > 0 */
static double volumes[CELLS];

static void check(int status) {
  if (*sg_warnings()) fprintf(stderr, "warning: %s\n", sg_warnings());
  if (status == SG_OK) return;
  fprintf(stderr, "error: %s\n", sg_message());
  exit(2);
}

static int node(int u, int v, int layer) { return (u * (SIDE + 1) + v) * LAYERS + layer % LAYERS; }

static void connect_ring(void) {
  for (int cell = 0; cell < CELLS; cell++) {
    const int u = cell / LAYERS / SIDE, v = cell / LAYERS % SIDE, layer = cell % LAYERS;
    for (int corner = 0; corner < 8; corner++)
      nodes[cell][corner] = node(u + (corner + 1) / 2 % 2, v + corner / 2 % 2, layer + corner / 4);
  }
}

/* The square section makes a full turn, which warps the faces. */
static void place_ring(double height) {
  for (int u = 0; u <= SIDE; u++)
    for (int v = 0; v <= SIDE; v++)
      for (int layer = 0; layer < LAYERS; layer++) {
        const double phi = 2 * PI * layer / LAYERS;
        const double a = 0.6 * u / SIDE - 0.3, b = 0.3 - 0.6 * v / SIDE;
        const double radius = 1 + a * cos(phi) - b * sin(phi);
        double *point = points[node(u, v, layer)];
        point[0] = radius * cos(phi);
        point[1] = radius * sin(phi);
        point[2] = height * (a * sin(phi) + b * cos(phi));
      }
}

/* Integrate over each face with 2 × 2 Gauss points. */
static void measure(const double *direction) {
  memset(outflow, 0, sizeof outflow);
  memset(volumes, 0, sizeof volumes);
  for (int cell = 0; cell < CELLS; cell++)
    for (int face = 0; face < 6; face++)
      for (int sample = 0; sample < 4; sample++) {
        const double s = 0.5 + (sample % 2 - 0.5) / sqrt(3), t = 0.5 + (sample / 2 - 0.5) / sqrt(3);
        double place[3], along_s[3], along_t[3], current = 0;
        for (int x = 0; x < 3; x++) {
          double c[4];
          for (int k = 0; k < 4; k++) c[k] = points[nodes[cell][FACES[face][k]]][x];
          const double twist = c[0] - c[1] + c[2] - c[3];
          place[x] = c[0] + s * (c[1] - c[0]) + t * (c[3] - c[0]) + s * t * twist;
          along_s[x] = c[1] - c[0] + t * twist;
          along_t[x] = c[3] - c[0] + s * twist;
        }
        for (int x = 0; x < 3; x++) {
          const int y = (x + 1) % 3, z = (x + 2) % 3;
          const double area = (along_s[y] * along_t[z] - along_s[z] * along_t[y]) / 4;
          volumes[cell] += place[x] * area / 3;
          current += direction[x] * area;
        }
        outflow[cell][face] += fmax(current, 0);
      }
}

/* Return the cell on the other side of a face, or -1, by comparing corners. */
static int neighbour_of(int cell, int face) {
  for (int other = 0; other < CELLS; other++) {
    int shared = 0;
    for (int k = 0; k < 4; k++)
      for (int corner = 0; corner < 8; corner++)
        shared += nodes[other][corner] == nodes[cell][FACES[face][k]];
    if (other != cell && shared == 4) return other;
  }
  return -1;
}

static double matrix[CELLS][CELLS];

static void assemble(void) {
  memset(matrix, 0, sizeof matrix);
  for (int cell = 0; cell < CELLS; cell++) {
    matrix[cell][cell] = TOTAL * volumes[cell];
    for (int face = 0; face < 6; face++) {
      const int other = neighbour_of(cell, face);
      matrix[cell][cell] += outflow[cell][face];
      if (other >= 0) matrix[other][cell] -= outflow[cell][face];
    }
  }
}

/* Solve for some cells together by Gaussian elimination, given the flux of the others. */
static void solve_block(const int32_t *cells, int count, double *psi) {
  static double block[CELLS][CELLS + 1];
  for (int row = 0; row < count; row++) {
    double *gain = &block[row][count];
    *gain = volumes[cells[row]];
    for (int other = 0; other < CELLS; other++) *gain -= matrix[cells[row]][other] * psi[other];
    for (int column = 0; column < count; column++)
      block[row][column] = matrix[cells[row]][cells[column]];
  }
  for (int pivot = 0; pivot < count; pivot++)
    for (int row = 0; row < count; row++) {
      const double factor = row == pivot ? 0 : block[row][pivot] / block[pivot][pivot];
      for (int column = pivot; column <= count; column++)
        block[row][column] -= factor * block[pivot][column];
    }
  for (int row = 0; row < count; row++) psi[cells[row]] = block[row][count] / block[row][row];
}

static sg_array integers_of(sg_handle sweeps, int ordinate, const char *array) {
  char name[64];
  sg_array found;
  snprintf(name, sizeof name, "sweeps/%d/%s", ordinate, array);
  check(sg_get_typed_array(sweeps, name, SG_INT32, 1, &found));
  return found;
}

/* Sweep one ordinate in a single pass. Return its error, and count the cells that are on cycles. */
static double sweep(sg_handle sweeps, int ordinate, int *on_cycles) {
  const int32_t *order = integers_of(sweeps, ordinate, "order").data;
  const sg_array components = integers_of(sweeps, ordinate, "component_offsets");
  const int32_t *offsets = components.data;
  double psi[CELLS] = {0};
  for (int64_t component = 0; component + 1 < components.shape[0]; component++) {
    const int count = offsets[component + 1] - offsets[component];
    solve_block(order + offsets[component], count, psi);
    if (count > 1) *on_cycles += count;
  }

  int32_t all[CELLS];
  double direct[CELLS] = {0}, error = 0;
  for (int cell = 0; cell < CELLS; cell++) all[cell] = cell;
  solve_block(all, CELLS, direct);
  for (int cell = 0; cell < CELLS; cell++) error += fabs(psi[cell] / direct[cell] - 1);
  return error;
}

int main(void) {
  connect_ring();
  place_ring(1);
  const sg_block block = {"hexahedron", nodes[0], CELLS, 8};
  sg_handle mesh, options;
  check(sg_mesh_from_arrays(points[0], POINTS, 3, &block, 1, 0, SG_NONE, &mesh));
  check(sg_options_create(&options));
  check(sg_set_integer(options, "ordinates", ORDINATES));

  int failed = 0;
  for (int step = 0; step < STEPS; step++) {
    place_ring(1 - 0.3 * step);
    check(sg_mesh_set_points(mesh, points[0], POINTS, 3));
    sg_handle sweeps;
    sg_array directions;
    check(sg_build(mesh, options, &sweeps));
    check(sg_get_array(sweeps, "ordinates/directions", &directions));
    double error = 0;
    int on_cycles = 0;
    for (int ordinate = 0; ordinate < ORDINATES; ordinate++) {
      measure((const double *)directions.data + 3 * ordinate);
      assemble();
      error += sweep(sweeps, ordinate, &on_cycles);
    }
    printf("step %d: %d cells on cycles, error %.0e\n", step, on_cycles, error);
    failed |= !(error < 1e-9 && on_cycles);
    check(sg_free(sweeps));
  }
  check(sg_free(options));
  check(sg_free(mesh));
  return failed;
}
