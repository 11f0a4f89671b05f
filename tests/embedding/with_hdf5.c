/* A host that has HDF5, zlib, OpenMP, BLAS and METIS of its own. It exits with 0 if all is well. */
#include <hdf5.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sweepgraph.h>
#include <zlib.h>

#define REQUIRE(condition) \
  if (!(condition)) exit(fprintf(stderr, "line %d: %s\n", __LINE__, sg_message()))

/* Nothing of sweepgraph's may bind to these. */
#define HOSTS_OWN(name) \
  void name(void);      \
  void name(void) { abort(); }
HOSTS_OWN(dgemm_)
HOSTS_OWN(cblas_dgemm)
HOSTS_OWN(cblas_dgemv)
HOSTS_OWN(dgesdd_)
HOSTS_OWN(METIS_PartGraphKway)

static void use_the_hosts_libraries(const char *path) {
  const hid_t file = H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
  const hid_t space = H5Screate(H5S_SCALAR);
  const hid_t set =
      H5Dcreate2(file, "number", H5T_NATIVE_INT, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
  int number = 0, again = 0;
#pragma omp parallel for reduction(+ : number) num_threads(2)
  for (int i = 1; i <= 4; i++) number += i;
  REQUIRE(H5Dwrite(set, H5T_NATIVE_INT, H5S_ALL, H5S_ALL, H5P_DEFAULT, &number) >= 0);
  REQUIRE(H5Dread(set, H5T_NATIVE_INT, H5S_ALL, H5S_ALL, H5P_DEFAULT, &again) >= 0);
  REQUIRE(again == 10 && crc32(0, (const Bytef *)"123456789", 9) == 0xCBF43926);
  REQUIRE(H5Dclose(set) >= 0 && H5Sclose(space) >= 0 && H5Fclose(file) >= 0);
}

/* The argument is a mesh in a format that is based on HDF5. */
int main(int count, char **arguments) {
  sg_handle mesh, options, sweeps, loaded;
  char version[32];
  REQUIRE(count == 2);
  use_the_hosts_libraries("before.h5");

  snprintf(version, sizeof version, "%d.%d.%d", SWEEPGRAPH_VERSION_MAJOR, SWEEPGRAPH_VERSION_MINOR,
           SWEEPGRAPH_VERSION_PATCH);
  REQUIRE(!strcmp(sg_version(), version));
  REQUIRE(sg_mesh_read("absent.msh", SG_NONE, &mesh) == SG_INPUT_ERROR);
  REQUIRE(sg_free(mesh) == SG_OK && strstr(sg_message(), "absent.msh"));

  REQUIRE(sg_mesh_read(arguments[1], SG_NONE, &mesh) == SG_OK);
  REQUIRE(sg_build(mesh, SG_NONE, &sweeps) == SG_OK);
  REQUIRE(sg_options_create(&options) == SG_OK && sg_set_integer(options, "compress", 1) == SG_OK);
  REQUIRE(sg_save(sweeps, "sweeps.h5", options) == SG_OK);
  REQUIRE(sg_load("sweeps.h5", &loaded) == SG_OK && sg_verify(loaded, mesh) == SG_OK);

  use_the_hosts_libraries("after.h5");
  const hid_t file = H5Fopen("sweeps.h5", H5F_ACC_RDONLY, H5P_DEFAULT);
  REQUIRE(H5Lexists(file, "sweeps", H5P_DEFAULT) > 0 && H5Fclose(file) >= 0);
  return 0;
}
