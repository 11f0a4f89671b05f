// From flow to schedules. The parts are in the order in which they run.

#include "scc/steps/cuda/frontier.cuh"
#include "schedule/cuda/table.cuh"
#include "schedule/cuda/components.cuh"
#include "schedule/cuda/numbering.cuh"
#include "schedule/cuda/dag.cuh"
#include "schedule/cuda/compact.cuh"
