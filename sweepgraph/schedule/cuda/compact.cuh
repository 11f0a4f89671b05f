// The flow, the levels and the cycles, in as few bytes as the host can derive the rest from.

// Give each follower its leader's key, and find the highest level.
KERNEL levels_of_cells(DeviceTable table, Jobs batch, DeviceComponents found, int* keys, int* deepest) {
  int most = 0;
  FOR_EACH(index, (long long)batch.rows * table.cells) {
    const Vertex vertex(table, batch, index);
    const int leader = vertex.mask() & CYCLIC ? found.leaders[vertex.job_base + vertex.place] : vertex.place;
    const int key = keys[vertex.base + table.cell_at[leader]];
    if (leader != vertex.place) keys[vertex.base + table.cell_at[vertex.place]] = key;
    most = max(most, key - vertex.row * (table.cells + 1));
  }
  if (most) atomicMax(deepest, most);
}

KERNEL narrow(int cells, int rows, const int* __restrict__ keys, int width, byte* __restrict__ levels) {
  FOR_EACH(index, (long long)rows * cells) {
    const int level = keys[index] - (int)index / cells * (cells + 1);
    if (width == 1) levels[index] = level;
    else if (width == 2) ((unsigned short*)levels)[index] = level;
    else ((int*)levels)[index] = level;
  }
}

// Four faces to a byte, and `width` bytes to a job.
KERNEL pack_flow(Jobs batch, int width, byte* __restrict__ bits) {
  FOR_EACH(index, (long long)batch.jobs * width) {
    const byte* flow = batch.flow + (long long)batch.flow_rows[(int)index / width] * batch.faces;
    const int first = 4 * ((int)index % width);
    int four = 0;
    for (int face = first; face < min(first + 4, batch.faces); face++) four |= flow[face] << 2 * (face - first);
    bits[index] = four;
  }
}

// Each member's cell, with its bits inverted if it is the first of its component.
KERNEL mark_leaders(DeviceComponents found, int* __restrict__ cells) {
  FOR_EACH(member, found.listed) {
    const long long key = found.members[member];
    cells[member] = member && found.members[member - 1] >> 32 == key >> 32 ? (int)key : ~(int)key;
  }
}

// Where each job's members start.
KERNEL find_members(DeviceTable table, Jobs batch, DeviceComponents found, int* __restrict__ starts) {
  FOR_EACH(job, batch.jobs) starts[job] = first_not_below(found.members, found.listed, job * table.cells << 32);
}
