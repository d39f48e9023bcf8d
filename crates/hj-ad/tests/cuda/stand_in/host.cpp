// Turns CUDA C into a host library, in which `launch_NAME` runs the kernel NAME over a grid.
#include "common.h"

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <sstream>
#include <unistd.h>

namespace {
// It includes no header, as NVRTC has none, and they would be most of the compile time.
constexpr char PRELUDE[] = R"(
#define __global__
#define __device__
namespace device {
#define UNARY(name) static inline float name(float a) { return __builtin_##name##f(a); } \
                 static inline double name(double a) { return __builtin_##name(a); }
#define BINARY(name) static inline float name(float a, float b) { return __builtin_##name##f(a, b); } \
                  static inline double name(double a, double b) { return __builtin_##name(a, b); }
UNARY(fabs) UNARY(floor) UNARY(ceil) UNARY(sqrt) UNARY(cbrt) UNARY(exp) UNARY(expm1) UNARY(log)
UNARY(log1p) UNARY(sin) UNARY(cos) UNARY(tan) UNARY(asin) UNARY(acos) UNARY(atan) UNARY(sinh)
UNARY(cosh) UNARY(tanh) UNARY(erf) BINARY(pow) BINARY(atan2) BINARY(fmin) BINARY(fmax) BINARY(hypot)
static inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }
static struct { unsigned x, y, z; } gridDim, blockDim, blockIdx, threadIdx;

// Threads run last to first, to expose a kernel that counts on their order.
#define EACH(index, size) for (index.z = size.z; index.z--;) for (index.y = size.y; index.y--;) \
                          for (index.x = size.x; index.x--;)
template <class A, class B, class C>
static void launch(void (*kernel)(A, B, C), const unsigned* grid, const unsigned* block, void** p) {
    gridDim = {grid[0], grid[1], grid[2]};
    blockDim = {block[0], block[1], block[2]};
    EACH(blockIdx, gridDim) EACH(threadIdx, blockDim) kernel(*(A*)p[0], *(B*)p[1], *(C*)p[2]);
}
)";

std::string with_launchers(const std::string& source) {
    const std::string marker = "__global__ void ";
    std::string text = PRELUDE + source;
    for (size_t at = source.find(marker); at != source.npos; at = source.find(marker, at)) {
        at += marker.size();
        const std::string name = source.substr(at, source.find('(', at) - at);
        text += "extern \"C\" void launch_" + name +
                "(const unsigned* g, const unsigned* b, void** p) { launch(" + name + ", g, b, p); }\n";
    }
    return text + "}\n";
}
}  // namespace

std::string compile_for_host(const std::string& source, std::string& log) {
    const char* cache = getenv("STAND_IN_CACHE");
    if (!cache) return log = "STAND_IN_CACHE is not set", "";
    const std::string text = with_launchers(source);
    const std::string library = cache + ("/" + std::to_string(std::hash<std::string>()(text))) + ".so";
    if (access(library.c_str(), F_OK) == 0) return library;

    static std::atomic<int> serial;
    const std::string draft = library + "." + std::to_string(getpid()) + "." + std::to_string(serial++);
    std::ofstream(draft + ".cpp") << text;
    const std::string name = "\"$STAND_IN_CACHE\"" + draft.substr(std::string(cache).size());
    const std::string command = "c++ -std=c++17 -O0 -w -pipe -shared -fPIC -fno-exceptions -nostdlib " +
                                name + ".cpp -lm -lc -o " + name + " 2>" + name + ".log";
    const bool built = system(command.c_str()) == 0 && rename(draft.c_str(), library.c_str()) == 0;
    log = (std::ostringstream() << std::ifstream(draft + ".log").rdbuf()).str();
    for (const char* suffix : {".cpp", ".log"}) remove((draft + suffix).c_str());
    return built ? library : "";
}
