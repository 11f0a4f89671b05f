/* Reads a schedule file, full or compact, and sweeps every ordinate, with nothing but HDF5:
 *
 *     sweepgraph build mesh.msh --locality
 *     cc sweep.c $(pkg-config --cflags --libs hdf5) -o sweep && ./sweep mesh.sweeps.h5
 *
 * The physics is a stand-in that needs no geometry:
 *
 *     (2 + upwind neighbours) * flux = 1 + the sum of their flux
 *
 * Each line of output is an ordinate's index and the sum of its flux over all cells. That sum does
 * not depend on the order, so long as the order is a valid sweep. The cells are stored and swept in
 * the orders that suit the cache, or in the plain ones if the file has none.
 */

#include <hdf5.h>
#include <stdio.h>
#include <stdlib.h>

static void *check(void *result, const char *what) {
  if (!result) {
    fprintf(stderr, "cannot get %s\n", what);
    exit(1);
  }
  return result;
}

static void *zeros(size_t count, size_t size) { return check(calloc(count + 1, size), "memory"); }

static int has(hid_t parent, const char *name) { return H5Lexists(parent, name, H5P_DEFAULT) > 0; }

/* HDF5 converts to int, so this serves the bytes of face_flow too. */
static int *read_ints(hid_t parent, const char *name, int *count) {
  hid_t dataset = H5Dopen2(parent, name, H5P_DEFAULT);
  if (dataset < 0) check(NULL, name);
  hid_t space = H5Dget_space(dataset);
  *count = (int)H5Sget_simple_extent_npoints(space);
  int *values = zeros(*count, sizeof *values);
  if (H5Dread(dataset, H5T_NATIVE_INT, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) < 0) check(NULL, name);
  H5Sclose(space);
  H5Dclose(dataset);
  return values;
}

/* Entry 2f of face_cells is face f's first cell, and 2f + 1 its second. Each cell's entries form a
 * list, from first[cell] through next[entry] to -1. Here a cell is known by where it is stored. */
struct Mesh { int cells, *place, *face_cells, *first, *next; };

static struct Mesh read_mesh(hid_t file) {
  struct Mesh mesh;
  int entries;
  hid_t cells = H5Aopen(file, "cells", H5P_DEFAULT);
  if (H5Aread(cells, H5T_NATIVE_INT, &mesh.cells) < 0) check(NULL, "cells");
  H5Aclose(cells);
  mesh.place = zeros(mesh.cells, sizeof(int));
  int *stored = has(file, "mesh/storage_order") ? read_ints(file, "mesh/storage_order", &entries) : NULL;
  for (int place = 0; place < mesh.cells; place++) mesh.place[stored ? stored[place] : place] = place;
  free(stored);
  mesh.face_cells = read_ints(file, "mesh/face_cells", &entries);
  mesh.first = zeros(mesh.cells, sizeof(int));
  mesh.next = zeros(entries, sizeof(int));
  for (int cell = 0; cell < mesh.cells; cell++) mesh.first[cell] = -1;
  for (int entry = 0; entry < entries; entry++) {
    mesh.face_cells[entry] = mesh.place[mesh.face_cells[entry]];
    mesh.next[entry] = mesh.first[mesh.face_cells[entry]];
    mesh.first[mesh.face_cells[entry]] = entry;
  }
  return mesh;
}

static double solve_cell(const struct Mesh *mesh, const int *flow, const double *flux, int cell) {
  double gain = 1, loss = 2;
  for (int entry = mesh->first[cell]; entry >= 0; entry = mesh->next[entry]) {
    int inflow_bit = entry % 2 ? 1 : 2;
    if (flow[entry / 2] & inflow_bit) gain += flux[mesh->face_cells[entry ^ 1]], loss += 1;
  }
  return gain / loss;
}

/* A component's cells have one label, and are together in the order. */
struct Schedule { int *flow, *labels, *order; };

static struct Schedule read_full(hid_t group) {
  int count;
  int *flow = read_ints(group, "face_flow", &count), *labels = read_ints(group, "labels", &count);
  return (struct Schedule){flow, labels, read_ints(group, "order", &count)};
}

/* A byte holds four faces. The opposite flow has each face's two bits exchanged. */
static int *unpack_flow(hid_t group) {
  int bytes, is_opposite = !has(group, "flow_bits");
  int *bits = read_ints(group, is_opposite ? "opposite_flow_bits" : "flow_bits", &bytes);
  int *flow = zeros(4 * (size_t)bytes, sizeof *flow);
  for (long face = 0; face < 4L * bytes; face++) {
    int two = bits[face / 4] >> 2 * (face % 4) & 3;
    flow[face] = is_opposite ? two >> 1 | (two & 1) << 1 : two;
  }
  free(bits);
  return flow;
}

/* One counting sort by level gives the order. A cycle's other cells follow its first, whose number
 * serves here for the label. */
static struct Schedule read_compact(hid_t group) {
  int cells, count, bounds;
  int *levels = read_ints(group, "cell_levels", &cells);
  int *members = read_ints(group, "cycle_cells", &count);
  int *offsets = read_ints(group, "cycle_offsets", &bounds);
  int *labels = zeros(cells, sizeof(int)), *order = zeros(cells, sizeof(int));
  int *cycle_of = zeros(cells, sizeof(int)), *next = zeros(cells, sizeof(int));
  for (int cycle = 1; cycle < bounds; cycle++)
    for (int i = offsets[cycle - 1]; i < offsets[cycle]; i++) cycle_of[members[i]] = cycle;
  for (int cell = 0; cell < cells; cell++) next[levels[cell] + 1]++;
  for (int level = 1; level < cells; level++) next[level] += next[level - 1];
  for (int cell = 0; cell < cells; cell++) {
    int cycle = cycle_of[cell];
    labels[cell] = cycle ? members[offsets[cycle - 1]] : cell;
    if (!cycle) order[next[levels[cell]]++] = cell;
    else if (labels[cell] == cell)
      for (int i = offsets[cycle - 1]; i < offsets[cycle]; i++) order[next[levels[cell]]++] = members[i];
  }
  free(levels), free(members), free(offsets), free(cycle_of), free(next);
  return (struct Schedule){unpack_flow(group), labels, order};
}

/* A lone cell is solved once. The cells of a cycle are iterated, and their flux only rises. */
static double sweep(const struct Mesh *mesh, hid_t group) {
  struct Schedule schedule = has(group, "cell_levels") ? read_compact(group) : read_full(group);
  int count = mesh->cells, *flow = schedule.flow, *labels = schedule.labels, *order = schedule.order;
  if (has(group, "serial_order")) free(order), order = read_ints(group, "serial_order", &count);
  double *flux = zeros(mesh->cells, sizeof *flux), total = 0;
  for (int begin = 0, end = 0, rising; begin < count; begin = end) {
    while (end < count && labels[order[end]] == labels[order[begin]]) end++;
    do {
      rising = 0;
      for (int i = begin; i < end; i++) {
        int cell = mesh->place[order[i]];
        double value = solve_cell(mesh, flow, flux, cell);
        rising |= value > flux[cell] + 1e-14;
        flux[cell] = value;
      }
    } while (rising && end - begin > 1);
  }
  for (int cell = 0; cell < mesh->cells; cell++) total += flux[cell];
  free(flow), free(order), free(labels), free(flux);
  return total;
}

int main(int argc, char **argv) {
  hid_t file = argc == 2 ? H5Fopen(argv[1], H5F_ACC_RDONLY, H5P_DEFAULT) : -1;
  if (file < 0) check(NULL, "a schedule file");
  struct Mesh mesh = read_mesh(file);
  for (int ordinate = 0;; ordinate++) {
    char name[32];
    snprintf(name, sizeof name, "sweeps/%d", ordinate);
    if (!has(file, name)) break;
    hid_t group = H5Gopen2(file, name, H5P_DEFAULT);
    printf("ordinate %d: total flux %.15g\n", ordinate, sweep(&mesh, group));
    H5Gclose(group);
  }
  free(mesh.place), free(mesh.face_cells), free(mesh.first), free(mesh.next);
  return H5Fclose(file) < 0;
}
