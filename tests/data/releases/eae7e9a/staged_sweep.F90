! An upwind Sn solver on a square of quadrilaterals, alone or on any number of MPI ranks.
!
! It solves  Ω·∇ψ + σψ = 1  with one value of ψ in each cell. It exits with 0 only if that equals the
! difference equations, solved row by row with nothing from sweepgraph.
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
  integer :: rank = 0, ranks = 1, ordinate, cell, every_cell(SIDE**2)
  integer, allocatable :: cell_ids(:)
  integer(sg_handle) :: mesh, sweeps
  integer(c_int32_t), pointer :: face_cells(:, :), boundary_cells(:)
  real(c_double), pointer :: directions(:, :), volumes(:), face_areas(:, :), boundary_areas(:, :)
  real(c_double), allocatable :: psi(:), gain(:), loss(:), currents(:)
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
  allocate (psi(0:size(cell_ids) - 1), gain(0:size(cell_ids) - 1), loss(0:size(cell_ids) - 1))
  allocate (currents(0:size(face_cells, 2) - 1))

  do ordinate = 0, size(directions, 2) - 1
    call start_ordinate(directions(:, ordinate + 1))
    call sweep()
    expected = row_by_row(directions(:, ordinate + 1))
    error = error + sum(abs(psi / expected(cell_ids) - 1))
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

  subroutine start_ordinate(direction)
    real(c_double), intent(in) :: direction(3)
    integer :: face, own
    currents(:) = matmul(direction, face_areas)
    gain(:) = volumes
    loss(:) = TOTAL * volumes
    do face = 1, size(boundary_cells)
      own = boundary_cells(face)
      loss(own) = loss(own) + max(dot_product(direction, boundary_areas(:, face)), 0.0_c_double)
    end do
    do face = 0, size(currents) - 1
      own = upwind_of(face)
      if (own < size(psi)) loss(own) = loss(own) + abs(currents(face))
    end do
  end subroutine

  ! Cells from size(psi) up are ghosts.
  integer function upwind_of(face)
    integer, intent(in) :: face
    upwind_of = face_cells(merge(1, 2, currents(face) > 0), face + 1)
  end function

  ! Solve cells in turn, and pass their flux on. A real solver would list each cell's faces.
  subroutine solve(cells)
    integer(c_int32_t), intent(in) :: cells(:)
    integer :: i, face, own, other
    do i = 1, size(cells)
      own = cells(i)
      psi(own) = gain(own) / loss(own)
      do face = 0, size(currents) - 1
        if (upwind_of(face) /= own) cycle
        other = sum(face_cells(:, face + 1)) - own
        if (other < size(psi)) gain(other) = gain(other) + abs(currents(face)) * psi(own)
      end do
    end do
  end subroutine

#ifdef WITH_MPI
  subroutine sweep()
    integer(c_int32_t), pointer :: order(:), offsets(:), sends(:, :), receives(:, :)
    integer :: stage, other
    call check(sg_get(sweeps, sg_ordinate(ordinate, "order"), order))
    call check(sg_get(sweeps, sg_ordinate(ordinate, "stage_offsets"), offsets))
    call check(sg_get(sweeps, sg_ordinate(ordinate, "sends"), sends))
    call check(sg_get(sweeps, sg_ordinate(ordinate, "receives"), receives))
    do stage = 0, size(offsets) - 2
      call solve(order(offsets(stage + 1) + 1:offsets(stage + 2)))
      do other = 0, ranks - 1  ! a row of these tables is a stage, a rank and a face
        call exchange(other, pack(sends(3, :), sends(1, :) == stage .and. sends(2, :) == other), &
                      pack(receives(3, :), receives(1, :) == stage .and. receives(2, :) == other))
      end do
    end do
  end subroutine

  ! A face to a ghost has its own cell first.
  subroutine exchange(other, sent, received)
    integer, intent(in) :: other, sent(:), received(:)
    real(c_double) :: leaving(size(sent)), arriving(size(received))
    integer :: i, own
    if (size(sent) + size(received) == 0) return
    leaving = abs(currents(sent)) * psi(face_cells(1, sent + 1))
    call MPI_Sendrecv(leaving, size(sent), MPI_DOUBLE_PRECISION, other, 0, arriving, &
                      size(received), MPI_DOUBLE_PRECISION, other, 0, MPI_COMM_WORLD, &
                      MPI_STATUS_IGNORE)
    do i = 1, size(received)
      own = face_cells(1, received(i) + 1)
      gain(own) = gain(own) + arriving(i)
    end do
  end subroutine
#else
  subroutine sweep()
    integer(c_int32_t), pointer :: order(:)
    call check(sg_get(sweeps, sg_ordinate(ordinate, "order"), order))
    call solve(order)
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
