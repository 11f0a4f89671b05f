KERNEL list_sources(int vertices, const int* __restrict__ offsets, int* __restrict__ sources) {
  FOR_EACH(vertex, vertices)
    for (int edge = offsets[vertex]; edge < offsets[vertex + 1]; edge++) sources[edge] = (int)vertex;
}
