// Sums over each row of a flow. A row is shared out among `shares` threads.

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
