# cmake -S . -B build -Dsweepgraph_DIR="$(sweepgraph config --cmake-dir)"
# cmake --build build && ctest --test-dir build
cmake_minimum_required(VERSION 3.18)
project(embedded_solvers C Fortran)
set(CMAKE_C_STANDARD 99)

find_package(sweepgraph REQUIRED)
find_package(MPI COMPONENTS Fortran)
enable_testing()

add_executable(moving_mesh moving_mesh.c)
target_link_libraries(moving_mesh sweepgraph::sweepgraph)
add_test(NAME moving_mesh COMMAND moving_mesh)

add_executable(staged_sweep staged_sweep.F90)
target_link_libraries(staged_sweep sweepgraph::fortran)
add_test(NAME staged_sweep COMMAND staged_sweep)

if(MPI_Fortran_FOUND)
  add_executable(staged_sweep_mpi staged_sweep.F90)
  target_compile_definitions(staged_sweep_mpi PRIVATE WITH_MPI)
  target_link_libraries(staged_sweep_mpi sweepgraph::fortran MPI::MPI_Fortran)
  add_test(NAME staged_sweep_on_three_ranks
           COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 3 ${MPIEXEC_PREFLAGS}
                   $<TARGET_FILE:staged_sweep_mpi>)
endif()
