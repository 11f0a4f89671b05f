// A batch of ordinates on one table of neighbours.
//
// A *job* is a distinct flow. A *row* is an ordinate to schedule: the first rows are the jobs, and
// the rest the opposites of the first jobs, which swap downwind and upwind. Arrays by job or by row
// have `cells` entries for each, by place unless they say otherwise.

struct Table {
  const int* offsets;
  const int* places;
  const unsigned* ends;
  const int* cell_at;
  const int* place_of;
  int cells;
};

// A mask has a bit for each of the first SLOTS slots that is downwind, then the same for upwind.
struct Jobs {
  const byte* flow;
  const int* flow_rows;
  unsigned* masks;
  int faces;
  int jobs;
  int rows;
};

constexpr int SLOTS = 8, DOWNWIND = 0, UPWIND = 1;
constexpr unsigned WIDE = 1 << 2 * SLOTS;  // the cell has more slots
constexpr unsigned CYCLIC = 2 * WIDE;      // its component has other cells

// One cell under one row.
struct Vertex {
  const Table& table;
  const Jobs& batch;
  int row, place, job;
  long long base, job_base;  // where the row's entries start, and the job's

  __device__ Vertex(const Table& table, const Jobs& batch, int row, int place)
      : table(table), batch(batch), row(row), place(place),
        job(row < batch.jobs ? row : row - batch.jobs),
        base((long long)row * table.cells), job_base((long long)job * table.cells) {}
  __device__ Vertex(const Table& table, const Jobs& batch, long long index)
      : Vertex(table, batch, (int)index / table.cells, (int)index % table.cells) {}

  __device__ unsigned mask() const { return batch.masks[job_base + place]; }

  // Bit 0: the job's flow leaves by this slot; bit 1: it enters. A spare slot leads back here.
  __device__ int ways(int slot) const {
    if (table.places[slot] == place) return 0;
    const unsigned end = table.ends[slot];
    const int bits = batch.flow[(long long)batch.flow_rows[job] * batch.faces + (end >> 1)];
    return end & 1 ? bits >> 1 | (bits & 1) << 1 : bits;
  }

  __device__ unsigned slots(unsigned mask, int way) const {
    return mask >> SLOTS * (way ^ (row != job)) & ((1 << SLOTS) - 1);
  }

  template <class Visit> __device__ void for_each(unsigned mask, int way, Visit visit) const {
    const int first = table.offsets[place];
    for (unsigned bits = slots(mask, way); bits; bits &= bits - 1) visit(table.places[first + __ffs(bits) - 1]);
    for (int slot = first + SLOTS; mask & WIDE && slot < table.offsets[place + 1]; slot++)
      if (ways(slot) >> (way ^ (row != job)) & 1) visit(table.places[slot]);
  }

  __device__ int degree(unsigned mask, int way) const {
    if (!(mask & WIDE)) return __popc(slots(mask, way));
    int count = 0;
    for_each(mask, way, [&](int) { count++; });
    return count;
  }
};
