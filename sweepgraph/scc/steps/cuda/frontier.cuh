// A search advances by one launch per step, and the host need not wait between them: step t reads
// half t % 2 of `queues` and fills the other, while three counters take turns at being read,
// filled and cleared.

struct Step {
  int vertices;
  int number;
  int* queues;
  int* sizes;
};

struct Frontier {
  const int* current;
  int* next;
  int* next_size;
  int size;

  __device__ explicit Frontier(const Step& step)
      : current(step.queues + (long long)(step.number % 2) * step.vertices),
        next(step.queues + (long long)(1 - step.number % 2) * step.vertices),
        next_size(step.sizes + (step.number + 1) % 3),
        size(step.sizes[step.number % 3]) {
    if (thread_index() == 0) step.sizes[(step.number + 2) % 3] = 0;
  }
  __device__ void push(int vertex) const { next[atomicAdd(next_size, 1)] = vertex; }
};

// A block's pushes, in shared memory. All blocks would otherwise queue up at one counter.
// Each thread of the block calls `open` and `close`.
struct Pushes {
  static constexpr int ROOM = 2048;
  int count, start, vertices[ROOM];

  __device__ void open() {
    if (threadIdx.x == 0) count = 0;
    __syncthreads();
  }
  __device__ void add(const Frontier& frontier, int vertex) {
    const int at = atomicAdd(&count, 1);
    if (at < ROOM) vertices[at] = vertex;
    else frontier.push(vertex);
  }
  __device__ void close(const Frontier& frontier) {
    __syncthreads();
    const int held = min(count, ROOM);
    if (threadIdx.x == 0 && held) start = atomicAdd(frontier.next_size, held);
    __syncthreads();
    for (int at = threadIdx.x; at < held; at += blockDim.x) frontier.next[start + at] = vertices[at];
  }
};

__device__ inline bool is_block_idle(long long items) { return (long long)blockIdx.x * blockDim.x >= items; }
