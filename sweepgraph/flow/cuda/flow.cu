// The flow of a batch of ordinates. The arithmetic is that of flow/flow.py, operation for
// operation, and is compiled without fused multiply-add: both devices decide alike.

// `vectors` is (samples, 3, count), for the faces listed in `chosen`. `flow` is (ordinates, faces).
KERNEL classify(int count, int samples, const double* __restrict__ vectors,
                const int* __restrict__ chosen, int ordinates,
                const double* __restrict__ directions, double tolerance, int faces,
                byte* __restrict__ flow) {
  FOR_EACH(item, count) {
    for (int first = 0; first < ordinates; first += 32) {
      const int lanes = min(32, ordinates - first);
      word bits = 0;  // two for each of 32 ordinates, so that a sample is loaded once for them all
      for (int sample = 0; sample < samples; sample++) {
        const double* vector = vectors + 3LL * sample * count + item;
        double x = vector[0], y = vector[count], z = vector[2LL * count];
        const double square = x * x + y * y + z * z;
        const double scale = square > 0 ? 1 / sqrt(square) : 0;
        x *= scale, y *= scale, z *= scale;
        for (int lane = 0; lane < lanes; lane++) {
          const double* direction = directions + 3 * (first + lane);
          const double dot = direction[0] * x + direction[1] * y + direction[2] * z;
          bits |= (word)((dot > tolerance) | (dot < -tolerance) << 1) << 2 * lane;
        }
      }
      for (int lane = 0; lane < lanes; lane++)
        flow[(long long)(first + lane) * faces + chosen[item]] = bits >> 2 * lane & 3;
    }
  }
}

// The finaliser of SplitMix64 (Steele, Lea and Flood, 2014).
__device__ inline word scramble(word value) {
  value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9ULL;
  value = (value ^ value >> 27) * 0x94D049BB133111EBULL;
  return value ^ value >> 31;
}

// Sum two random words for each face that has a bit, into (ordinates, 2 bits, 2 words). Equal and
// opposite flows then show in 128 bits each, whatever the order of the additions.
KERNEL digest(int ordinates, int faces, int shares, const byte* __restrict__ flow, word* sums) {
  FOR_EACH(item, (long long)ordinates * shares) {
    const long long ordinate = item / shares;
    word total[4] = {0, 0, 0, 0};
    for (long long face = item % shares; face < faces; face += shares) {
      const word bits = flow[ordinate * faces + face];
      const word one = scramble((2 * face + 1) * 0x9E3779B97F4A7C15ULL);
      const word two = scramble((2 * face + 2) * 0x9E3779B97F4A7C15ULL);
      total[0] += one * (bits & 1), total[1] += two * (bits & 1);
      total[2] += one * (bits >> 1), total[3] += two * (bits >> 1);
    }
    for (int part = 0; part < 4; part++) atomicAdd(&sums[4 * ordinate + part], total[part]);
  }
}
