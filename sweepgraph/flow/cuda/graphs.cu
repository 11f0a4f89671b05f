// Upwind graphs of many ordinates as one disjoint union: vertex = graph * cells + place.

// Whether an edge leaves a cell by this slot. `ends` is twice the face, plus 1 in its second cell.
__device__ inline bool leaves(int place, int slot, const int* places, const unsigned* ends,
                              const byte* flow) {
  return places[slot] != place && (flow[ends[slot] >> 1] >> (ends[slot] & 1) & 1);
}

KERNEL count_downwind(int vertices, int cells, int faces, const int* __restrict__ slots,
                      const int* __restrict__ places, const unsigned* __restrict__ ends,
                      const byte* __restrict__ flow, const int* __restrict__ rows,
                      int* __restrict__ counts) {
  FOR_EACH(vertex, vertices) {
    const int place = (int)vertex % cells;
    const byte* row = flow + (long long)rows[(int)vertex / cells] * faces;
    int count = 0;
    for (int slot = slots[place]; slot < slots[place + 1]; slot++)
      count += leaves(place, slot, places, ends, row);
    counts[vertex + 1] = count;
  }
}

KERNEL list_downwind(int vertices, int cells, int faces, const int* __restrict__ slots,
                     const int* __restrict__ places, const unsigned* __restrict__ ends,
                     const byte* __restrict__ flow, const int* __restrict__ rows,
                     const int* __restrict__ offsets, int* __restrict__ targets) {
  FOR_EACH(vertex, vertices) {
    const int place = (int)vertex % cells;
    const byte* row = flow + (long long)rows[(int)vertex / cells] * faces;
    int edge = offsets[vertex];
    for (int slot = slots[place]; slot < slots[place + 1]; slot++)
      if (leaves(place, slot, places, ends, row)) targets[edge++] = (int)vertex - place + places[slot];
  }
}
