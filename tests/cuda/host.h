// Just enough of CUDA to build the kernels for the host, where a launch runs its threads one by one.
// That is right only for kernels whose threads never wait for each other, so __syncthreads is left undefined.

#include <cstddef>
#include <string>
#include <type_traits>
#include <utility>

#define __global__
#define __device__
#define __shared__ static
#define __launch_bounds__(...)

static struct { unsigned x; } threadIdx, blockIdx, blockDim;

template <typename Real> struct Complex;
template <typename State, int CAPACITY> struct Poles;

// A parameter's type as NumPy spells it, after "r" for a pointer to const, "w" for another, or "v" for a value.
template <typename T> struct Spelling {
    static std::string type() { return (std::is_integral_v<T> ? "i" : "f") + std::to_string(sizeof(T)); }
};
template <typename T> struct Spelling<Complex<T>> {
    static std::string type() { return "c" + std::to_string(2 * sizeof(T)); }
};
template <typename T, int N> struct Spelling<Poles<T, N>> {
    static std::string type() { return "(" + std::to_string(N) + ",)" + Spelling<T>::type(); }
};

template <typename T> std::string spell() {
    using Target = std::remove_pointer_t<T>;
    const char* passing = !std::is_pointer_v<T> ? "v" : std::is_const_v<Target> ? "r" : "w";
    return passing + Spelling<std::remove_const_t<Target>>::type() + " ";
}

template <typename... Parameters> std::string signature(void (*)(Parameters...)) {
    return (spell<Parameters>() + ...);
}

// As in cuLaunchKernel, `arguments` points to each argument's value. Threads run last to first, so that a
// kernel which counts on their order goes wrong.
template <typename... Parameters, size_t... I>
void launch(void (*kernel)(Parameters...), unsigned grid, unsigned block, void** arguments, std::index_sequence<I...>) {
    blockDim.x = block;
    for (blockIdx.x = grid; blockIdx.x-- > 0;)
        for (threadIdx.x = block; threadIdx.x-- > 0;) kernel(*static_cast<Parameters*>(arguments[I])...);
}

template <typename... Parameters>
void launch(void (*kernel)(Parameters...), unsigned grid, unsigned block, void** arguments) {
    launch(kernel, grid, block, arguments, std::index_sequence_for<Parameters...>{});
}

#define EXPORT(number, ...)                                                          \
    extern "C" const char* signature_##number() {                                    \
        static const std::string text = signature(&__VA_ARGS__);                     \
        return text.c_str();                                                         \
    }                                                                                \
    extern "C" void launch_##number(unsigned grid, unsigned block, void** arguments) { \
        launch(&__VA_ARGS__, grid, block, arguments);                                \
    }
