// The flow, the levels and the cycles, in as few bytes as the host can derive the rest from.

// `levels` is by place, and negative for a follower.
KERNEL find_deepest(int cells, int rows, const int* __restrict__ levels, int* deepest) {
  for (int row = 0; row < rows; row++) {
    int most = 0;
    FOR_EACH(place, cells) most = max(most, levels[(long long)row * cells + place]);
    if (most > deepest[row]) atomicMax(&deepest[row], most);
  }
}

// Give each cell its leader's level, in `width` bytes.
KERNEL narrow(DeviceTable table, Jobs batch, DeviceComponents found, const int* __restrict__ levels, int width,
              byte* __restrict__ by_cell) {
  FOR_EACH(index, (long long)batch.rows * table.cells) {
    const Vertex vertex(table, batch, (int)index / table.cells, table.place_of[(int)index % table.cells]);
    int level = levels[vertex.base + vertex.place];
    if (level < 0) level = levels[vertex.base + found.leaders[vertex.job_base + vertex.place]];
    if (width == 1) by_cell[index] = level;
    else if (width == 2) ((unsigned short*)by_cell)[index] = level;
    else ((int*)by_cell)[index] = level;
  }
}

// Find each job's first face with one edge, as 4·face + its flow. A thread stops at its own first.
KERNEL find_first_ways(Jobs batch, word* first_ways) {
  for (int job = 0; job < batch.jobs; job++) {
    const byte* flow = batch.flow + (long long)batch.flow_rows[job] * batch.faces;
    FOR_EACH(face, batch.faces) {
      if (4 * face > first_ways[job]) break;
      if (flow[face] == 1 || flow[face] == 2) atomicMin(&first_ways[job], 4 * (word)face + flow[face]);
    }
  }
}

// Four faces to a byte, and `width` bytes to a job. A flow whose first way is backward is turned round.
KERNEL pack_flow(Jobs batch, const word* __restrict__ first_ways, int width, byte* __restrict__ bits) {
  FOR_EACH(index, (long long)batch.jobs * width) {
    const byte* flow = batch.flow + (long long)batch.flow_rows[(int)index / width] * batch.faces;
    const int first = 4 * ((int)index % width);
    int four = 0;
    for (int face = first; face < min(first + 4, batch.faces); face++) four |= flow[face] << 2 * (face - first);
    const bool is_opposite = (first_ways[(int)index / width] & 3) == 2;
    bits[index] = is_opposite ? (four & 0x55) << 1 | (four >> 1 & 0x55) : four;
  }
}

// Put each member's leader, as a cell, in the place of its root. Sorted, they are then in the host's order.
KERNEL key_by_leaders(DeviceTable table, DeviceComponents found) {
  FOR_EACH(member, found.listed) {
    const long long key = found.members[member], root = key >> 32, job_base = root - (int)root % table.cells;
    const int leader = found.leaders[job_base + table.place_of[(int)key]];
    found.members[member] = (job_base + table.cell_at[leader]) << 32 | (int)key;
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
