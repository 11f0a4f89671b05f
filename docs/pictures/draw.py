"""Draw the manual's pictures from real schedules: `python docs/pictures/draw.py [FOLDER]`."""

import subprocess
import sys
from pathlib import Path

import curved_face
import dozen_cells

import sweepgraph as sg

HERE = Path(__file__).parent


def main(folder: Path) -> None:
    curved_face.draw(folder / "curved-face.png")
    dozen_cells.draw(folder / "dozen-cells.png")
    toroid = sg.generate_mesh("toroid-hex", 4)
    sg.plot(sg.build(toroid), toroid, 12, path=folder / "toroid.png")
    ring = sg.generate_mesh("twisted-ring", 1)
    lagged = sg.build(ring, face_rule="mean", break_cycles=True)
    sg.plot(lagged, ring, 14, path=folder / "lagged-ring.png", acyclic=True)
    launcher = Path(sys.executable).with_name("mpiexec")
    words = "-n", "3", sys.executable, HERE / "stages.py", folder / "stages.png"
    subprocess.run([launcher if launcher.exists() else "mpiexec", *words], check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE)
