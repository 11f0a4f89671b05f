// Levels, by a frontier on the table, and then the components' numbers by (level, smallest cell).
//
// Arrays of offsets have cells + 1 entries for each row.

constexpr int LEADS = 1 << 30;  // in `waiting`: this leader has followers

// Count, at each leader, the edges that enter its component. The other cells of a component are its
// *followers*, whose count is negative.
KERNEL count_waiting(DeviceTable table, Jobs batch, DeviceComponents found, int* waiting) {
  FOR_EACH(index, (long long)batch.rows * table.cells) {
    const Vertex vertex(table, batch, index);
    const unsigned mask = vertex.mask();
    if (!(mask & CYCLIC)) {
      waiting[index] = vertex.degree(mask, UPWIND);
      continue;
    }
    const int* leaders = found.leaders + vertex.job_base;
    const int leader = leaders[vertex.place];
    int count = leader == vertex.place ? LEADS : 0;
    vertex.for_each(mask, UPWIND, [&](int other) { count += leaders[other] != leader; });
    if (count) atomicAdd(&waiting[vertex.base + leader], count);
    if (leader != vertex.place) waiting[index] = -1;
  }
}

// The components of several cells that a step has released. Their leaders are in the frontier, and
// their followers are further items of the next step, so that no thread walks a whole component.
// The two halves of `entries` and the three counters take turns, as those of the frontier do.
struct Released {
  word* counters;  // components·2³² + their followers
  int* entries;    // pairs of a leader and how many followers come before its own
  int room;        // for pairs, in each half
};

// Return the vertex that is this follower among all of a step's.
__device__ Vertex follower_of(const DeviceTable& table, const Jobs& batch, const DeviceComponents& found,
                              const int2* entries, int components, int follower) {
  int low = 0, high = components;
  while (high - low > 1) {
    const int middle = low + (high - low) / 2;
    if (entries[middle].y <= follower) low = middle;
    else high = middle;
  }
  const int2 entry = entries[low];
  const Vertex leader(table, batch, (long long)entry.x);
  const int member = found.spans[2 * (leader.job_base + leader.place)] + 1 + follower - entry.y;
  return Vertex(table, batch, leader.row, table.place_of[(int)found.members[member]]);
}

// Step t releases the components of level t, and leaves t in the place of their leaders' counts.
KERNEL release_level(Step now, DeviceTable table, Jobs batch, DeviceComponents found, Released released,
                     int* waiting) {
  __shared__ Pushes pushes;
  const Frontier frontier(now);
  const int2* entries = (const int2*)released.entries + (long long)(now.number % 2) * released.room;
  int2* next_entries = (int2*)released.entries + (long long)(1 - now.number % 2) * released.room;
  const word counted = found.listed && now.number && frontier.size ? released.counters[now.number % 3] : 0;
  if (found.listed && thread_index() == 0) released.counters[(now.number + 2) % 3] = 0;
  const long long items = (long long)frontier.size + (int)counted;
  if (is_block_idle(items)) return;

  const auto release = [&](const Vertex& leader, int count) {
    const int index = (int)leader.base + leader.place;
    waiting[index] = now.number;
    pushes.add(frontier, index);
    if (!(count & LEADS)) return;
    const int followers = found.spans[2 * (leader.job_base + leader.place) + 1] - 1;
    const word before = atomicAdd(&released.counters[(now.number + 1) % 3], 1ULL << 32 | followers);
    next_entries[before >> 32] = make_int2(index, (int)before);
  };
  pushes.open();
  FOR_EACH(item, items) {
    if (!now.number) {
      if (!(waiting[item] & ~LEADS)) release(Vertex(table, batch, item), waiting[item]);
      continue;
    }
    const Vertex vertex = item < frontier.size
        ? Vertex(table, batch, (long long)frontier.current[item])
        : follower_of(table, batch, found, entries, (int)(counted >> 32), (int)item - frontier.size);
    const int* leaders = found.leaders + vertex.job_base;
    const unsigned mask = vertex.mask();
    const int own = mask & CYCLIC ? leaders[vertex.place] : vertex.place;
    vertex.for_each(mask, DOWNWIND, [&](int other) {
      int leader = mask & CYCLIC ? leaders[other] : other;  // few are followers, so this is a guess
      if (leader == own) return;
      int count = atomicAdd(&waiting[vertex.base + leader], -1);
      if (count < 0) {
        leader = leaders[other];
        count = atomicAdd(&waiting[vertex.base + leader], -1);
      }
      if ((count & ~LEADS) == 1) release(Vertex(table, batch, vertex.row, leader), count);
    });
  }
  pushes.close(frontier);
}

// `keys`, by cell, gets the index of each leader's level in `level_offsets`. A follower gets the
// row's last index, and so sorts behind all leaders.
KERNEL key_by_levels(DeviceTable table, Jobs batch, const int* __restrict__ levels, int* __restrict__ keys) {
  FOR_EACH(index, (long long)batch.rows * table.cells) {
    const Vertex vertex(table, batch, index);
    const int level = levels[index] < 0 ? table.cells : levels[index];
    keys[vertex.base + table.cell_at[vertex.place]] = (int)vertex.base + vertex.row + level;
  }
}

// `totals` is (rows, 4): the components, the levels, and the first and last edge of the DAG.
struct DeviceNumbering {
  int* labels;
  int* labels_by_place;
  int* order;
  int* component_offsets;
  int* level_offsets;
  int* totals;
};

// `sorted` is a stable order of the keys, so a leader's position in its row is its label. This
// leaves each component's size where a running sum makes it an offset.
KERNEL number(DeviceTable table, Jobs batch, DeviceComponents found, const int* __restrict__ keys,
              const long long* __restrict__ sorted, DeviceNumbering out) {
  FOR_EACH(index, (long long)batch.rows * table.cells) {
    const long long entry = sorted[index];
    const int row = (int)index / table.cells, label = (int)index % table.cells, key = keys[entry];
    const int first_key = row * (table.cells + 1), follower = first_key + table.cells;
    if (key == follower) continue;
    const Vertex leader(table, batch, row, table.place_of[(int)entry - row * table.cells]);
    out.labels[entry] = out.labels_by_place[leader.base + leader.place] = label;
    const bool cyclic = found.listed && leader.mask() & CYCLIC;
    out.component_offsets[first_key + label + 1] = cyclic ? found.spans[2 * (leader.job_base + leader.place) + 1] : 1;
    const int next = label + 1 < table.cells ? keys[sorted[index + 1]] : follower;
    if (next != key) out.level_offsets[key + 1] = label + 1;
    if (next == follower) out.totals[4 * row] = label + 1, out.totals[4 * row + 1] = key - first_key + 1;
  }
}

// The running sum has counted the rows before, each of which comes to `cells`.
KERNEL place_leaders(int cells, int rows, const long long* __restrict__ sorted,
                     const int* __restrict__ summed, DeviceNumbering out) {
  FOR_EACH(index, (long long)rows * (cells + 1)) {
    const int row = (int)index / (cells + 1), label = (int)index % (cells + 1), start = summed[index];
    out.component_offsets[index] = start - row * cells;
    if (label < out.totals[4 * row]) out.order[start] = (int)sorted[index - row] - row * cells;
  }
}

KERNEL place_followers(DeviceTable table, Jobs batch, DeviceComponents found, DeviceNumbering out) {
  FOR_EACH(member, found.listed) {
    const long long key = found.members[member];
    const int job = (int)(key >> 32) / table.cells, cell = (int)key, place = table.place_of[cell];
    const long long job_base = (long long)job * table.cells;
    const int leader = found.leaders[job_base + place];
    for (int row = job; row < batch.rows && leader != place; row += batch.jobs) {
      const long long base = (long long)row * table.cells;
      const int label = out.labels_by_place[base + leader];
      const int behind = (int)member - found.spans[2 * (job_base + leader)];
      out.labels[base + cell] = out.labels_by_place[base + place] = label;
      out.order[base + out.component_offsets[base + row + label] + behind] = cell;
    }
  }
}
