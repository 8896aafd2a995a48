// Weighted sums of neighbouring frames. `Backend` in irflux/backends/base.py says what they do, and
// irflux/backends/sliding.py has the mathematics.

constexpr int MOST_COSINES = 16;

// The pixel's value in that frame of a record that is mirrored at both ends.
template <typename Real>
__device__ Real mirrored(const Real* ring, int frame, int last, int length, int pixels) {
    const int period = 2 * last, place = ((frame - 1) % period + period) % period;
    const int folded = 1 + (place < last ? place : period - 1 - place);
    return ring[size_t(folded % length) * pixels];
}

// One thread for each value of the result.
template <typename Real>
__global__ void convolve(const Real* __restrict__ ring, int first, int last, const Real* __restrict__ taps,
                         Real* __restrict__ out, int tap_count, int length, int pixels, int count) {
    const int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= count) return;
    const int frame = first + i / pixels;
    Real sum = 0;
    for (int j = 0; j < tap_count; ++j) sum += taps[j] * mirrored(ring + i % pixels, frame + j, last, length, pixels);
    out[i] = sum;
}

// One thread for each pixel, which goes through the frames with its sums in registers.
template <typename Real, typename State>
__global__ void __launch_bounds__(64, 1)
    slide(const Real* __restrict__ ring, int first, int last, int reach, const State* __restrict__ terms,
          State* __restrict__ state, Real* __restrict__ out, int cosines, int length, int pixels, int frames) {
    const int pixel = blockIdx.x * blockDim.x + threadIdx.x;
    if (pixel >= pixels) return;
    State sums[MOST_COSINES], changes[MOST_COSINES];
#pragma unroll
    for (int k = 0; k < MOST_COSINES; ++k) {
        sums[k] = k < cosines ? state[size_t(k) * pixels + pixel] : 0;
        changes[k] = k < cosines ? state[size_t(cosines + k) * pixels + pixel] : 0;
    }
    auto at = [&](int frame) { return frame > -reach ? State(mirrored(ring + pixel, frame, last, length, pixels)) : 0; };
    for (int n = first == 1 ? 1 - 2 * reach : first; n < first + frames; ++n) {
        const State outer = at(n + reach) + at(n - reach - 2), inner = at(n + reach - 1) + at(n - reach - 1);
        State total = 0;
#pragma unroll
        for (int k = 0; k < MOST_COSINES; ++k) {
            if (k >= cosines) continue;
            changes[k] += (terms[3 * k + 1] * outer - terms[3 * k + 2] * inner) - terms[3 * k] * sums[k];
            total += sums[k] += changes[k];
        }
        if (n >= first) out[size_t(n - first) * pixels + pixel] = Real(total);
    }
#pragma unroll
    for (int k = 0; k < MOST_COSINES; ++k) {
        if (k >= cosines) continue;
        state[size_t(k) * pixels + pixel] = sums[k];
        state[size_t(cosines + k) * pixels + pixel] = changes[k];
    }
}
