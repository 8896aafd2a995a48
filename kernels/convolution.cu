// A weighted sum of neighbouring frames, with one thread for each value of the result.
// `Backend` in irflux/backends/base.py says what it does.

template <typename Real>
__global__ void convolve(const Real* __restrict__ history, const int* __restrict__ slots,
                         const Real* __restrict__ taps, Real* __restrict__ out, int length, int pixels, int count) {
    const int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= count) return;
    const int frame = i / pixels, pixel = i % pixels;
    Real sum = 0;
    for (int j = 0; j < length; ++j) sum += taps[j] * history[size_t(slots[frame + j]) * pixels + pixel];
    out[i] = sum;
}
