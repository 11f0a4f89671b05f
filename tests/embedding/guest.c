/* A host that tries one of sweepgraph's promises, named by its argument. It prints only failures. */

#define _GNU_SOURCE
#include <fenv.h>
#include <locale.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef WITH_MPI
#include <mpi.h>
#endif
#include <sweepgraph.h>

#define EXPECT(truth)                                                    \
  do {                                                                   \
    if (!(truth)) {                                                      \
      printf("line %d: %s (%s)\n", __LINE__, #truth, sg_message());      \
      exit(1);                                                           \
    }                                                                    \
  } while (0)
#define OK(call) EXPECT((call) == SG_OK && !*sg_message())
#define FAILS(call, status, words) EXPECT((call) == (status) && strstr(sg_message(), words))
#define REFUSED(call, words) FAILS(call, SG_INPUT_ERROR, words)

static const double POINTS[] = {0, 0, 1, 0, 1, 1, 0, 1};
static const int32_t NODES[] = {0, 1, 2, 0, 2, 3};
static const sg_block BLOCK = {"triangle", NODES, 2, 3};

static sg_handle square(sg_handle options) {
  sg_handle mesh;
  OK(sg_mesh_from_arrays(POINTS, 4, 2, &BLOCK, 1, 0, options, &mesh));
  return mesh;
}

/* Flux along +x crosses the diagonal from cell 1 to cell 0. */
static void sweep(sg_handle mesh) {
  const double direction[] = {1, 0, 0};
  sg_handle options, sweeps;
  sg_array order;
  OK(sg_options_create(&options));
  OK(sg_set_reals(options, "ordinates", direction, 1, 3));
  OK(sg_set_integer(options, "break_cycles", 1));
  OK(sg_build(mesh, options, &sweeps));
  OK(sg_get_array(sweeps, "sweeps/0/order", &order));
  EXPECT(order.shape[0] == 2 && *(const int32_t *)order.data == 1);
  OK(sg_free(sweeps));
  OK(sg_free(options));
}

static void bad_arguments(void) {
  sg_handle mesh = square(SG_NONE), options, out = 7;
  sg_array array;
  sg_block block = BLOCK;
  OK(sg_options_create(&options));
  REFUSED(sg_mesh_from_arrays(NULL, 4, 2, &block, 1, 0, SG_NONE, &out), "the points is null");
  EXPECT(out == SG_NONE);
  REFUSED(sg_mesh_from_arrays(POINTS, -4, 2, &block, 1, 0, SG_NONE, &out), "shape (-4, 2)");
  REFUSED(sg_mesh_from_arrays(POINTS, INT64_MAX, 2, &block, 1, 0, SG_NONE, &out), "shape");
  REFUSED(sg_mesh_from_arrays(POINTS, 3, 2, &block, 1, 0, SG_NONE, &out), "node");
  REFUSED(sg_mesh_from_arrays(POINTS, 4, 2, NULL, 1, 0, SG_NONE, &out), "blocks is null");
  REFUSED(sg_mesh_from_arrays(POINTS, 4, 2, &block, 1, 1, SG_NONE, &out), "count from 1");
  REFUSED(sg_mesh_from_arrays(POINTS, 4, 2, &block, 1, 0, SG_NONE, NULL), "output is null");
  block.type = NULL;
  REFUSED(sg_mesh_from_arrays(POINTS, 4, 2, &block, 1, 0, SG_NONE, &out), "null");
  block.type = "quad";
  REFUSED(sg_mesh_from_arrays(POINTS, 4, 2, &block, 1, 0, SG_NONE, &out), "quad");
  REFUSED(sg_mesh_from_faces(NODES, NULL, 1, 1, 2, 0, SG_NONE, &out), "normals is null");
  REFUSED(sg_mesh_read(NULL, SG_NONE, &out), "path is null");
  REFUSED(sg_mesh_read("absent \xff.msh", SG_NONE, &out), "absent");
  REFUSED(sg_mesh_set_points(mesh, POINTS, 3, 2), "4 points, not 3");
  REFUSED(sg_mesh_set_normals(mesh, POINTS, 1, 1), "takes no normals");
  REFUSED(sg_set_text(options, NULL, "x"), "null");
  REFUSED(sg_set_text(options, "x", NULL), "null");
  REFUSED(sg_build(options, mesh, &out), "kind");
  OK(sg_set_text(options, "tolerance", "small"));
  REFUSED(sg_build(mesh, options, &out), "tolerance");
  OK(sg_set_integer(options, "colour", 1));
  REFUSED(sg_build(mesh, options, &out), "unknown option 'colour'");
  REFUSED(sg_build_distributed_f(0, mesh, SG_NONE, &out), "MPI");
  OK(sg_build(mesh, SG_NONE, &out));
  FAILS(sg_get_array(out, "sweeps/0/face_slots", &array), SG_ABSENT, "the option slots");
  FAILS(sg_get_array(out, "sweeps/32/order", &array), SG_ABSENT, "sweeps/32");
  REFUSED(sg_get_typed_array(out, "sweeps/0/order", SG_INT64, 1, &array), "int32");
  FAILS(sg_save(out, "no/such/folder.h5", SG_NONE), SG_FAILED, "cannot be written");
  OK(sg_free(out));
  REFUSED(sg_get_array(out, "sweeps/0/order", &array), "freed");
  EXPECT(!array.data);
  REFUSED(sg_free(out), "freed");
  sweep(mesh);
}

static void faults(void) {
  const double apart[] = {0, 0, 1, 0, 1, 1, 0, 0, 1, 1, 0, 1};
  const int32_t nodes[] = {0, 1, 2, 3, 4, 5};
  const sg_block block = {"triangle", nodes, 2, 3};
  sg_handle mesh, options;
  EXPECT(sg_mesh_from_arrays(apart, 6, 2, &block, 1, 0, SG_NONE, &mesh) == SG_INPUT_ERROR);
  EXPECT(strstr(sg_message(), "weld") && strstr(sg_message(), "unmerged_nodes"));
  OK(sg_options_create(&options));
  OK(sg_append_text(options, "allow", "unmerged_nodes"));
  OK(sg_mesh_from_arrays(apart, 6, 2, &block, 1, 0, options, &mesh));
  EXPECT(!*sg_warnings());
  OK(sg_free(mesh));
  OK(sg_free(options));
}

/* Single precision makes needless cycles in this mesh, which is said at every build. */
static void warnings(void) {
  sg_handle mesh, options, sweeps;
  OK(sg_mesh_read("field/rounding-float32.vtu", SG_NONE, &mesh));
  OK(sg_options_create(&options));
  OK(sg_set_text(options, "ordinates", "field/rounding-float32.txt"));
  for (int time = 0; time < 2; time++) {
    OK(sg_build(mesh, options, &sweeps));
    EXPECT(strstr(sg_warnings(), "--tolerance"));
    OK(sg_free(sweeps));
    EXPECT(!*sg_warnings());
  }
}

static void on_signal(int number) { (void)number; }

static void surroundings(void) {
  struct sigaction before[32], after;
  const int traps = FE_DIVBYZERO | FE_INVALID | FE_OVERFLOW;
  signal(SIGTERM, on_signal);
  for (int number = 1; number < 32; number++) sigaction(number, NULL, &before[number]);
  feenableexcept(traps);
  fesetround(FE_UPWARD);
  sg_handle mesh = square(SG_NONE), sweeps;
  sweep(mesh);
  OK(sg_build(mesh, SG_NONE, &sweeps));
  OK(sg_save(sweeps, "square.h5", SG_NONE));
  OK(sg_load("square.h5", &sweeps));
  OK(sg_verify(sweeps, mesh));
  EXPECT(fegetexcept() == traps && fegetround() == FE_UPWARD && !fetestexcept(FE_ALL_EXCEPT));
  EXPECT(!strcmp(setlocale(LC_ALL, NULL), "C"));
  for (int number = 1; number < 32; number++) {
    sigaction(number, NULL, &after);
    EXPECT(after.sa_handler == before[number].sa_handler);
  }
}

static void *on_a_thread(void *name) {
  sg_handle mesh = square(SG_NONE), out;
  for (int time = 0; time < 20; time++) {
    sweep(mesh);
    REFUSED(sg_load(name, &out), name);
  }
  return NULL;
}

/* One of these starts Python, and has ended before the last calls. */
static void threads(void) {
  char *names[] = {"first.h5", "second.h5", "third.h5", "fourth.h5"};
  pthread_t running[4];
  for (int i = 0; i < 4; i++) pthread_create(&running[i], NULL, on_a_thread, names[i]);
  for (int i = 0; i < 4; i++) pthread_join(running[i], NULL);
  on_a_thread("main.h5");
}

static long resident_pages(void) {
  long size, resident;
  FILE *file = fopen("/proc/self/statm", "r");
  EXPECT(file && fscanf(file, "%ld %ld", &size, &resident) == 2);
  fclose(file);
  return resident;
}

/* One result that stayed would be 600 kB, and 1,000 of them 150,000 pages. */
static void memory(void) {
  sg_handle mesh, sweeps, options;
  sg_array array;
  long settled = 0;
  static double points[2 * 3001 * 2];
  static int32_t nodes[3000 * 4];
  for (int node = 0; node < 2 * 3001; node++) {
    points[2 * node] = node / 2;
    points[2 * node + 1] = node % 2;
  }
  for (int entry = 0; entry < 3000 * 4; entry++)
    nodes[entry] = entry / 4 * 2 + (int[]){0, 2, 3, 1}[entry % 4];
  const sg_block block = {"quad", nodes, 3000, 4};
  OK(sg_mesh_from_arrays(points, 2 * 3001, 2, &block, 1, 0, SG_NONE, &mesh));
  for (int step = 0; step < 1100; step++) {
    if (step == 100) settled = resident_pages();
    points[1] -= 1e-4;
    OK(sg_options_create(&options));
    OK(sg_set_integer(options, "ordinates", 4));
    OK(sg_mesh_set_points(mesh, points, 2 * 3001, 2));
    OK(sg_build(mesh, options, &sweeps));
    OK(sg_get_array(sweeps, "sweeps/0/heights", &array));
    OK(sg_get_array(mesh, "mesh/volumes", &array));
    OK(sg_free(sweeps));
    OK(sg_free(options));
  }
  EXPECT(resident_pages() - settled < 500);
}

static void no_python(void) { FAILS(sg_start(), SG_FAILED, "/absent/python is missing"); }

#ifdef WITH_MPI
static sg_handle share(int rank) {
  const int64_t node_ids[] = {0, 1, 2, 3}, cell_id = rank;
  const sg_block block = {"triangle", NODES + 3 * rank, 1, 3};
  sg_handle options, mesh;
  OK(sg_options_create(&options));
  OK(sg_set_integers(options, "cell_ids", &cell_id, 1));
  OK(sg_set_integers(options, "node_ids", node_ids, 4));
  OK(sg_mesh_from_arrays(POINTS, 4, 2, &block, 1, 0, options, &mesh));
  return mesh;
}

static void two_ranks(void) {
  int rank, state;
  sg_handle sweeps;
  sg_array ghosts;
  MPI_Errhandler handler;
  REFUSED(sg_build_distributed(MPI_COMM_WORLD, share(0), SG_NONE, &sweeps), "call MPI_Init");
  MPI_Initialized(&state);
  EXPECT(!state);
  MPI_Init(NULL, NULL);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  const sg_handle mesh = share(rank);
  REFUSED(sg_build_distributed(MPI_COMM_NULL, mesh, SG_NONE, &sweeps), "null");
  REFUSED(sg_build_distributed(MPI_COMM_WORLD, rank ? SG_NONE : mesh, SG_NONE, &sweeps), "rank 1");
  OK(sg_mesh_set_points(mesh, POINTS, 4, 2));
  OK(sg_build_distributed(MPI_COMM_WORLD, mesh, SG_NONE, &sweeps));
  OK(sg_get_typed_array(sweeps, "mesh/ghost_ids", SG_INT64, 1, &ghosts));
  EXPECT(ghosts.shape[0] == 1 && *(const int64_t *)ghosts.data == 1 - rank);
  REFUSED(sg_save(sweeps, "share.h5", SG_NONE), "does not support");
  MPI_Comm_get_errhandler(MPI_COMM_WORLD, &handler);
  EXPECT(handler == MPI_ERRORS_ARE_FATAL);
  MPI_Finalized(&state);
  EXPECT(!state);
  MPI_Finalize();
}

static void unusable_mpi(void) {
  sg_handle sweeps;
  MPI_Init(NULL, NULL);
  REFUSED(sg_build_distributed(MPI_COMM_WORLD, share(0), SG_NONE, &sweeps), getenv("REASON"));
  MPI_Finalize();
}
#endif

int main(int count, char **words) {
  const struct { const char *name; void (*run)(void); } cases[] = {
      {"bad_arguments", bad_arguments}, {"faults", faults}, {"warnings", warnings},
      {"surroundings", surroundings},
      {"threads", threads}, {"memory", memory}, {"no_python", no_python},
#ifdef WITH_MPI
      {"two_ranks", two_ranks}, {"unusable_mpi", unusable_mpi},
#endif
  };
  for (size_t i = 0; count == 2 && i < sizeof cases / sizeof *cases; i++)
    if (!strcmp(words[1], cases[i].name)) return cases[i].run(), 0;
  return 2;
}
