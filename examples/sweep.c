/* Reads a schedule file and sweeps every ordinate, with nothing but HDF5:
 *
 *     cc sweep.c $(pkg-config --cflags --libs hdf5) -o sweep && ./sweep mesh.sweeps.h5
 *
 * The physics is a stand-in that needs no geometry:
 *
 *     (2 + upwind neighbours) * flux = 1 + the sum of their flux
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
 * list, from first[cell] through next[entry] to -1. */
struct Mesh { int cells, *face_cells, *first, *next; };

static struct Mesh read_mesh(hid_t file) {
  struct Mesh mesh;
  int entries;
  free(read_ints(file, "sweeps/0/order", &mesh.cells));
  mesh.face_cells = read_ints(file, "mesh/face_cells", &entries);
  mesh.first = zeros(mesh.cells, sizeof(int));
  mesh.next = zeros(entries, sizeof(int));
  for (int cell = 0; cell < mesh.cells; cell++) mesh.first[cell] = -1;
  for (int entry = 0; entry < entries; entry++) {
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

/* A lone cell is solved once. The cells of a cycle are iterated, and their flux only rises. */
static double sweep(const struct Mesh *mesh, hid_t group) {
  int count, offset_count;
  int *flow = read_ints(group, "face_flow", &count), *order = read_ints(group, "order", &count);
  int *offsets = read_ints(group, "component_offsets", &offset_count);
  double *flux = zeros(mesh->cells, sizeof *flux), total = 0;
  for (int component = 0; component + 1 < offset_count; component++) {
    int begin = offsets[component], end = offsets[component + 1], rising;
    do {
      rising = 0;
      for (int i = begin; i < end; i++) {
        double value = solve_cell(mesh, flow, flux, order[i]);
        rising |= value > flux[order[i]] + 1e-14;
        flux[order[i]] = value;
      }
    } while (rising && end - begin > 1);
  }
  for (int cell = 0; cell < mesh->cells; cell++) total += flux[cell];
  free(flow), free(order), free(offsets), free(flux);
  return total;
}

int main(int argc, char **argv) {
  hid_t file = argc == 2 ? H5Fopen(argv[1], H5F_ACC_RDONLY, H5P_DEFAULT) : -1;
  if (file < 0) check(NULL, "a schedule file");
  struct Mesh mesh = read_mesh(file);
  for (int ordinate = 0;; ordinate++) {
    char name[32];
    snprintf(name, sizeof name, "sweeps/%d", ordinate);
    if (H5Lexists(file, name, H5P_DEFAULT) <= 0) break;
    hid_t group = H5Gopen2(file, name, H5P_DEFAULT);
    printf("%d %.15g\n", ordinate, sweep(&mesh, group));
    H5Gclose(group);
  }
  free(mesh.face_cells), free(mesh.first), free(mesh.next);
  return H5Fclose(file) < 0;
}
