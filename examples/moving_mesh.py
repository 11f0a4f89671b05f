"""A Lagrangian mesh: cycles appear as a vortex winds it up, and each step keeps the topology."""

import numpy as np
from hexahedra import box
from numpy.typing import NDArray

import sweepgraph as sg


def swirled(points: NDArray[np.float64], time: float) -> NDArray[np.float64]:
    """Turn each layer about the cube's axis, the more the higher it is."""
    x, y, z = points.T
    turned = (x - 0.5 + 1j * (y - 0.5)) * np.exp(1j * time * z)
    return np.stack([turned.real + 0.5, turned.imag + 0.5, z], axis=1)


def main() -> None:
    points, cells = box(12)
    mesh = sg.make_mesh(points, {"hexahedron": cells})
    for step in range(5):
        mesh = mesh.with_points(swirled(points, time=0.5 * step))
        sweeps = sg.build(mesh, 32, dag=False)
        cycles = sum(np.count_nonzero(np.diff(sweep.component_offsets) > 1) for sweep in sweeps)
        print(f"step {step}: {cycles} cyclic components")


if __name__ == "__main__":
    main()
