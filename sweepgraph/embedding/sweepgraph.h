/* sweepgraph: sweep schedules for discrete-ordinates transport, from C99 and C++.
 *
 * Every function that returns an int returns a status, which is SG_OK or an error. None of them
 * exits or prints. They may be called from any thread. Arguments are copied, so the caller may free
 * them as soon as the call returns. Arrays are in C order, and text is UTF-8.
 *
 * Include mpi.h before this file to get sg_build_distributed.
 */

#ifndef SWEEPGRAPH_H
#define SWEEPGRAPH_H

#include <stdint.h>

#define SWEEPGRAPH_VERSION_MAJOR 0
#define SWEEPGRAPH_VERSION_MINOR 4
#define SWEEPGRAPH_VERSION_PATCH 0

#ifdef __cplusplus
extern "C" {
#endif

enum sg_status {
  SG_OK = 0,
  SG_INPUT_ERROR = 1,  /* an argument, an option, a mesh or a file cannot be used */
  SG_ABSENT = 2,       /* there is no array or value of that name */
  SG_DEVICE_ERROR = 3, /* a GPU was asked for, and none works */
  SG_OUT_OF_MEMORY = 4,
  SG_FAILED = 5 /* anything else, such as a file that cannot be written or a missing Python */
};

/* What went wrong in this thread's last call, or "". The text lasts until its next call. */
const char *sg_message(void);

/* The warnings of this thread's last call, one on each line, or "". They leave the result right:
 * a fault in a mesh is an error, unless the option "allow" names its kind. */
const char *sg_warnings(void);

/* The version of the package that runs, such as "0.4.0", or "" if it cannot be started. It may be
 * later than this header's. */
const char *sg_version(void);

/* Start Python and load sweepgraph now. Otherwise the first call does. */
int sg_start(void);

/* Options, meshes and results are known by handles. None is used twice, and SG_NONE is none. */
typedef int64_t sg_handle;
#define SG_NONE 0

/* Freeing SG_NONE does nothing, and leaves the message of the call that failed. */
int sg_free(sg_handle handle);

/* ---- Options -------------------------------------------------------------------------------
 * Each has the name of the Python call's keyword. An unknown one is an error of the call that
 * takes the options. Wherever options are taken, SG_NONE stands for the defaults. */

int sg_options_create(sg_handle *options);

/* This serves for true and false too. */
int sg_set_integer(sg_handle options, const char *name, int64_t value);
int sg_set_real(sg_handle options, const char *name, double value);
int sg_set_text(sg_handle options, const char *name, const char *value);
int sg_set_integers(sg_handle options, const char *name, const int64_t *values, int64_t count);
int sg_set_reals(sg_handle options, const char *name, const double *values, int64_t rows,
                 int64_t columns);

/* Add to a list, such as "reflecting". */
int sg_append_text(sg_handle options, const char *name, const char *value);

/* ---- Meshes --------------------------------------------------------------------------------
 * `first_index` is the number by which the caller knows the first node or cell: 0 or 1.
 *
 * With the option "cell_ids", a mesh is one rank's share, for sg_build_distributed. It then also
 * needs "node_ids" if it is made of cells, or "ghost_owners" if it is made of faces. */

/* Cells of one type. Their names and the order of their nodes are meshio's. */
typedef struct sg_block {
  const char *type;     /* such as "tetra", "hexahedron" or "triangle6" */
  const int32_t *nodes; /* [cells][nodes_per_cell] */
  int64_t cells;
  int64_t nodes_per_cell;
} sg_block;

/* `points` is [point_count][dimensions]. Options: materials, weld, periodic, threads.
 * The integers "walls/left" make a wall "left": each face's number of nodes, and then those.
 * The integers "polyhedron/nodes", "polyhedron/face_offsets" and "polyhedron/cell_offsets" add
 * polyhedra after the blocks, and likewise for "polygon". Offsets always count from 0. */
int sg_mesh_from_arrays(const double *points, int64_t point_count, int dimensions,
                        const sg_block *blocks, int block_count, int first_index,
                        sg_handle options, sg_handle *mesh);

/* A solver's own interior faces. `face_cells` is [faces][2], and `normals` [faces][samples][3],
 * pointing from the first cell to the second. Options: boundary_cells, boundary_normals,
 * boundary_tags, periodic, centroids. sg_mesh_set_normals leaves those as they are. */
int sg_mesh_from_faces(const int32_t *face_cells, const double *normals, int64_t faces, int samples,
                       int64_t cells, int first_index, sg_handle options, sg_handle *mesh);

/* Options: weld, periodic, threads. */
int sg_mesh_read(const char *path, sg_handle options, sg_handle *mesh);

/* Move a mesh, and keep all work on its topology. Results that were built before stay as they are,
 * but arrays that were taken from the mesh itself are no longer valid. */
int sg_mesh_set_points(sg_handle mesh, const double *points, int64_t point_count, int dimensions);
int sg_mesh_set_normals(sg_handle mesh, const double *normals, int64_t faces, int samples);

/* Write a rank for each of the mesh's `cells` to `parts`, counted from 0. Options: those of the Python
 * call `partition_mesh`, such as method, patches, ordinates, reflecting and weights. */
int sg_partition(sg_handle mesh, int ranks, sg_handle options, int32_t *parts, int64_t cells);

/* ---- Results ------------------------------------------------------------------------------- */

/* Options: ordinates, with pixels, normalize, octant, polar_axis and rotation, and any option of the
 * Python call `build`. */
int sg_build(sg_handle mesh, sg_handle options, sg_handle *result);

/* All ranks call this together, each with its share. It takes the communicator as Fortran knows
 * it, so that this library needs no MPI to compile. Options: those of `build_distributed`. */
int sg_build_distributed_f(int communicator, sg_handle mesh, sg_handle options, sg_handle *result);

#ifdef MPI_VERSION
static inline int sg_build_distributed(MPI_Comm communicator, sg_handle mesh, sg_handle options,
                                       sg_handle *result) {
  int running = 0, ended = 0; /* a communicator can be converted only while MPI runs */
  MPI_Initialized(&running);
  MPI_Finalized(&ended);
#ifdef MPI_ABI_VERSION /* the standard ABI of MPI 5 knows nothing of Fortran */
  const int number = running && !ended ? MPI_Comm_toint(communicator) : 0;
#else
  const int number = running && !ended ? (int)MPI_Comm_c2f(communicator) : 0;
#endif
  return sg_build_distributed_f(number, mesh, options, result);
}
#endif

enum sg_type { SG_UINT8 = 1, SG_INT32 = 2, SG_INT64 = 3, SG_FLOAT64 = 4 };

typedef struct sg_array {
  const void *data; /* read-only, and valid until its result or mesh is freed */
  int64_t shape[3]; /* 1 beyond its dimensions */
  int dimensions;
  int type; /* an sg_type */
} sg_array;

/* Get an array of a result by its name in the file, such as "sweeps/3/order" or "mesh/face_cells".
 * A mesh has those under "mesh/" and "boundary/", and "mesh/volumes", "mesh/centroids",
 * "mesh/face_areas" and "mesh/boundary_areas". Nothing is copied. All indices count from 0. */
int sg_get_array(sg_handle holder, const char *name, sg_array *array);

/* The same, but it is an error unless the array has this type and so many dimensions. */
int sg_get_typed_array(sg_handle holder, const char *name, int type, int dimensions,
                       sg_array *array);

/* Get an attribute, such as "cells", "face_rule", "sweeps/3/acyclic/lagged_flux",
 * "sweeps/3/slot_count", or the tag of the wall "boundary/left". Text lasts as an array does. */
int sg_get_number(sg_handle holder, const char *name, double *value);
int sg_get_text(sg_handle holder, const char *name, const char **value);

/* Options: compact, compress, priorities, force. */
int sg_save(sg_handle result, const char *path, sg_handle options);

/* Read a schedule file or a whole set of pieces, or else one rank's piece. */
int sg_load(const char *path, sg_handle *result);
int sg_load_piece(const char *path, sg_handle *result);

/* Recheck a result. `mesh` may be SG_NONE. What is wrong is an SG_INPUT_ERROR. */
int sg_verify(sg_handle result, sg_handle mesh);

#ifdef __cplusplus
}
#endif

#endif
