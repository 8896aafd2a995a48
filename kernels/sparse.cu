// A sparse matrix times a block of frames, and weighted sums of blocks, with one thread for each value of the
// result. `Backend` in irflux/backends/base.py says what they do.

// `out` may be `base`, so neither is __restrict__.
template <typename Real>
__global__ void sparse_product(const int* __restrict__ starts, const int* __restrict__ columns,
                               const Real* __restrict__ weights, const Real* __restrict__ frames, Real factor,
                               const Real* base, Real* out, int pixels, int rows, int count) {
    const int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= count) return;
    const int row = i % rows;
    const Real* frame = frames + size_t(i / rows) * pixels;
    Real sum = 0;
    for (int k = starts[row]; k < starts[row + 1]; ++k) sum += weights[k] * frame[columns[k]];
    out[i] = factor != Real(0) ? sum + factor * base[i] : sum;
}

template <typename Real>
__global__ void mix(const Real* __restrict__ terms, const Real* __restrict__ weights, int keep,
                    Real* __restrict__ out, int blocks, int length, int count) {
    const int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= count) return;
    const Real* own = weights + (i / length) * blocks;
    Real sum = keep ? out[i] : Real(0);
    for (int j = 0; j < blocks; ++j) sum += own[j] * terms[size_t(j) * length + i % length];
    out[i] = sum;
}
