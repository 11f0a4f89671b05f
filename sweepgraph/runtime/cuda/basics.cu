KERNEL lower(int items, const int* __restrict__ groups, const int* __restrict__ values, int* least) {
  FOR_EACH(item, items) atomicMin(&least[groups[item]], values[item]);
}
