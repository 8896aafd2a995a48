// Just enough of CUDA to build kernels for the host, where a launch runs its threads one by one.

#include <ucontext.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstring>
#include <functional>
#include <type_traits>
#include <utility>
#include <vector>

#ifdef CUPYS_OWN
#include <cuda_runtime.h>
#undef __shared__
#undef __forceinline__
#define __forceinline__ inline
#define __popc __builtin_popcount
#define __popcll __builtin_popcountll
using std::isfinite, std::isinf, std::isnan, std::max, std::min, std::signbit;
#else
#define __global__
#define __device__
#define __launch_bounds__(...)
#endif
#define __shared__ static

static struct { unsigned x, y, z; } threadIdx, blockIdx, blockDim, gridDim;

namespace host {

// Threads that wait for each other, as in CuPy's reductions, each get a stack, and take turns.
constexpr size_t STACK = 1 << 15;
static ucontext_t scheduler, contexts[1024];
static std::function<void()> body;
static unsigned running;
static bool ended[1024];

static void thread_main() {
    body();
    ended[threadIdx.x] = true;
    --running;
}

static void run_in_turns(unsigned block) {
    static std::vector<char> stacks(1024 * STACK);
    for (unsigned n = 0; n < block; ++n) {
        getcontext(contexts + n);
        contexts[n].uc_stack = {&stacks[n * STACK], 0, STACK};
        contexts[n].uc_link = &scheduler;
        makecontext(contexts + n, thread_main, 0);
        ended[n] = false;
    }
    for (running = block; running;)
        for (threadIdx.x = 0; threadIdx.x < block; ++threadIdx.x)
            if (!ended[threadIdx.x]) swapcontext(&scheduler, contexts + threadIdx.x);
}

// As in cuLaunchKernel, `arguments` points to each argument's value. Threads run last to first, so that a
// kernel which counts on their order goes wrong.
template <typename... Parameters, size_t... I>
void launch(void (*kernel)(Parameters...), bool waits, unsigned grid, unsigned block, void** arguments,
            std::index_sequence<I...>) {
    const auto call = [=] { kernel(*static_cast<Parameters*>(arguments[I])...); };
    gridDim = {grid, 1, 1}, blockDim = {block, 1, 1}, body = call;
    for (blockIdx.x = grid; blockIdx.x-- > 0;) {
        if (waits) run_in_turns(block);
        else for (threadIdx.x = block; threadIdx.x-- > 0;) call();
    }
}

template <typename... Parameters>
void launch(void (*kernel)(Parameters...), bool waits, unsigned grid, unsigned block, void** arguments) {
    launch(kernel, waits, grid, block, arguments, std::index_sequence_for<Parameters...>{});
}

template <typename... Parameters>
int parameters(void (*)(Parameters...), int* sizes) {
    ((*sizes++ = int(sizeof(Parameters)) * (std::is_pointer_v<Parameters> ? -1 : 1)), ...);
    return sizeof...(Parameters);
}

}  // namespace host

static void __syncthreads() { swapcontext(host::contexts + threadIdx.x, &host::scheduler); }

#define EXPORT(number, waits, ...)                                                                  \
    extern "C" int parameters_##number(int* sizes) { return host::parameters(&__VA_ARGS__, sizes); } \
    extern "C" void launch_##number(unsigned grid, unsigned block, void** arguments) {              \
        host::launch(&__VA_ARGS__, waits, grid, block, arguments);                                  \
    }

