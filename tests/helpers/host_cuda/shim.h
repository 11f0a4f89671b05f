// What the kernels use of CUDA C++. scheduler.cpp implements it.

#define __global__
#define __device__

struct Dim { unsigned x; };
struct Place { Dim thread, block, block_size, grid_size; };

extern "C" Place shim_place();
extern "C" int shim_barrier(int line, int vote);
extern "C" void shim_touch(const volatile void* address, unsigned long size);

#define threadIdx (shim_place().thread)
#define blockIdx (shim_place().block)
#define blockDim (shim_place().block_size)
#define gridDim (shim_place().grid_size)
#define __syncthreads_or(vote) shim_barrier(__LINE__, vote)
#define sqrt __builtin_sqrt

constexpr int warpSize = 4;

template <class T> T min(T a, T b) { return a < b ? a : b; }
template <class T> T max(T a, T b) { return a < b ? b : a; }

// Other threads may run before an atomic, but not between its read and its write.
#define ATOMIC(name, result, ...)                                                   \
  template <class T, class V> __attribute__((no_sanitize("thread"), noinline))      \
  T name(T* address, __VA_ARGS__) {                                                 \
    shim_touch(address, sizeof(T));                                                 \
    const T old = *address;                                                         \
    *address = result;                                                              \
    return old;                                                                     \
  }

ATOMIC(atomicAdd, old + value, V value)
ATOMIC(atomicMin, value < old ? value : old, V value)
ATOMIC(atomicMax, value > old ? value : old, V value)
ATOMIC(atomicCAS, old == expected ? value : old, V expected, V value)
