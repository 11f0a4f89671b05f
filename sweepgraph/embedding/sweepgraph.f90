! sweepgraph: sweep schedules for discrete-ordinates transport, from Fortran 2008.
!
! This is sweepgraph.h, which explains each function, with Fortran's strings and arrays.
!
! What you GIVE counts from 1: the nodes of cells, and the cells of faces.
! What you GET counts from 0: cells, faces, offsets, slots, ranks, and the ordinate in a name. The
! arrays are sweepgraph's own, and are not copied. Their dimensions are the file's in reverse, so
! face_cells is (2, faces). Do not write to them.
module sweepgraph
  use, intrinsic :: iso_c_binding
  implicit none
  private

  public :: sg_start, sg_version, sg_free, sg_message, sg_warnings
  public :: sg_options_create, sg_set, sg_append
  public :: sg_mesh_from_arrays, sg_mesh_from_faces, sg_mesh_read
  public :: sg_mesh_set_points, sg_mesh_set_normals, sg_build, sg_build_distributed
  public :: sg_get, sg_ordinate, sg_save, sg_load, sg_load_piece, sg_verify, sg_partition

  integer, parameter, public :: sg_handle = c_int64_t
  integer(sg_handle), parameter, public :: SG_NONE = 0
  integer, parameter, public :: SG_OK = 0, SG_INPUT_ERROR = 1, SG_ABSENT = 2, SG_DEVICE_ERROR = 3
  integer, parameter, public :: SG_OUT_OF_MEMORY = 4, SG_FAILED = 5

  ! Cells of one type, for a mesh that has several.
  type, public :: sg_block
    character(32) :: type
    integer(c_int32_t), allocatable :: nodes(:, :)  ! (nodes of a cell, cells)
  end type

  ! Set an option to a logical, a number, a string, integers (:) or reals (:, :).
  interface sg_set
    module procedure set_logical, set_integer, set_long_integer, set_real, set_text
    module procedure set_integers, set_long_integers, set_reals
  end interface

  ! From points (dimensions, nodes), and either a type and its nodes, or a list of sg_block.
  interface sg_mesh_from_arrays
    module procedure mesh_of_one_type, mesh_of_blocks
  end interface

  ! Get a pointer to an array, or a number, or a string. Flow is integer(c_int8_t).
  interface sg_get
    module procedure get_bytes_1, get_integers_1, get_integers_2, get_long_integers_1
    module procedure get_reals_1, get_reals_2, get_reals_3
    module procedure get_integer, get_long_integer, get_real, get_text
  end interface

  ! The communicator is an integer of either size. With mpi_f08 it is comm%mpi_val.
  interface sg_build_distributed
    module procedure build_distributed, build_distributed_long
  end interface

  integer(c_int), parameter :: UINT8 = 1, INT32 = 2, INT64 = 3, FLOAT64 = 4
  integer(c_int), parameter :: FIRST_INDEX = 1

  type, bind(c) :: c_block
    type(c_ptr) :: type, nodes
    integer(c_int64_t) :: cells, nodes_per_cell
  end type

  type, bind(c) :: c_array
    type(c_ptr) :: data
    integer(c_int64_t) :: shape(3)
    integer(c_int) :: dimensions, type
  end type

  interface
    integer(c_int) function c_start() &
        bind(c, name="sg_start")
      import
    end function

    integer(c_int) function c_free(handle) &
        bind(c, name="sg_free")
      import
      integer(c_int64_t), value :: handle
    end function

    integer(c_int) function c_options_create(options) &
        bind(c, name="sg_options_create")
      import
      integer(c_int64_t), intent(out) :: options
    end function

    integer(c_int) function c_build(mesh, options, sweeps) &
        bind(c, name="sg_build")
      import
      integer(c_int64_t), value :: mesh
      integer(c_int64_t), value :: options
      integer(c_int64_t), intent(out) :: sweeps
    end function

    integer(c_int) function c_build_distributed(communicator, mesh, options, sweeps) &
        bind(c, name="sg_build_distributed_f")
      import
      integer(c_int), value :: communicator
      integer(c_int64_t), value :: mesh
      integer(c_int64_t), value :: options
      integer(c_int64_t), intent(out) :: sweeps
    end function

    integer(c_int) function c_partition(mesh, ranks, options, parts, cells) &
        bind(c, name="sg_partition")
      import
      integer(c_int64_t), value :: mesh
      integer(c_int), value :: ranks
      integer(c_int64_t), value :: options
      integer(c_int32_t), intent(out) :: parts(*)
      integer(c_int64_t), value :: cells
    end function

    integer(c_int) function c_verify(sweeps, mesh) &
        bind(c, name="sg_verify")
      import
      integer(c_int64_t), value :: sweeps
      integer(c_int64_t), value :: mesh
    end function

    integer(c_int) function c_set_integer(options, name, value) &
        bind(c, name="sg_set_integer")
      import
      integer(c_int64_t), value :: options
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int64_t), value :: value
    end function

    integer(c_int) function c_set_real(options, name, value) &
        bind(c, name="sg_set_real")
      import
      integer(c_int64_t), value :: options
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), value :: value
    end function

    integer(c_int) function c_set_text(options, name, value) &
        bind(c, name="sg_set_text")
      import
      integer(c_int64_t), value :: options
      character(kind=c_char), intent(in) :: name(*)
      character(kind=c_char), intent(in) :: value(*)
    end function

    integer(c_int) function c_append_text(options, name, value) &
        bind(c, name="sg_append_text")
      import
      integer(c_int64_t), value :: options
      character(kind=c_char), intent(in) :: name(*)
      character(kind=c_char), intent(in) :: value(*)
    end function

    integer(c_int) function c_set_integers(options, name, values, count) &
        bind(c, name="sg_set_integers")
      import
      integer(c_int64_t), value :: options
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int64_t), intent(in) :: values(*)
      integer(c_int64_t), value :: count
    end function

    integer(c_int) function c_set_reals(options, name, values, rows, columns) &
        bind(c, name="sg_set_reals")
      import
      integer(c_int64_t), value :: options
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), intent(in) :: values(*)
      integer(c_int64_t), value :: rows
      integer(c_int64_t), value :: columns
    end function

    integer(c_int) function c_mesh_from_arrays( &
        points, count, axes, blocks, kinds, first, options, mesh) &
        bind(c, name="sg_mesh_from_arrays")
      import
      real(c_double), intent(in) :: points(*)
      integer(c_int64_t), value :: count
      integer(c_int), value :: axes
      type(c_block), intent(in) :: blocks(*)
      integer(c_int), value :: kinds
      integer(c_int), value :: first
      integer(c_int64_t), value :: options
      integer(c_int64_t), intent(out) :: mesh
    end function

    integer(c_int) function c_mesh_from_faces( &
        pairs, normals, faces, samples, cells, first, options, mesh) &
        bind(c, name="sg_mesh_from_faces")
      import
      integer(c_int32_t), intent(in) :: pairs(*)
      real(c_double), intent(in) :: normals(*)
      integer(c_int64_t), value :: faces
      integer(c_int), value :: samples
      integer(c_int64_t), value :: cells
      integer(c_int), value :: first
      integer(c_int64_t), value :: options
      integer(c_int64_t), intent(out) :: mesh
    end function

    integer(c_int) function c_mesh_read(path, options, mesh) &
        bind(c, name="sg_mesh_read")
      import
      character(kind=c_char), intent(in) :: path(*)
      integer(c_int64_t), value :: options
      integer(c_int64_t), intent(out) :: mesh
    end function

    integer(c_int) function c_mesh_set_points(mesh, points, count, axes) &
        bind(c, name="sg_mesh_set_points")
      import
      integer(c_int64_t), value :: mesh
      real(c_double), intent(in) :: points(*)
      integer(c_int64_t), value :: count
      integer(c_int), value :: axes
    end function

    integer(c_int) function c_mesh_set_normals(mesh, normals, faces, samples) &
        bind(c, name="sg_mesh_set_normals")
      import
      integer(c_int64_t), value :: mesh
      real(c_double), intent(in) :: normals(*)
      integer(c_int64_t), value :: faces
      integer(c_int), value :: samples
    end function

    integer(c_int) function c_get_typed_array(holder, name, type, dimensions, array) &
        bind(c, name="sg_get_typed_array")
      import
      integer(c_int64_t), value :: holder
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int), value :: type
      integer(c_int), value :: dimensions
      type(c_array), intent(out) :: array
    end function

    integer(c_int) function c_get_number(holder, name, value) &
        bind(c, name="sg_get_number")
      import
      integer(c_int64_t), value :: holder
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), intent(out) :: value
    end function

    integer(c_int) function c_get_text(holder, name, value) &
        bind(c, name="sg_get_text")
      import
      integer(c_int64_t), value :: holder
      character(kind=c_char), intent(in) :: name(*)
      type(c_ptr), intent(out) :: value
    end function

    integer(c_int) function c_save(sweeps, path, options) &
        bind(c, name="sg_save")
      import
      integer(c_int64_t), value :: sweeps
      character(kind=c_char), intent(in) :: path(*)
      integer(c_int64_t), value :: options
    end function

    integer(c_int) function c_load(path, sweeps) &
        bind(c, name="sg_load")
      import
      character(kind=c_char), intent(in) :: path(*)
      integer(c_int64_t), intent(out) :: sweeps
    end function

    integer(c_int) function c_load_piece(path, sweeps) &
        bind(c, name="sg_load_piece")
      import
      character(kind=c_char), intent(in) :: path(*)
      integer(c_int64_t), intent(out) :: sweeps
    end function

    integer(c_int) function c_reject(message) &
        bind(c, name="sg_reject")
      import
      character(kind=c_char), intent(in) :: message(*)
    end function

    pure type(c_ptr) function c_message() bind(c, name="sg_message")
      import
    end function

    type(c_ptr) function c_version() bind(c, name="sg_version")
      import
    end function

    pure type(c_ptr) function c_warnings() bind(c, name="sg_warnings")
      import
    end function

    pure integer(c_size_t) function c_length(text) bind(c, name="strlen")
      import
      type(c_ptr), value, intent(in) :: text
    end function
  end interface

contains

  ! No function's result has a deferred length, which gfortran keeps where all threads share it.
  function sg_message() result(text)
    character(c_length(c_message())) :: text
    call copy_from_c(c_message(), text)
  end function

  function sg_warnings() result(text)
    character(c_length(c_warnings())) :: text
    call copy_from_c(c_warnings(), text)
  end function

  function sg_version() result(text)
    character(16) :: text
    call copy_from_c(c_version(), text)
  end function

  ! A status is a default integer, whatever size the compiler's flags give that.
  integer function sg_start() result(status)
    status = c_start()
  end function

  integer function sg_free(handle) result(status)
    integer(sg_handle), intent(in) :: handle
    status = c_free(handle)
  end function

  integer function sg_options_create(options) result(status)
    integer(sg_handle), intent(out) :: options
    status = c_options_create(options)
  end function

  integer function sg_build(mesh, options, sweeps) result(status)
    integer(sg_handle), value :: mesh, options
    integer(sg_handle), intent(out) :: sweeps
    status = c_build(mesh, options, sweeps)
  end function

  integer function build_distributed(communicator, mesh, options, sweeps) result(status)
    integer(c_int), value :: communicator
    integer(sg_handle), value :: mesh, options
    integer(sg_handle), intent(out) :: sweeps
    status = c_build_distributed(communicator, mesh, options, sweeps)
  end function

  integer function build_distributed_long(communicator, mesh, options, sweeps) result(status)
    integer(c_int64_t), value :: communicator
    integer(sg_handle), value :: mesh, options
    integer(sg_handle), intent(out) :: sweeps
    status = c_build_distributed(int(communicator, c_int), mesh, options, sweeps)
  end function

  ! Ranks count from 0, as MPI's do.
  integer function sg_partition(mesh, ranks, options, parts) result(status)
    integer(sg_handle), intent(in) :: mesh, options
    integer, intent(in) :: ranks
    integer(c_int32_t), intent(out) :: parts(:)
    status = c_partition(mesh, int(ranks, c_int), options, parts, size(parts, kind=c_int64_t))
  end function

  integer function sg_verify(sweeps, mesh) result(status)
    integer(sg_handle), intent(in) :: sweeps, mesh
    status = c_verify(sweeps, mesh)
  end function

  ! The name of an ordinate's array: sg_ordinate(0, "order") is "sweeps/0/order".
  function sg_ordinate(ordinate, array) result(name)
    integer, intent(in) :: ordinate
    character(*), intent(in) :: array
    character(len(array) + 20) :: name
    write (name, '("sweeps/", i0, "/", a)') ordinate, array
  end function

  integer function set_logical(options, name, value) result(status)
    integer(sg_handle), intent(in) :: options
    character(*), intent(in) :: name
    logical, intent(in) :: value
    status = set_integer(options, name, int(merge(1, 0, value), c_int32_t))
  end function

  integer function set_integer(options, name, value) result(status)
    integer(sg_handle), intent(in) :: options
    character(*), intent(in) :: name
    integer(c_int32_t), intent(in) :: value
    status = set_long_integer(options, name, int(value, c_int64_t))
  end function

  integer function set_long_integer(options, name, value) result(status)
    integer(sg_handle), intent(in) :: options
    character(*), intent(in) :: name
    integer(c_int64_t), intent(in) :: value
    status = c_set_integer(options, to_c(name), value)
  end function

  integer function set_real(options, name, value) result(status)
    integer(sg_handle), intent(in) :: options
    character(*), intent(in) :: name
    real(c_double), intent(in) :: value
    status = c_set_real(options, to_c(name), value)
  end function

  integer function set_text(options, name, value) result(status)
    integer(sg_handle), intent(in) :: options
    character(*), intent(in) :: name
    character(*), intent(in) :: value
    status = c_set_text(options, to_c(name), to_c(value))
  end function

  integer function set_integers(options, name, value) result(status)
    integer(sg_handle), intent(in) :: options
    character(*), intent(in) :: name
    integer(c_int32_t), intent(in) :: value(:)
    status = set_long_integers(options, name, int(value, c_int64_t))
  end function

  integer function set_long_integers(options, name, value) result(status)
    integer(sg_handle), intent(in) :: options
    character(*), intent(in) :: name
    integer(c_int64_t), intent(in) :: value(:)
    status = c_set_integers(options, to_c(name), value, size(value, 1, c_int64_t))
  end function

  integer function set_reals(options, name, value) result(status)
    integer(sg_handle), intent(in) :: options
    character(*), intent(in) :: name
    real(c_double), intent(in) :: value(:, :)
    status = c_set_reals(options, to_c(name), value, size(value, 2, c_int64_t), &
                         size(value, 1, c_int64_t))
  end function

  integer function sg_append(options, name, value) result(status)
    integer(sg_handle), intent(in) :: options
    character(*), intent(in) :: name
    character(*), intent(in) :: value
    status = c_append_text(options, to_c(name), to_c(value))
  end function

  integer function mesh_of_one_type(points, type, nodes, options, mesh) result(status)
    real(c_double), intent(in) :: points(:, :)
    character(*), intent(in) :: type
    integer(c_int32_t), intent(in) :: nodes(:, :)
    integer(sg_handle), intent(in) :: options
    integer(sg_handle), intent(out) :: mesh
    type(sg_block) :: blocks(1)
    blocks(1)%type = type
    allocate (blocks(1)%nodes, source=nodes)
    status = mesh_of_blocks(points, blocks, options, mesh)
  end function

  integer function mesh_of_blocks(points, blocks, options, mesh) result(status)
    real(c_double), intent(in) :: points(:, :)
    type(sg_block), intent(in), target :: blocks(:)
    integer(sg_handle), intent(in) :: options
    integer(sg_handle), intent(out) :: mesh
    character(kind=c_char), target :: names(len(blocks%type) + 1, size(blocks))
    type(c_block) :: listed(size(blocks))
    integer :: i
    do i = 1, size(blocks)
      names(:, i) = transfer(to_c(blocks(i)%type), names(:, i), size(names, 1))
      listed(i) = c_block(c_loc(names(1, i)), c_null_ptr, 0, 0)
      if (.not. allocated(blocks(i)%nodes)) cycle
      listed(i)%nodes_per_cell = size(blocks(i)%nodes, 1)
      listed(i)%cells = size(blocks(i)%nodes, 2)
      if (size(blocks(i)%nodes) > 0) listed(i)%nodes = c_loc(blocks(i)%nodes)
    end do
    status = c_mesh_from_arrays(points, size(points, 2, c_int64_t), size(points, 1, c_int), &
                                listed, size(listed, 1, c_int), FIRST_INDEX, options, mesh)
  end function

  ! face_cells is (2, faces), and normals (3, samples, faces).
  integer function sg_mesh_from_faces(face_cells, normals, cells, options, mesh) result(status)
    integer(c_int32_t), intent(in) :: face_cells(:, :)
    real(c_double), intent(in) :: normals(:, :, :)
    integer, intent(in) :: cells
    integer(sg_handle), intent(in) :: options
    integer(sg_handle), intent(out) :: mesh
    mesh = SG_NONE
    if (any(shape(face_cells) /= [2, size(normals, 3)]) .or. size(normals, 1) /= 3) then
      status = c_reject(to_c("face_cells must be (2, faces), and normals (3, samples, faces)"))
    else
      status = c_mesh_from_faces(face_cells, normals, size(normals, 3, c_int64_t), &
                                 size(normals, 2, c_int), int(cells, c_int64_t), FIRST_INDEX, &
                                 options, mesh)
    end if
  end function

  integer function sg_mesh_read(path, options, mesh) result(status)
    character(*), intent(in) :: path
    integer(sg_handle), intent(in) :: options
    integer(sg_handle), intent(out) :: mesh
    status = c_mesh_read(to_c(path), options, mesh)
  end function

  integer function sg_mesh_set_points(mesh, points) result(status)
    integer(sg_handle), intent(in) :: mesh
    real(c_double), intent(in) :: points(:, :)
    status = c_mesh_set_points(mesh, points, size(points, 2, c_int64_t), size(points, 1, c_int))
  end function

  integer function sg_mesh_set_normals(mesh, normals) result(status)
    integer(sg_handle), intent(in) :: mesh
    real(c_double), intent(in) :: normals(:, :, :)
    if (size(normals, 1) /= 3) then
      status = c_reject(to_c("normals must be (3, samples, faces)"))
    else
      status = c_mesh_set_normals(mesh, normals, size(normals, 3, c_int64_t), &
                                  size(normals, 2, c_int))
    end if
  end function

  integer function get_bytes_1(holder, name, values) result(status)
    integer(sg_handle), intent(in) :: holder
    character(*), intent(in) :: name
    integer(c_int8_t), pointer, intent(out) :: values(:)
    type(c_array) :: array
    nullify (values)
    status = c_get_typed_array(holder, to_c(name), UINT8, 1_c_int, array)
    if (status == SG_OK) call c_f_pointer(array%data, values, array%shape(1:1:-1))
  end function

  integer function get_integers_1(holder, name, values) result(status)
    integer(sg_handle), intent(in) :: holder
    character(*), intent(in) :: name
    integer(c_int32_t), pointer, intent(out) :: values(:)
    type(c_array) :: array
    nullify (values)
    status = c_get_typed_array(holder, to_c(name), INT32, 1_c_int, array)
    if (status == SG_OK) call c_f_pointer(array%data, values, array%shape(1:1:-1))
  end function

  integer function get_integers_2(holder, name, values) result(status)
    integer(sg_handle), intent(in) :: holder
    character(*), intent(in) :: name
    integer(c_int32_t), pointer, intent(out) :: values(:, :)
    type(c_array) :: array
    nullify (values)
    status = c_get_typed_array(holder, to_c(name), INT32, 2_c_int, array)
    if (status == SG_OK) call c_f_pointer(array%data, values, array%shape(2:1:-1))
  end function

  integer function get_long_integers_1(holder, name, values) result(status)
    integer(sg_handle), intent(in) :: holder
    character(*), intent(in) :: name
    integer(c_int64_t), pointer, intent(out) :: values(:)
    type(c_array) :: array
    nullify (values)
    status = c_get_typed_array(holder, to_c(name), INT64, 1_c_int, array)
    if (status == SG_OK) call c_f_pointer(array%data, values, array%shape(1:1:-1))
  end function

  integer function get_reals_1(holder, name, values) result(status)
    integer(sg_handle), intent(in) :: holder
    character(*), intent(in) :: name
    real(c_double), pointer, intent(out) :: values(:)
    type(c_array) :: array
    nullify (values)
    status = c_get_typed_array(holder, to_c(name), FLOAT64, 1_c_int, array)
    if (status == SG_OK) call c_f_pointer(array%data, values, array%shape(1:1:-1))
  end function

  integer function get_reals_2(holder, name, values) result(status)
    integer(sg_handle), intent(in) :: holder
    character(*), intent(in) :: name
    real(c_double), pointer, intent(out) :: values(:, :)
    type(c_array) :: array
    nullify (values)
    status = c_get_typed_array(holder, to_c(name), FLOAT64, 2_c_int, array)
    if (status == SG_OK) call c_f_pointer(array%data, values, array%shape(2:1:-1))
  end function

  integer function get_reals_3(holder, name, values) result(status)
    integer(sg_handle), intent(in) :: holder
    character(*), intent(in) :: name
    real(c_double), pointer, intent(out) :: values(:, :, :)
    type(c_array) :: array
    nullify (values)
    status = c_get_typed_array(holder, to_c(name), FLOAT64, 3_c_int, array)
    if (status == SG_OK) call c_f_pointer(array%data, values, array%shape(3:1:-1))
  end function

  integer function get_real(holder, name, value) result(status)
    integer(sg_handle), intent(in) :: holder
    character(*), intent(in) :: name
    real(c_double), intent(out) :: value
    status = c_get_number(holder, to_c(name), value)
  end function

  integer function get_integer(holder, name, value) result(status)
    integer(sg_handle), intent(in) :: holder
    character(*), intent(in) :: name
    integer(c_int32_t), intent(out) :: value
    integer(c_int64_t) :: long
    value = 0
    status = get_long_integer(holder, name, long)
    if (status /= SG_OK) return
    if (abs(long) > huge(value)) then
      status = c_reject(to_c(trim(name)//" does not fit an integer"))
    else
      value = int(long, c_int32_t)
    end if
  end function

  integer function get_long_integer(holder, name, value) result(status)
    integer(sg_handle), intent(in) :: holder
    character(*), intent(in) :: name
    integer(c_int64_t), intent(out) :: value
    real(c_double) :: number
    value = 0
    status = get_real(holder, name, number)
    if (status /= SG_OK) return
    if (abs(number - aint(number)) > 0 .or. abs(number) > 2.0_c_double**53) then
      status = c_reject(to_c(trim(name)//" does not fit an integer"))
    else
      value = int(number, c_int64_t)
    end if
  end function

  integer function get_text(holder, name, value) result(status)
    integer(sg_handle), intent(in) :: holder
    character(*), intent(in) :: name
    character(:), allocatable, intent(out) :: value
    type(c_ptr) :: text
    integer(c_size_t) :: length
    length = 0
    status = c_get_text(holder, to_c(name), text)
    if (status == SG_OK) length = c_length(text)
    value = repeat(" ", length)
    if (status == SG_OK) call copy_from_c(text, value)
  end function

  integer function sg_save(sweeps, path, options) result(status)
    integer(sg_handle), intent(in) :: sweeps, options
    character(*), intent(in) :: path
    status = c_save(sweeps, to_c(path), options)
  end function

  integer function sg_load(path, sweeps) result(status)
    character(*), intent(in) :: path
    integer(sg_handle), intent(out) :: sweeps
    status = c_load(to_c(path), sweeps)
  end function

  integer function sg_load_piece(path, sweeps) result(status)
    character(*), intent(in) :: path
    integer(sg_handle), intent(out) :: sweeps
    status = c_load_piece(to_c(path), sweeps)
  end function

  pure function to_c(text) result(terminated)
    character(*), intent(in) :: text
    character(len(text) + 1, c_char) :: terminated
    terminated = trim(text)//c_null_char
  end function

  subroutine copy_from_c(address, text)
    type(c_ptr), intent(in) :: address
    character(*), intent(out) :: text
    character(kind=c_char), pointer :: letters(:)
    integer :: i
    call c_f_pointer(address, letters, [c_length(address)])
    text = ""
    do i = 1, min(size(letters), len(text))
      text(i:i) = letters(i)
    end do
  end subroutine

end module
