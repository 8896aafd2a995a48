// The recursive filter. `Backend` in irflux/backends/base.py says what it does, and docs/theory/kernels.md why it
// has this shape.
//
// One thread takes one lane through all the frames of a block. Every loop over the poles is unrolled to
// CAPACITY, so that the state stays in registers; poles past `count` have no weight. Lanes are the last
// axis of every array, so each access of a warp is to consecutive addresses.

constexpr int THREADS = 64;  // in a block: the launch must use this many
constexpr int SUMS = 4;      // independent chains of multiply-adds, to cover their latency

// Passed by value, which puts the poles in constant memory, where most cards use them without a register.
template <typename State, int CAPACITY>
struct Poles {
    State value[CAPACITY];
};

// Up to 32 poles, a lane's weights fit in registers beside its state.
template <typename State, int CAPACITY, bool FIT = (CAPACITY <= 32)>
struct Coefficients {
    State poles[CAPACITY], weights[CAPACITY];
    __device__ State& pole(int m) { return poles[m]; }
    __device__ State& weight(int m) { return weights[m]; }
};

// Past that they go in shared memory, where volatile keeps the compiler from copying them back. No barrier is
// needed: each thread has its own column of weights, and writes all the poles itself before it reads them.
template <typename State, int CAPACITY>
struct Coefficients<State, CAPACITY, false> {
    __device__ volatile State& pole(int m) {
        __shared__ State poles[CAPACITY];
        return poles[m];
    }
    __device__ volatile State& weight(int m) {
        __shared__ State weights[CAPACITY][THREADS];
        return weights[m][threadIdx.x];
    }
};

// `filters` is `lanes`, or 1 for the same filter in all. `signal` and `out` may be the same array.
template <typename Real, typename State, int CAPACITY>
__global__ void __launch_bounds__(THREADS, 1)
    recursive_filter(const Real* signal, const State* __restrict__ direct, const Poles<State, CAPACITY> poles,
                     const State* __restrict__ weights, State* __restrict__ state, int invert, Real* out,
                     int count, int filters, int frames, int lanes) {
    // Frames that are loaded while as many earlier ones are filtered. Longer arithmetic needs fewer.
    constexpr int AHEAD = CAPACITY > 48 ? 1 : sizeof(State) == 4 ? 16 : 4;
    const int lane = blockIdx.x * THREADS + threadIdx.x;
    if (lane >= lanes) return;
    const int filter = filters == 1 ? 0 : lane;

    Coefficients<State, CAPACITY> c;
    State s[CAPACITY], sums[SUMS] = {};
#pragma unroll
    for (int m = 0; m < CAPACITY; ++m) {
        c.pole(m) = poles.value[m];
        c.weight(m) = m < count ? weights[size_t(m) * filters + filter] : State(0);
        s[m] = m < count ? state[size_t(m) * lanes + lane] : State(0);
        sums[m % SUMS] += c.weight(m) * s[m];
    }
    const State gain = invert ? State(1) / direct[filter] : direct[filter];

    Real next[AHEAD];
#pragma unroll
    for (int i = 0; i < AHEAD; ++i) next[i] = i < frames ? signal[i * lanes + lane] : Real(0);

    for (int first = 0; first < frames; first += AHEAD) {
        Real now[AHEAD];
#pragma unroll
        for (int i = 0; i < AHEAD; ++i) {
            now[i] = next[i];
            if (first + AHEAD + i < frames) next[i] = signal[(first + AHEAD + i) * lanes + lane];
        }
#pragma unroll
        for (int i = 0; i < AHEAD; ++i) {
            if (first + i >= frames) break;
            const State history = (sums[0] + sums[1]) + (sums[2] + sums[3]);
            const State sample = now[i];
            const State result = invert ? (sample - history) * gain : sample * gain + history;
            const State drive = invert ? result : sample;
#pragma unroll
            for (int m = 0; m < CAPACITY; ++m) {
                s[m] = c.pole(m) * s[m] + drive;
                sums[m % SUMS] = m < SUMS ? c.weight(m) * s[m] : c.weight(m) * s[m] + sums[m % SUMS];
            }
            out[(first + i) * lanes + lane] = Real(result);
        }
    }

    // Going backward makes the compiler work the addresses out again. Kept from above, they would spill.
    State* end = state + size_t(count) * lanes + lane;
#pragma unroll
    for (int m = CAPACITY - 1; m >= 0; --m) {
        if (m < count) *(end -= lanes) = s[m];
    }
}
