! An upwind Sn solver on a square of quadrilaterals, alone or on any number of MPI ranks.
!
! It solves  Ω·∇ψ + σψ = 1  with one value of ψ in each cell. It exits with 0 only if that equals the
! difference equations, solved row by row with nothing from sweepgraph. On ranks it follows the
! balanced stages of all ordinates together, with one message to a neighbour in each.
!
! What sweepgraph returns counts from 0, so the solver's own arrays do here too.
program staged_sweep
  use, intrinsic :: iso_c_binding
  use sweepgraph
#ifdef WITH_MPI
  use mpi_f08
#endif
  implicit none

  integer, parameter :: SIDE = 9
  real(c_double), parameter :: TOTAL = 2, WIDTH = 1.0_c_double / SIDE

  ! One ordinate's equations, and by cell the faces that flux leaves by, with the cells beyond them.
  type :: equations
    real(c_double), allocatable :: psi(:), gain(:), loss(:), currents(:)
    integer(c_int32_t), pointer :: offsets(:), faces(:), downwind(:)
  end type

  ! The messages of all stages, in one direction. A column of faces is an ordinate and a face.
  type :: messages
    integer(c_int64_t), pointer :: stage_offsets(:), offsets(:)
    integer(c_int32_t), pointer :: ranks(:), faces(:, :)
    real(c_double), allocatable :: flux(:)
  end type

  integer :: rank = 0, ranks = 1, ordinate, cell, every_cell(SIDE**2)
  integer, allocatable :: cell_ids(:)
  integer(sg_handle) :: mesh, sweeps
  integer(c_int32_t), pointer :: face_cells(:, :), boundary_cells(:)
  real(c_double), pointer :: directions(:, :), volumes(:), face_areas(:, :), boundary_areas(:, :)
  type(equations), allocatable :: systems(:)
  real(c_double) :: expected(0:SIDE**2 - 1), error = 0

#ifdef WITH_MPI
  call MPI_Init()
  call MPI_Comm_rank(MPI_COMM_WORLD, rank)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks)
#endif
  ! The ranks take turns at runs of four cells, so that a sweep has many stages.
  every_cell = [(cell, cell=0, SIDE**2 - 1)]
  allocate (cell_ids(count(mod(every_cell / 4, ranks) == rank)))
  cell_ids(:) = pack(every_cell, mod(every_cell / 4, ranks) == rank)
  call build_schedules()
  allocate (systems(0:size(directions, 2) - 1))
  do ordinate = 0, size(systems) - 1
    call set_up(systems(ordinate), directions(:, ordinate + 1))
  end do
  call sweep()
  do ordinate = 0, size(systems) - 1
    expected = row_by_row(directions(:, ordinate + 1))
    error = error + sum(abs(systems(ordinate)%psi / expected(cell_ids) - 1))
  end do
  print '("rank ", i0, ": error ", es8.1)', rank, error

  call check(sg_free(sweeps))
  call check(sg_free(mesh))
#ifdef WITH_MPI
  call MPI_Finalize()
#endif
  if (.not. error < 1e-9) error stop 1

contains

  subroutine check(status)
    integer, intent(in) :: status
    if (len(sg_warnings()) > 0) print '("warning: ", a)', sg_warnings()
    if (status == SG_OK) return
    print '("error: ", a)', sg_message()
    error stop 2
  end subroutine

  subroutine build_schedules()
    real(c_double) :: points(2, (SIDE + 1)**2)
    integer(c_int32_t) :: nodes(4, size(cell_ids))  ! these count from 1
    integer(sg_handle) :: of_mesh, of_build, measured
    integer :: i, first
    do i = 0, (SIDE + 1)**2 - 1
      points(:, i + 1) = [mod(i, SIDE + 1), i / (SIDE + 1)] * WIDTH
    end do
    do i = 1, size(cell_ids)
      first = 1 + cell_ids(i) + cell_ids(i) / SIDE
      nodes(:, i) = first + [0, 1, SIDE + 2, SIDE + 1]
    end do
    call check(sg_options_create(of_mesh))
    call check(sg_options_create(of_build))
    call check(sg_set(of_build, "ordinates", "half:S4"))
#ifdef WITH_MPI
    call check(sg_set(of_mesh, "cell_ids", cell_ids))
    call check(sg_set(of_mesh, "node_ids", [(i, i=1, size(points, 2))]))
    call check(sg_set(of_build, "labels", .false.))
    call check(sg_set(of_build, "stage_size", "auto"))
    call check(sg_mesh_from_arrays(points, "quad", nodes, of_mesh, mesh))
    call check(sg_build_distributed(MPI_COMM_WORLD%mpi_val, mesh, of_build, sweeps))
    measured = sweeps
#else
    call check(sg_mesh_from_arrays(points, "quad", nodes, of_mesh, mesh))
    call check(sg_build(mesh, of_build, sweeps))
    measured = mesh
#endif
    call check(sg_free(of_mesh))
    call check(sg_free(of_build))
    call check(sg_get(sweeps, "ordinates/directions", directions))
    call check(sg_get(sweeps, "mesh/face_cells", face_cells))
    call check(sg_get(sweeps, "boundary/cells", boundary_cells))
    call check(sg_get(measured, "mesh/volumes", volumes))
    call check(sg_get(measured, "mesh/face_areas", face_areas))
    call check(sg_get(measured, "mesh/boundary_areas", boundary_areas))
  end subroutine

  subroutine set_up(own, direction)
    type(equations), intent(out) :: own
    real(c_double), intent(in) :: direction(3)
    integer :: last, here, entry, face
    call check(sg_get(sweeps, sg_ordinate(ordinate, "downwind/offsets"), own%offsets))
    call check(sg_get(sweeps, sg_ordinate(ordinate, "downwind/faces"), own%faces))
    call check(sg_get(sweeps, sg_ordinate(ordinate, "downwind/cells"), own%downwind))
    last = size(cell_ids) - 1
    allocate (own%psi(0:last), own%gain(0:last), own%loss(0:last))
    allocate (own%currents(0:size(face_cells, 2) - 1))
    own%currents(:) = abs(matmul(direction, face_areas))
    own%gain(:) = volumes
    own%loss(:) = TOTAL * volumes
    do face = 1, size(boundary_cells)
      here = boundary_cells(face)
      own%loss(here) = own%loss(here) + max(dot_product(direction, boundary_areas(:, face)), 0d0)
    end do
    do here = 0, last
      do entry = own%offsets(here + 1) + 1, own%offsets(here + 2)
        own%loss(here) = own%loss(here) + own%currents(own%faces(entry))
      end do
    end do
  end subroutine

  ! Solve a cell, and pass its flux on. Cells from size(cell_ids) up are ghosts.
  subroutine solve(own, here)
    type(equations), intent(inout) :: own
    integer(c_int32_t), intent(in) :: here
    integer :: entry, other
    own%psi(here) = own%gain(here) / own%loss(here)
    do entry = own%offsets(here + 1) + 1, own%offsets(here + 2)
      other = own%downwind(entry)
      if (other >= size(cell_ids)) cycle
      own%gain(other) = own%gain(other) + own%currents(own%faces(entry)) * own%psi(here)
    end do
  end subroutine

#ifdef WITH_MPI
  subroutine sweep()
    integer(c_int32_t), pointer :: work(:, :)  ! an ordinate and a cell
    integer(c_int64_t), pointer :: offsets(:)
    integer(c_int64_t) :: entry
    type(messages), asynchronous :: leaving, arriving
    integer :: stage
    call check(sg_get(sweeps, "stages/cells", work))
    call check(sg_get(sweeps, "stages/offsets", offsets))
    call get_messages("stages/send/", leaving)
    call get_messages("stages/receive/", arriving)
    do stage = 1, size(offsets) - 1
      do entry = offsets(stage) + 1, offsets(stage + 1)
        call solve(systems(work(1, entry)), work(2, entry))
      end do
      call exchange(stage, leaving, arriving)
    end do
  end subroutine

  subroutine get_messages(group, found)
    character(*), intent(in) :: group
    type(messages), intent(out) :: found
    call check(sg_get(sweeps, group//"stage_offsets", found%stage_offsets))
    call check(sg_get(sweeps, group//"ranks", found%ranks))
    call check(sg_get(sweeps, group//"offsets", found%offsets))
    call check(sg_get(sweeps, group//"faces", found%faces))
    allocate (found%flux(size(found%faces, 2)))
  end subroutine

  ! A face to a ghost has its own cell first.
  subroutine exchange(stage, leaving, arriving)
    integer, intent(in) :: stage
    type(messages), intent(inout), asynchronous :: leaving, arriving
    type(MPI_Request) :: requests(leaving%stage_offsets(stage) + 1:leaving%stage_offsets(stage + 1))
    integer(c_int64_t) :: message, first, last, entry
    do message = leaving%stage_offsets(stage) + 1, leaving%stage_offsets(stage + 1)
      first = leaving%offsets(message) + 1
      last = leaving%offsets(message + 1)
      do entry = first, last
        associate (own => systems(leaving%faces(1, entry)), face => leaving%faces(2, entry))
          leaving%flux(entry) = own%currents(face) * own%psi(face_cells(1, face + 1))
        end associate
      end do
      call MPI_Isend(leaving%flux(first), int(last - first + 1), MPI_DOUBLE_PRECISION, &
                     leaving%ranks(message), 0, MPI_COMM_WORLD, requests(message))
    end do
    do message = arriving%stage_offsets(stage) + 1, arriving%stage_offsets(stage + 1)
      first = arriving%offsets(message) + 1
      last = arriving%offsets(message + 1)
      call MPI_Recv(arriving%flux(first), int(last - first + 1), MPI_DOUBLE_PRECISION, &
                    arriving%ranks(message), 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE)
      do entry = first, last
        associate (own => systems(arriving%faces(1, entry)), &
                   here => face_cells(1, arriving%faces(2, entry) + 1))
          own%gain(here) = own%gain(here) + arriving%flux(entry)
        end associate
      end do
    end do
    call MPI_Waitall(size(requests), requests, MPI_STATUSES_IGNORE)
  end subroutine
#else
  subroutine sweep()
    integer(c_int32_t), pointer :: order(:)
    integer :: entry
    do ordinate = 0, size(systems) - 1
      call check(sg_get(sweeps, sg_ordinate(ordinate, "order"), order))
      do entry = 1, size(order)
        call solve(systems(ordinate), order(entry))
      end do
    end do
  end subroutine
#endif

  function row_by_row(direction) result(flux)
    real(c_double), intent(in) :: direction(3)
    real(c_double) :: flux(SIDE**2), grid(0:SIDE, 0:SIDE), rates(2)
    integer :: i, j
    rates = abs(direction(1:2)) / WIDTH
    grid = 0
    do j = 1, SIDE
      do i = 1, SIDE
        grid(i, j) = (1 + rates(1) * grid(i - 1, j) + rates(2) * grid(i, j - 1)) / (TOTAL + sum(rates))
      end do
    end do
    if (direction(1) < 0) grid(1:, :) = grid(SIDE:1:-1, :)
    if (direction(2) < 0) grid(:, 1:) = grid(:, SIDE:1:-1)
    flux = reshape(grid(1:, 1:), [SIDE**2])
  end function

end program
