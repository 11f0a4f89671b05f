# find_package(sweepgraph) gives two static libraries, which are compiled with your project:
#
#   sweepgraph::sweepgraph   for C and C++
#   sweepgraph::fortran      the Fortran module, if that language is enabled
#
# They are for the Python that sweepgraph is installed in. SWEEPGRAPH_PYTHON names another.

if(CMAKE_VERSION VERSION_LESS 3.18)
  set(sweepgraph_FOUND FALSE)
  set(sweepgraph_NOT_FOUND_MESSAGE "sweepgraph needs CMake 3.18 or later")
  return()
endif()
get_filename_component(_sweepgraph_sources "${CMAKE_CURRENT_LIST_DIR}" DIRECTORY)

if(NOT TARGET sweepgraph::sweepgraph)
  # This folder is below PREFIX/lib/pythonX.Y. The interpreter is PREFIX/bin/pythonX.Y, or after a
  # system-wide install the one on the path.
  if(NOT SWEEPGRAPH_PYTHON AND _sweepgraph_sources MATCHES
     "^(.*)/lib(64)?/(python[0-9.]+t?)/[a-z]+-packages/sweepgraph/embedding$")
    find_program(_sweepgraph_python "${CMAKE_MATCH_3}" PATHS "${CMAKE_MATCH_1}/bin" NO_DEFAULT_PATH)
    find_program(_sweepgraph_python "${CMAKE_MATCH_3}")
    set(SWEEPGRAPH_PYTHON "${_sweepgraph_python}")
  endif()
  execute_process(
    COMMAND "${CMAKE_COMMAND}" -E env --unset=PYTHONHOME "PYTHONPATH=${SWEEPGRAPH_PYTHONPATH}"
            "${SWEEPGRAPH_PYTHON}" -P -c
            "from sweepgraph.embedding.config import print_for_cmake; print_for_cmake()"
    RESULT_VARIABLE _sweepgraph_failed
    OUTPUT_VARIABLE _sweepgraph_variables
    ERROR_VARIABLE _sweepgraph_error)
  if(_sweepgraph_failed)
    set(sweepgraph_FOUND FALSE)
    set(sweepgraph_NOT_FOUND_MESSAGE
        "'${SWEEPGRAPH_PYTHON}' cannot run sweepgraph: set SWEEPGRAPH_PYTHON.\n${_sweepgraph_error}")
    return()
  endif()
  cmake_language(EVAL CODE "${_sweepgraph_variables}")

  enable_language(C)
  add_library(sweepgraph_c STATIC "${_sweepgraph_sources}/sweepgraph.c")
  target_include_directories(sweepgraph_c PUBLIC "${_sweepgraph_sources}")
  target_compile_options(sweepgraph_c PRIVATE ${_sweepgraph_compile_flags})
  target_link_libraries(sweepgraph_c PUBLIC ${_sweepgraph_link_flags})
  set_target_properties(sweepgraph_c PROPERTIES POSITION_INDEPENDENT_CODE ON)
  # An imported target is only named in what a solver exports, and its users find it again.
  add_library(sweepgraph::sweepgraph INTERFACE IMPORTED GLOBAL)
  target_link_libraries(sweepgraph::sweepgraph INTERFACE sweepgraph_c)
endif()

if(CMAKE_Fortran_COMPILER_LOADED AND NOT TARGET sweepgraph::fortran)
  set(_sweepgraph_modules "${CMAKE_CURRENT_BINARY_DIR}/sweepgraph_modules")
  add_library(sweepgraph_fortran STATIC "${_sweepgraph_sources}/sweepgraph.f90")
  target_include_directories(sweepgraph_fortran PUBLIC "${_sweepgraph_modules}")
  target_link_libraries(sweepgraph_fortran PUBLIC sweepgraph_c)
  set_target_properties(sweepgraph_fortran PROPERTIES POSITION_INDEPENDENT_CODE ON
                        Fortran_MODULE_DIRECTORY "${_sweepgraph_modules}")
  file(MAKE_DIRECTORY "${_sweepgraph_modules}")
  add_library(sweepgraph::fortran INTERFACE IMPORTED GLOBAL)
  target_link_libraries(sweepgraph::fortran INTERFACE sweepgraph_fortran)
endif()
