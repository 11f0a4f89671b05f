// Runs a grid of CUDA threads as fibers, a few blocks at a time, in an order drawn from a seed.
//
// Kernels are compiled with -fsanitize=thread, so they call a hook before every load and store.
// The hooks here take the sanitizer's place: they check the address, and may switch threads.

#undef _FORTIFY_SOURCE  // it forbids a jump to another stack
#define _XOPEN_SOURCE 700
#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <random>
#include <vector>

#include "shim.h"

namespace {

enum Outcome { FINE, OUT_OF_BOUNDS, DIVERGENT_BARRIER, ENDLESS };
enum State { READY, AT_BARRIER, DONE };
constexpr unsigned RESIDENT_BLOCKS = 3, MOST_THREADS = 32;
constexpr long MOST_SWITCHES = 50'000'000;

struct Thread {
  char stack[1 << 16];
  jmp_buf context;
  Place place;
  State state;
  int line, vote;
};

Thread threads[RESIDENT_BLOCKS * MOST_THREADS], *current;
jmp_buf scheduler;
std::minstd_rand dice;
Outcome outcome;
long countdown;
void (*kernel)(void**);
void** arguments;
const uintptr_t* spans;  // the first and one past the last byte of each array
int span_count;

void yield() {
  if (!_setjmp(current->context)) _longjmp(scheduler, 1);
}

void resume(Thread* thread) {
  current = thread;
  if (!_setjmp(scheduler)) _longjmp(thread->context, 1);
}

void serve() {
  for (yield();; yield()) {
    kernel(arguments);
    current->state = DONE;
  }
}

void start_fiber(Thread* thread) {
  ucontext_t context;
  getcontext(&context);
  context.uc_stack.ss_sp = thread->stack, context.uc_stack.ss_size = sizeof thread->stack;
  makecontext(&context, serve, 0);
  current = thread;
  if (!_setjmp(scheduler)) setcontext(&context);
}

// Once no thread of a block is ready, all must be done, or all at one barrier.
void release(Thread* block, unsigned size, std::vector<Thread*>& ready) {
  int vote = 0;
  for (Thread* thread = block; thread < block + size; thread++) {
    vote |= thread->vote;
    if (thread->state != block->state || (thread->state != DONE && thread->line != block->line))
      outcome = DIVERGENT_BARRIER;
  }
  if (block->state == DONE) return;
  for (Thread* thread = block; thread < block + size; thread++)
    thread->state = READY, thread->vote = vote, ready.push_back(thread);
}

}  // namespace

extern "C" {

Place shim_place() { return current->place; }

int shim_barrier(int line, int vote) {
  current->state = AT_BARRIER, current->line = line, current->vote = vote != 0;
  yield();
  return current->vote;
}

void shim_touch(const volatile void* pointer, unsigned long size) {
  const uintptr_t address = (uintptr_t)pointer;
  if (address - (uintptr_t)current->stack < sizeof current->stack) return;
  bool inside = false;
  for (int i = 0; i < span_count; i++)
    inside |= spans[2 * i] <= address && address + size <= spans[2 * i + 1];
  if (!inside) outcome = OUT_OF_BOUNDS;
  if (!inside || --countdown < 0) yield();
}

#define HOOKS(size)                                                          \
  void __tsan_read##size(void* address) { shim_touch(address, size); }       \
  void __tsan_write##size(void* address) { shim_touch(address, size); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
void __tsan_read_range(void* address, unsigned long size) { shim_touch(address, size); }
void __tsan_write_range(void* address, unsigned long size) { shim_touch(address, size); }
void __tsan_init() {}
void __tsan_func_entry(void*) {}
void __tsan_func_exit() {}

int shim_launch(void (*entry)(void**), void** values, const uintptr_t* arrays, int array_count,
                unsigned blocks, unsigned block_size, unsigned seed) {
  static bool clean = false;  // whether every fiber waits for its next kernel
  if (!clean) for (Thread& thread : threads) start_fiber(&thread);
  kernel = entry, arguments = values, spans = arrays, span_count = array_count, outcome = FINE;
  dice.seed(seed);
  const unsigned longest_turn = 2u << 2 * (dice() % 4);  // in loads and stores

  std::vector<unsigned> waiting(blocks);
  std::iota(waiting.begin(), waiting.end(), 0);
  std::shuffle(waiting.begin(), waiting.end(), dice);
  std::vector<Thread*> ready;
  unsigned running[RESIDENT_BLOCKS];
  const auto admit = [&](unsigned slot) {
    if (waiting.empty()) return;
    for (unsigned i = 0; i < block_size; i++) {
      Thread& thread = threads[slot * MOST_THREADS + i];
      thread.place = {{i}, {waiting.back()}, {block_size}, {blocks}};
      thread.state = READY;
      ready.push_back(&thread);
    }
    waiting.pop_back();
  };
  for (unsigned slot = 0; slot < RESIDENT_BLOCKS; slot++) admit(slot), running[slot] = block_size;

  for (long switches = 0; !ready.empty() && outcome == FINE; switches++) {
    if (switches > MOST_SWITCHES) outcome = ENDLESS;
    std::swap(ready[dice() % ready.size()], ready.back());
    countdown = dice() % longest_turn;
    resume(ready.back());
    if (current->state == READY) continue;
    ready.pop_back();
    const unsigned slot = (current - threads) / MOST_THREADS;
    if (--running[slot]) continue;
    running[slot] = block_size;
    release(&threads[slot * MOST_THREADS], block_size, ready);
    if (current->state == DONE) admit(slot);
  }
  clean = outcome == FINE;
  return outcome;
}
}
