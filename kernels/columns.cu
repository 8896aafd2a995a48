// The solver through the wall's depth. irflux/backends/columns.py has the equations and the arrays.
//
// One thread takes one lane through all the frames of a block, and then another lane. A column is too large for
// registers, so it lives in `scratch`, with the threads as the last axis for consecutive addresses in a warp.

constexpr int STAGES = 5;
constexpr int MOST_PASSES = 30;

enum Index { UP, DOWN, LATERAL, FACE, INDICES };
enum Size { STORAGE, CONDUCTANCE, WIDTH, STRICTNESS, LEAKAGE, SIZES };
enum Slot {
    START, PIVOT, CARRY, JUMP, FOLLOW, SHIFT,
    ABOUT, FREE = ABOUT + STAGES, UNIT = FREE + STAGES, SLOTS = UNIT + STAGES
};

template <typename State>
struct Tangent {
    State offset, slope;
};

template <typename State>
struct Column {
    const State *curves, *origins, *sizes, *mixes;
    const int* indices;
    State* scratch;
    int curve_count, points, nodes, lanes, threads, lane;

    __device__ State& at(int node, int slot) const { return scratch[size_t(node * SLOTS + slot) * threads]; }
    __device__ State size(int node, Size which) const { return sizes[node * SIZES + which]; }
    __device__ size_t row(int number) const { return size_t(number) * lanes + lane; }

    __device__ Tangent<State> tangent(int node, Index which, State v) const {
        const int curve = indices[node * INDICES + which];
        const State origin = origins[row(curve)], x = origin + v;
        const int cell = x > 0 ? (x < points - 2 ? int(x) : points - 2) : 0;
        const State low = curves[curve * points + cell], slope = curves[curve * points + cell + 1] - low;
        return {(low - origins[row(curve_count + curve)]) + slope * (origin - cell), slope};
    }

    // Linearises and eliminates from the back, and gives the face's tangent. Then
    // load[i] = storage start + source - jump + carry load[i + 1], and v[i] = pivot load[i] + follow v[i - 1] + shift.
    __device__ Tangent<State> eliminate(int about, State leak) const {
        Tangent<State> up = {0, 0};
        State admittance = 0;
        for (int i = nodes - 1; i >= 0; --i) {
            const State link = size(i, CONDUCTANCE), v = at(i, about);
            const Tangent<State> down = tangent(i, DOWN, v);
            State through = link, carry = 0;
            if (i < nodes - 1) {
                const State pivot = 1 / (admittance + link * up.slope), reach = link * pivot;
                through = admittance * reach;
                carry = up.slope * reach;
                at(i + 1, PIVOT) = pivot;
                at(i + 1, FOLLOW) = reach * down.slope;
                at(i + 1, SHIFT) = reach * (down.offset - up.offset);
            }
            at(i, CARRY) = carry;
            at(i, JUMP) = through * (down.offset - up.offset);
            admittance = through * down.slope + (size(i, LEAKAGE) * leak + size(i, STORAGE));
            up = indices[i * INDICES + UP] == indices[i * INDICES + DOWN] ? down : tangent(i, UP, v);
        }
        at(0, PIVOT) = 1 / admittance;
        at(0, FOLLOW) = at(0, SHIFT) = 0;
        return up;
    }

    // The solutions with no flux and with a unit of it. `sources` may be null.
    template <typename Source>
    __device__ void solve_stage(int stage, State behind, const Source* sources) const {
        State free = 0, unit = 0, inflow = size(nodes - 1, CONDUCTANCE) * behind;
        for (int i = nodes - 1; i >= 0; --i) {
            State free_start = stage ? at(i, FREE + stage - 1) : at(i, START);
            State unit_start = stage ? at(i, UNIT + stage - 1) : 0;
            if (stage == STAGES - 1) {
                free_start = mixes[0] * at(i, START);
                unit_start = 0;
                for (int k = 0; k < STAGES - 1; ++k) {
                    free_start += mixes[k + 1] * at(i, FREE + k);
                    unit_start += mixes[k + 1] * at(i, UNIT + k);
                }
            }
            const State own = (sources ? State(sources[row(i)]) : 0) - at(i, JUMP) + inflow, carry = at(i, CARRY);
            at(i, FREE + stage) = free = carry * free + (size(i, STORAGE) * free_start + own);
            at(i, UNIT + stage) = unit = carry * unit + size(i, STORAGE) * unit_start;
            inflow = 0;
        }
        at(0, UNIT + stage) += 1;
        for (int i = 0; i < nodes; ++i) {
            const State pivot = at(i, PIVOT), follow = at(i, FOLLOW);
            at(i, FREE + stage) = free = follow * free + (pivot * at(i, FREE + stage) + at(i, SHIFT));
            at(i, UNIT + stage) = unit = follow * unit + pivot * at(i, UNIT + stage);
        }
    }

    // Leaves the stages' states in ABOUT, and says whether any moved far.
    __device__ bool move(State flux, int passes) const {
        bool far = false;
        for (int i = 0; i < nodes; ++i) {
            for (int stage = 0; stage < STAGES; ++stage) {
                const State v = at(i, FREE + stage) + flux * at(i, UNIT + stage);
                const State change = (v - at(i, passes ? ABOUT + stage : START)) * size(i, STRICTNESS);
                far |= change * change > 1;
                at(i, ABOUT + stage) = v;
            }
        }
        return far;
    }
};

// `signal` may be `out`, and `before` may be `after`. `sources` and `potentials` are not touched if their
// numbers of groups are 0.
template <typename Real, typename Source, typename State>
__global__ void __launch_bounds__(64, 1)
    solve_columns(const Real* signal, const State* back, const State* curves, const State* origins,
                  const int* indices, const State* sizes, const State* mixes, const State* leak, State film,
                  const State* before, State* after, const Source* sources, Source* potentials, State* extremes,
                  int* fault, int trial, int invert, Real* out, State* scratch, int frames, int lanes,
                  int curve_count, int points, int nodes, int faces, int source_groups,
                  int potential_groups, int threads) {
    const int thread = blockIdx.x * blockDim.x + threadIdx.x;
    if (thread >= threads) return;
    for (int lane = thread; lane < lanes; lane += threads) {
        const Column<State> c = {curves,      origins, sizes, mixes, indices, scratch + thread,
                                 curve_count, points,  nodes, lanes, threads, lane};
        for (int i = 0; i < nodes; ++i) c.at(i, START) = before[c.row(i)];

        for (int n = 0; n < frames; ++n) {
            const State given = signal[c.row(n)];
            const bool kept = n < frames - trial;
            for (int passes = 0;; ++passes) {
                Tangent<State> face = {0, 0};
                for (int stage = 0; stage < STAGES; ++stage) {
                    if (passes || !stage) face = c.eliminate(passes ? ABOUT + stage : START, leak[lane]);
                    const size_t group = source_groups > 1 ? stage : 0;
                    c.solve_stage(stage, back[n * STAGES + stage],
                                  source_groups ? sources + group * nodes * lanes : nullptr);
                }
                const State free = face.offset + face.slope * c.at(0, FREE + STAGES - 1);
                const State unit = face.slope * c.at(0, UNIT + STAGES - 1) + film;
                const State flux = invert ? (given - free) / unit : given;
                if (kept) out[c.row(n)] = Real(invert ? flux : free + flux * unit);
                if (!c.move(flux, passes)) break;
                if (passes == MOST_PASSES - 1) {
                    *fault = 1;
                    break;
                }
            }
            for (int i = 0; i < nodes; ++i) {
                const int face = indices[i * INDICES + FACE];
                const State v = c.at(i, START);
                if (face >= 0 && v < extremes[c.row(face)]) extremes[c.row(face)] = v;
                if (face >= 0 && v > extremes[c.row(faces + face)]) extremes[c.row(faces + face)] = v;
                if (kept) c.at(i, START) = c.at(i, ABOUT + STAGES - 1);
            }
        }

        for (int i = 0; i < nodes; ++i) {
            after[c.row(i)] = c.at(i, START);
            for (int group = 0; group < potential_groups; ++group) {
                State v = 0;
                for (int stage = 0; stage < STAGES; ++stage) {
                    v += mixes[(1 + group) * STAGES + stage] * c.at(i, ABOUT + stage);
                }
                const Tangent<State> lateral = c.tangent(i, LATERAL, v);
                const State potential = c.size(i, WIDTH) * (lateral.offset + lateral.slope * v);
                potentials[c.row(group * nodes + i)] = Source(potential);
            }
        }
    }
}
