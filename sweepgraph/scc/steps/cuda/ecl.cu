// ECL-SCC's three phases (Alabandi et al., SC23), written from the paper.
//
// values[2v] is the largest vertex known to lead to v, and values[2v + 1] the largest that v is
// known to lead to. Writes race on purpose. A write only raises what was read, and every value
// written is true, so the worst that can happen is that a larger one is lost. Any write forces
// another pass, which writes it again; a pass with no write has seen the fixed point.

__device__ inline bool raise_to(volatile int* value, int candidate) {
  if (candidate <= *value) return false;
  *value = candidate;
  return true;
}

__device__ inline bool relax(long long source, long long target, volatile int* values, bool compress) {
  int incoming = values[2 * source], outgoing = values[2 * target + 1];
  if (compress) incoming = values[2LL * incoming], outgoing = values[2LL * outgoing + 1];
  const bool raised_in = raise_to(&values[2 * target], incoming);
  const bool raised_out = raise_to(&values[2 * source + 1], outgoing);
  // What leads to a vertex also leads to all that follows it, and the other way round.
  if (compress && raised_in) raise_to(&values[2LL * values[2 * target + 1]], incoming);
  if (compress && raised_out) raise_to(&values[2LL * values[2 * source] + 1], outgoing);
  return raised_in || raised_out;
}

// Several passes are launched at a time, and those after a quiet one return at once. That return
// and the loops around the barrier depend only on what the whole block shares.
KERNEL propagate_maxima(int edges, const int* __restrict__ sources, const int* __restrict__ targets,
                        volatile int* values, int per_thread, int iterate, int compress, int pass,
                        int* changed) {
  if (pass > 0 && !changed[pass - 1]) return;
  const long long tile = (long long)blockDim.x * per_thread;
  bool any = false;
  for (long long first = blockIdx.x * tile; first < edges; first += gridDim.x * tile) {
    const long long last = min(first + tile, (long long)edges);
    bool again;
    do {
      again = false;
      for (long long edge = first + threadIdx.x; edge < last; edge += blockDim.x)
        again |= relax(sources[edge], targets[edge], values, compress);
      any |= again;
    } while (iterate && __syncthreads_or(again));
  }
  if (any) changed[pass] = 1;
}

// totals[0] counts the edges kept, and totals[1] says whether one is in an unfinished component.
KERNEL drop_decided_edges(int edges, const int* __restrict__ sources, const int* __restrict__ targets,
                          const int* __restrict__ values, int keep_finished,
                          int* __restrict__ kept_sources, int* __restrict__ kept_targets, int* totals) {
  FOR_EACH(edge, edges) {
    const int *source = values + 2LL * sources[edge], *target = values + 2LL * targets[edge];
    const bool unfinished = source[0] != source[1];
    if (source[0] != target[0] || source[1] != target[1] || !(unfinished || keep_finished)) continue;
    const int place = atomicAdd(&totals[0], 1);
    kept_sources[place] = sources[edge], kept_targets[place] = targets[edge];
    if (unfinished) totals[1] = 1;
  }
}

KERNEL reset_undecided(int vertices, int* __restrict__ values) {
  FOR_EACH(vertex, vertices)
    if (values[2 * vertex] != values[2 * vertex + 1])
      values[2 * vertex] = values[2 * vertex + 1] = (int)vertex;
}
