// The steps that the algorithms share. No step follows an edge between different values of `part`.

#include "scc/steps/cuda/frontier.cuh"

KERNEL inner_degrees(int count, const int* __restrict__ chosen, const int* __restrict__ offsets,
                     const int* __restrict__ targets, const int* __restrict__ part,
                     int* __restrict__ degrees, int* __restrict__ sole) {
  FOR_EACH(item, count) {
    const int vertex = chosen[item];
    int degree = 0, least = 0x7FFFFFFF, most = -1;
    for (int edge = offsets[vertex]; edge < offsets[vertex + 1]; edge++) {
      const int target = targets[edge];
      if (target != vertex && part[target] == part[vertex])
        degree++, least = min(least, target), most = max(most, target);
    }
    degrees[vertex] = degree, sole[vertex] = least == most ? most : -1;
  }
}

// `waiting` counts predecessors. The thread that removes the last leaves -1 there.
KERNEL peel(Step now, const int* __restrict__ offsets,
            const int* __restrict__ targets, const int* __restrict__ part, int* waiting) {
  const Frontier frontier(now);
  FOR_EACH(item, frontier.size) {
    const int vertex = frontier.current[item];
    for (int edge = offsets[vertex]; edge < offsets[vertex + 1]; edge++) {
      const int target = targets[edge];
      if (target != vertex && part[target] == part[vertex] && atomicAdd(&waiting[target], -1) == 1) {
        waiting[target] = -1;
        frontier.push(target);
      }
    }
  }
}

// `seen` is 0, or one more than the step that expands the vertex.
struct Search {
  Frontier frontier;
  const int *offsets, *targets, *part;
  int* seen;
  int step;
  bool listed;  // data-driven: the frontier is in the queue, not found by scanning `seen`

  __device__ int degree(int vertex) const { return offsets[vertex + 1] - offsets[vertex]; }

  __device__ void expand(int vertex, int lane, int lanes) const {
    for (long long edge = (long long)offsets[vertex] + lane; edge < offsets[vertex + 1]; edge += lanes) {
      const int target = targets[edge];
      if (seen[target] || part[target] != part[vertex] || atomicCAS(&seen[target], 0, step + 2)) continue;
      if (listed) frontier.push(target);
      else *frontier.next_size = 1;
    }
  }
};

// With load balancing, a vertex of high degree is set aside in `hubs` for `expand_hubs`.
KERNEL expand(Step now, const int* __restrict__ offsets,
              const int* __restrict__ targets, const int* __restrict__ part, int* seen, int listed,
              int balance, int* hubs, int* hub_counts) {
  const Search search{Frontier(now), offsets, targets, part, seen, now.number, listed != 0};
  if (thread_index() == 0) hub_counts[1 - now.number % 2] = 0;
  FOR_EACH(item, listed || !search.frontier.size ? search.frontier.size : now.vertices) {
    const int vertex = listed ? search.frontier.current[item] : (int)item;
    if (seen[vertex] != now.number + 1) continue;
    if (balance && search.degree(vertex) >= warpSize) hubs[atomicAdd(&hub_counts[now.number % 2], 1)] = vertex;
    else search.expand(vertex, 0, 1);
  }
}

// A warp shares a hub's edges, or a whole block if they are enough for one (after Merrill et al.).
KERNEL expand_hubs(Step now, const int* __restrict__ offsets,
                   const int* __restrict__ targets, const int* __restrict__ part, int* seen,
                   int listed, const int* __restrict__ hubs, const int* __restrict__ hub_counts) {
  const Search search{Frontier(now), offsets, targets, part, seen, now.number, listed != 0};
  const int count = hub_counts[now.number % 2], block = blockDim.x;
  for (long long hub = thread_index() / warpSize; hub < count; hub += thread_count() / warpSize)
    if (search.degree(hubs[hub]) < block) search.expand(hubs[hub], threadIdx.x % warpSize, warpSize);
  for (long long hub = blockIdx.x; hub < count; hub += gridDim.x)
    if (search.degree(hubs[hub]) >= block) search.expand(hubs[hub], threadIdx.x, block);
}

// Bottom-up: an unseen vertex looks for a seen predecessor. Taking one that this very step has
// found is harmless, since only reachability is wanted.
KERNEL adopt(Step now, const int* __restrict__ offsets,
             const int* __restrict__ sources, const int* __restrict__ part, int* seen) {
  const Frontier frontier(now);
  FOR_EACH(vertex, now.vertices) {
    if (seen[vertex] || part[vertex] < 0) continue;
    for (int edge = offsets[vertex]; edge < offsets[vertex + 1]; edge++) {
      if (seen[sources[edge]] && part[sources[edge]] == part[vertex]) {
        seen[vertex] = now.number + 2;
        frontier.push((int)vertex);
        break;
      }
    }
  }
}

// One pass of colouring. A colour is a vertex that leads here, so its own colour does too.
KERNEL spread_maxima(int count, const int* __restrict__ chosen, const int* __restrict__ offsets,
                     const int* __restrict__ targets, const int* __restrict__ part, int* colours,
                     int* changed) {
  FOR_EACH(item, count) {
    const int vertex = chosen[item], colour = colours[colours[vertex]];
    if (colour > colours[vertex] && atomicMax(&colours[vertex], colour) < colour) *changed = 1;
    for (int edge = offsets[vertex]; edge < offsets[vertex + 1]; edge++) {
      const int target = targets[edge];
      if (colours[target] < colour && part[target] == part[vertex]) {
        atomicMax(&colours[target], colour);
        *changed = 1;
      }
    }
  }
}
