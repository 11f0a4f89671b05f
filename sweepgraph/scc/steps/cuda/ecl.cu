// ECL-SCC's phases (Alabandi et al., SC23), written from the paper.
//
// values[2v] is the largest vertex known to lead to v, and values[2v + 1] the largest that v is
// known to lead to. Writes race on purpose. A write only raises what was read, and every value
// written is true, so the worst that can happen is that a larger one is lost. Any write forces
// another pass, which writes it again; a pass with no write has seen the fixed point.

#include "scc/steps/cuda/frontier.cuh"

// Before the paper's rounds: raise each vertex to the highest rank that leads to it. A vertex that
// is raised in one step is visited once in the next, which `stamps` sees to.
KERNEL spread_ranks(Step now, const int* __restrict__ offsets, const int* __restrict__ targets,
                    int* highest, int* stamps) {
  __shared__ Pushes pushes;
  const Frontier frontier(now);
  if (is_block_idle(frontier.size)) return;
  pushes.open();
  FOR_EACH(item, frontier.size) {
    const int vertex = now.number ? frontier.current[item] : (int)item;
    const int rank = highest[vertex], last = offsets[vertex + 1];
    for (int edge = offsets[vertex]; edge < last; edge++) {
      const int target = targets[edge];
      if (highest[target] < rank && atomicMax(&highest[target], rank) < rank &&
          atomicExch(&stamps[target], now.number + 1) != now.number + 1)
        pushes.add(frontier, target);
    }
  }
  pushes.close(frontier);
}

// Start each vertex's signatures, and list the edges whose ends have the same highest rank.
KERNEL start(int vertices, const int* __restrict__ offsets, const int* __restrict__ targets,
             const int* __restrict__ highest, int* __restrict__ values,
             int* __restrict__ kept_sources, int* __restrict__ kept_targets, int* total, int all) {
  FOR_EACH(vertex, vertices) {
    ((int2*)values)[vertex] = make_int2((int)vertex, (int)vertex);
    const int rank = all ? 0 : highest[vertex], last = offsets[vertex + 1];
    for (int edge = offsets[vertex]; edge < last; edge++) {
      const int target = targets[edge];
      if (!all && highest[target] != rank) continue;
      const int place = all ? edge : atomicAdd(total, 1);
      kept_sources[place] = (int)vertex, kept_targets[place] = target;
    }
  }
}

// PTX's memory model covers only races between accesses of one size. So while they race, a vertex's
// two signatures are always loaded and stored together. A store may put back an older value of the
// one that it does not raise, but that too is true, and no lower than at the start of the pass.
__device__ inline int2 load(const volatile word* signatures, int vertex) {
  const word both = signatures[vertex];
  return make_int2((int)both, (int)(both >> 32));
}

__device__ inline void store(volatile word* signatures, int vertex, int incoming, int outgoing) {
  signatures[vertex] = (word)outgoing << 32 | (unsigned)incoming;
}

__device__ inline bool relax(int source, int target, volatile word* signatures, bool compress) {
  const int2 from = load(signatures, source), to = load(signatures, target);
  const int incoming = compress ? load(signatures, from.x).x : from.x;
  const int outgoing = compress ? load(signatures, to.y).y : to.y;
  const bool raise_in = incoming > to.x, raise_out = outgoing > from.y;
  if (source == target && (raise_in || raise_out)) {  // two stores would undo each other
    store(signatures, source, max(incoming, to.x), max(outgoing, from.y));
    return true;
  }
  if (raise_in) store(signatures, target, incoming, to.y);
  if (raise_out) store(signatures, source, from.x, outgoing);
  // What leads to a vertex also leads to all that follows it, and the other way round.
  if (compress && raise_in) {
    const int2 later = load(signatures, to.y);
    if (incoming > later.x) store(signatures, to.y, incoming, later.y);
  }
  if (compress && raise_out) {
    const int2 earlier = load(signatures, from.x);
    if (outgoing > earlier.y) store(signatures, from.x, earlier.x, outgoing);
  }
  return raise_in || raise_out;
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
        again |= relax(sources[edge], targets[edge], (volatile word*)values, compress);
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
    const int source = sources[edge], target = targets[edge];
    const int2 from = ((const int2*)values)[source], to = ((const int2*)values)[target];
    const bool unfinished = from.x != from.y;
    if (from.x != to.x || from.y != to.y || !(unfinished || keep_finished)) continue;
    const int place = atomicAdd(&totals[0], 1);
    kept_sources[place] = source, kept_targets[place] = target;
    if (unfinished) totals[1] = 1;
  }
}

KERNEL reset_undecided(int vertices, int* __restrict__ values) {
  FOR_EACH(vertex, vertices) {
    const int2 own = ((const int2*)values)[vertex];
    if (own.x != own.y) ((int2*)values)[vertex] = make_int2((int)vertex, (int)vertex);
  }
}

KERNEL take_labels(int vertices, const int* __restrict__ values, int* __restrict__ labels) {
  FOR_EACH(vertex, vertices) labels[vertex] = values[2 * vertex];
}
