// The steps that make a cosine transform out of one real 2-D FFT (Makhoul's method):
//
//     frames -> fold -> real FFT -> spectrum_to_modes -> modes
//     modes -> modes_to_spectrum -> inverse real FFT -> unfold -> frames
//
// Frames are (t, ny, nx), and centred in zeros to make (my, mx). The folded frames are (t, my, mx), their
// spectrum is (t, my, mx/2 + 1), and the modes are (t, mx, my).

template <typename Real>
struct alignas(2 * sizeof(Real)) Complex {
    Real re, im;
    __device__ Complex operator*(Complex b) const { return {re * b.re - im * b.im, re * b.im + im * b.re}; }
    __device__ Complex conj() const { return {re, -im}; }
};

// Where point i of n goes: the even points come first, and then the odd ones in reverse.
__device__ inline int folded_place(int i, int n) { return i % 2 ? n - 1 - i / 2 : i / 2; }

// One thread for each pixel of the padded frames.
template <typename Real>
__global__ void fold(const Real* __restrict__ frames, Real* __restrict__ folded, int ny, int nx, int my, int mx,
                     int count) {
    const int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= count) return;
    const int column = i % mx, row = i / mx % my, t = i / mx / my;
    const int y = row - (my - ny) / 2, x = column - (mx - nx) / 2;
    const bool inside = 0 <= y && y < ny && 0 <= x && x < nx;
    folded[(t * my + folded_place(row, my)) * mx + folded_place(column, mx)] =
        inside ? frames[(t * ny + y) * nx + x] : Real(0);
}

// One thread for each pixel of the frames.
template <typename Real>
__global__ void unfold(const Real* __restrict__ folded, Real* __restrict__ frames, int ny, int nx, int my,
                       int mx, int count) {
    const int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= count) return;
    const int column = i % nx + (mx - nx) / 2, row = i / nx % ny + (my - ny) / 2, t = i / nx / ny;
    frames[i] = folded[(t * my + folded_place(row, my)) * mx + folded_place(column, mx)];
}

// A thread's share of the other two kernels: the spectrum at (ky, kx) and (-ky, kx),
// and the four modes that it makes,
//
//     a = (ky, kx)    b = (ky, mx - kx)    c = (my - ky, kx)    d = (my - ky, mx - kx).
//
// With p = turn_y turn_x V(ky, kx) and q = conj(turn_y) turn_x V(-ky, kx), where a turn is exp(-i pi k/2n) and
// carries the normalisation, p + q = a - ib and p - q = -d - ic. A mode of number my or mx is zero.
//
// The spectrum runs along kx and the modes along ky. With `tile` = 8, a warp covers 8 ky by 4 kx, which is
// runs of 32 bytes or more in both: the transposition needs no shared memory.
struct Quartet {
    int ky, kx, up, down, a, b, c, d;

    __device__ Quartet(int i, int my, int mx, int tile) {
        const int columns = mx / 2 + 1, tiles = my / 2 / tile + 1;
        const int t = i / tile / columns / tiles;
        kx = i / tile % columns;
        ky = i / tile / columns % tiles * tile + i % tile;
        up = (t * my + ky) * columns + kx;
        down = (t * my + (ky ? my - ky : 0)) * columns + kx;
        a = (t * mx + kx) * my + ky;
        b = (t * mx + mx - kx) * my + ky;
        c = a + my - 2 * ky;
        d = b + my - 2 * ky;
    }
};

template <typename Real>
__global__ void spectrum_to_modes(const Complex<Real>* __restrict__ spectrum, Real* __restrict__ modes,
                                  const Complex<Real>* __restrict__ turn_y,
                                  const Complex<Real>* __restrict__ turn_x, int my, int mx, int tile, int count) {
    const int i = blockIdx.x * blockDim.x + threadIdx.x;
    const Quartet at(i, my, mx, tile);
    if (i >= count || at.ky > my / 2) return;
    const Complex<Real> y = turn_y[at.ky], x = turn_x[at.kx], up = spectrum[at.up], down = spectrum[at.down];
    const Complex<Real> p = y * x * up, q = y.conj() * x * down;
    modes[at.a] = p.re + q.re;
    if (at.kx) modes[at.b] = -p.im - q.im;
    if (at.ky) modes[at.c] = q.im - p.im;
    if (at.kx && at.ky) modes[at.d] = q.re - p.re;
}

// Here the turns are the inverses of those above.
template <typename Real>
__global__ void modes_to_spectrum(const Real* __restrict__ modes, Complex<Real>* __restrict__ spectrum,
                                  const Complex<Real>* __restrict__ turn_y,
                                  const Complex<Real>* __restrict__ turn_x, int my, int mx, int tile, int count) {
    const int i = blockIdx.x * blockDim.x + threadIdx.x;
    const Quartet at(i, my, mx, tile);
    if (i >= count || at.ky > my / 2) return;
    const Real a = modes[at.a], b = at.kx ? modes[at.b] : Real(0);
    const Real c = at.ky ? modes[at.c] : Real(0), d = at.kx && at.ky ? modes[at.d] : Real(0);
    const Complex<Real> y = turn_y[at.ky], x = turn_x[at.kx];
    spectrum[at.up] = y * x * Complex<Real>{a - d, -b - c};
    spectrum[at.down] = y.conj() * x * Complex<Real>{a + d, c - b};
}
