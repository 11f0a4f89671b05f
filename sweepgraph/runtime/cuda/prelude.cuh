// Put in front of every kernel file. No host header may be included: NVRTC has none.

typedef unsigned char byte;
typedef unsigned long long word;

#define KERNEL extern "C" __global__ void __launch_bounds__(BLOCK_THREADS)

__device__ inline long long thread_index() { return (long long)blockIdx.x * blockDim.x + threadIdx.x; }
__device__ inline long long thread_count() { return (long long)gridDim.x * blockDim.x; }

// A grid-stride loop. The index is wide, so that the stride cannot overflow near 2^31 items.
#define FOR_EACH(item, count) for (long long item = thread_index(); item < (count); item += thread_count())

