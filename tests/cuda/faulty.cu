// Kernels that the guard must catch, and two that it must not.

KERNEL racy(int* total) { *total += 1; }
KERNEL atomic(int* total) { atomicAdd(total, 1); }
KERNEL overrun(int* values) { values[thread_index()] = 1; }
KERNEL divergent(int* values) { if (threadIdx.x % 2) values[0] = __syncthreads_or(values[0]); }
KERNEL copy(int count, const int* __restrict__ from, int* __restrict__ to) {
  FOR_EACH(i, count) to[i] = from[i];
}
