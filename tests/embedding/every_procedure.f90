! Calls those procedures of the Fortran module that the example does not.
program every_procedure
  use, intrinsic :: iso_c_binding
  use sweepgraph
  implicit none
  real(c_double) :: points(2, 5), normals(3, 1, 2), flux
  integer(sg_handle) :: mesh, options, sweeps, loaded
  integer(c_int8_t), pointer :: flow(:)
  integer(c_int32_t), pointer :: order(:), pairs(:, :)
  integer(c_int64_t), pointer :: ids(:)
  type(sg_block) :: blocks(2)
  character(:), allocatable :: text
  integer :: cells

  integer :: parts(2)

  call ok(sg_start())
  points = reshape([0, 0, 1, 0, 1, 1, 0, 1, 2, 0], [2, 5])
  blocks(1) = sg_block("quad", reshape([1, 2, 3, 4], [4, 1]))
  blocks(2) = sg_block("triangle", reshape([2, 5, 3], [3, 1]))
  call ok(sg_mesh_from_arrays(points, blocks, SG_NONE, mesh))
  call ok(sg_mesh_set_points(mesh, -points))
  call ok(sg_options_create(options))
  call ok(sg_set(options, "ordinates", reshape([1d0, 0d0, 0d0, -1d0, 0d0, 0d0], [3, 2])))
  call ok(sg_set(options, "tolerance", 1d-6))
  call ok(sg_append(options, "reflecting", "xmax"))
  call ok(sg_build(mesh, options, sweeps))
  call ok(sg_save(sweeps, "two cells.h5   ", SG_NONE))
  call ok(sg_load("two cells.h5", loaded))
  call ok(sg_verify(loaded, mesh))
  call ok(sg_partition(mesh, 2, SG_NONE, parts))
  call expect(all(parts == [0, 1]))
  call expect(sg_partition(mesh, 2, SG_NONE, parts(:1)) == SG_INPUT_ERROR)
  call ok(sg_get(loaded, "sweeps/0/order", order))
  call expect(all(order == [1, 0]))
  call ok(sg_get(loaded, "reflections/images", pairs))
  call expect(all(shape(pairs) == [2, 1]))
  call ok(sg_get(loaded, "cells", cells))
  call ok(sg_get(loaded, "face_rule", text))
  call expect(cells == 2 .and. text == "exact")
  call expect(sg_get(loaded, "tolerance", cells) == SG_INPUT_ERROR)
  call expect(sg_get(loaded, "mesh/face_cells", order) == SG_INPUT_ERROR)
  call expect(sg_get(loaded, "mesh/cell_ids", ids) == SG_ABSENT)
  call expect(.not. associated(ids))
  call expect(sg_mesh_read("absent.msh", SG_NONE, mesh) == SG_INPUT_ERROR)
  call expect(sg_load_piece("two cells.h5", loaded) == SG_INPUT_ERROR)

  normals = reshape([1, 0, 0, -2, 0, 0], shape(normals))
  call expect(sg_mesh_from_faces(reshape([1, 2], [2, 1]), normals, 2, SG_NONE, mesh) /= SG_OK)
  call expect(index(sg_message(), "(2, faces)") > 0)
  call ok(sg_mesh_from_faces(reshape([1, 2, 1, 2], [2, 2]), normals, 2, SG_NONE, mesh))
  call ok(sg_mesh_set_normals(mesh, 3 * normals))
  call ok(sg_options_create(options))
  call ok(sg_set(options, "ordinates", reshape([1d0, 0d0, 0d0], [3, 1])))
  call ok(sg_set(options, "break_cycles", .true.))
  call ok(sg_build(mesh, options, sweeps))
  call ok(sg_get(sweeps, sg_ordinate(0, "face_flow"), flow))
  call ok(sg_get(sweeps, sg_ordinate(0, "acyclic/lagged_flux"), flux))
  call expect(all(flow == [1, 2]) .and. abs(flux - 3) < 1d-12)

contains

  subroutine ok(status)
    integer, intent(in) :: status
    call expect(status == SG_OK)
  end subroutine

  subroutine expect(truth)
    logical, intent(in) :: truth
    if (truth) return
    print *, sg_message()
    error stop 1
  end subroutine

end program
