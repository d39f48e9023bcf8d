// The driver API: one device, whose memory lies between guard pages.
#include "common.h"

#include <csetjmp>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <dlfcn.h>
#include <map>
#include <set>
#include <sys/mman.h>
#include <thread>
#include <unistd.h>
#include <vector>

namespace {
enum {
    SUCCESS = 0, INVALID_VALUE = 1, OUT_OF_MEMORY = 2, NOT_INITIALIZED = 3, NO_DEVICE = 100,
    INVALID_DEVICE = 101, INVALID_IMAGE = 200, INVALID_CONTEXT = 201, UNSUPPORTED_PTX_VERSION = 222,
    INVALID_HANDLE = 400, NOT_FOUND = 500, ILLEGAL_ADDRESS = 700, LAUNCH_OUT_OF_RESOURCES = 701,
    NO_BINARY_FOR_GPU = 209, ILLEGAL_STATE = 401, CAPTURE_UNSUPPORTED = 900, CAPTURE_WRONG_THREAD = 908,
};
constexpr size_t CAPACITY = size_t(1) << 30, GUARD = 1 << 20;
constexpr unsigned char POISON = 0xFF;  // NaN in both precisions
const size_t PAGE = sysconf(_SC_PAGESIZE);

bool initialised;
int context_users;
thread_local void* current_context;
std::map<uintptr_t, size_t> allocations;
size_t allocated;
std::set<const void*> streams, modules;
// As on a GPU, a kernel's fault is reported late, and then by every call.
int pending_fault, sticky_fault;

using Graph = std::vector<std::function<int()>>;
struct Capture {
    std::thread::id thread;
    Graph graph;
};
std::map<const void*, Capture> captures;
std::set<const void*> graphs, executables;

bool is_capturing() {
    for (const auto& [stream, capture] : captures)
        if (capture.thread == std::this_thread::get_id()) return true;
    return false;
}

thread_local sigjmp_buf* kernel_exit;
struct sigaction host_action;

void on_segfault(int, siginfo_t*, void*) {
    if (kernel_exit) siglongjmp(*kernel_exit, 1);
    sigaction(SIGSEGV, &host_action, nullptr);  // not a kernel's: fault again, to the old handler
}

size_t whole_pages(size_t bytes) { return (bytes + PAGE - 1) / PAGE * PAGE; }

int copy(void* to, const void* from, uintptr_t device, size_t bytes, void* stream, const char* event) {
    if (!is_stream(stream)) return refuse(INVALID_HANDLE, "a copy on an unknown stream");
    if (!on_device(device, bytes)) return refuse(INVALID_VALUE, "a copy outside an allocation");
    if (captures.count(stream)) return refuse(CAPTURE_UNSUPPORTED, "a copy of pageable memory in a capture");
    if (fault(event)) return INVALID_VALUE;
    record(event, bytes);
    memcpy(to, from, bytes);
    return SUCCESS;
}
}  // namespace

bool in_context() { return context_users > 0 && current_context == &context_users; }
bool is_stream(const void* stream) { return streams.count(stream); }

int enqueue(const void* stream, std::function<int()> work) {
    const auto capture = captures.find(stream);
    if (capture == captures.end()) return work();
    capture->second.graph.push_back(std::move(work));
    return SUCCESS;
}

bool on_device(uintptr_t address, size_t bytes) {
    auto found = allocations.upper_bound(address);
    if (found == allocations.begin()) return false;
    --found;
    return address + bytes <= found->first + found->second;
}

#define ENTER_DEVICE(device)                                             \
    ENTER;                                                               \
    if (!initialised) return refuse(NOT_INITIALIZED, "cuInit is first"); \
    if (device != 0) return refuse(INVALID_DEVICE, "there is one device")
#define ENTER_CONTEXT                                                                 \
    ENTER;                                                                            \
    if (!in_context()) return refuse(INVALID_CONTEXT, "no context on this thread"); \
    if (sticky_fault) return sticky_fault

extern "C" {
int cuInit(unsigned flags) {
    ENTER;
    if (flags) return refuse(INVALID_VALUE, "cuInit takes no flags");
    if (fault("no_device")) return NO_DEVICE;
    if (fault("new_status")) return 4321;
    if (fault("nameless_status")) return 8765;
    if (!initialised) {
        struct sigaction action = {};
        action.sa_sigaction = on_segfault;
        action.sa_flags = SA_SIGINFO | SA_ONSTACK;
        sigaction(SIGSEGV, &action, &host_action);
    }
    initialised = true;
    return SUCCESS;
}

int cuDriverGetVersion(int* version) { *version = fault("cuda_13") ? 13000 : 12040; return SUCCESS; }

int cuGetErrorName(int status, const char** name) {
    static const std::map<int, const char*> names = {
        {INVALID_VALUE, "CUDA_ERROR_INVALID_VALUE"},
        {UNSUPPORTED_PTX_VERSION, "CUDA_ERROR_UNSUPPORTED_PTX_VERSION"},
        {ILLEGAL_ADDRESS, "CUDA_ERROR_ILLEGAL_ADDRESS"},
        {LAUNCH_OUT_OF_RESOURCES, "CUDA_ERROR_LAUNCH_OUT_OF_RESOURCES"},
        {4321, "CUDA_ERROR_OF_A_NEWER_DRIVER"},
    };
    *name = names.count(status) ? names.at(status) : nullptr;
    return *name ? SUCCESS : INVALID_VALUE;
}

int cuDeviceGetCount(int* count) { ENTER_DEVICE(0); *count = 1; return SUCCESS; }
int cuDeviceGet(int* device, int ordinal) { ENTER_DEVICE(ordinal); *device = 0; return SUCCESS; }

int cuDeviceGetName(char* name, int length, int device) {
    ENTER_DEVICE(device);
    snprintf(name, length, "stand-in");
    return SUCCESS;
}

int cuDeviceGetAttribute(int* value, int attribute, int device) {
    ENTER_DEVICE(device);
    constexpr int CAPABILITY_MAJOR = 75, CAPABILITY_MINOR = 76;
    if (attribute == CAPABILITY_MAJOR) *value = fault("old_device") ? 3 : fault("new_device") || fault("new_device_old_driver") ? 15 : 8;
    else if (attribute == CAPABILITY_MINOR) *value = 6;
    else return refuse(INVALID_VALUE, "an attribute that the stand-in lacks");
    return SUCCESS;
}

int cuDevicePrimaryCtxRetain(void** context, int device) {
    ENTER_DEVICE(device);
    context_users++;
    *context = &context_users;
    return SUCCESS;
}

int cuDevicePrimaryCtxRelease_v2(int device) {
    ENTER_DEVICE(device);
    if (context_users == 0) return refuse(INVALID_CONTEXT, "released more often than retained");
    context_users--;
    return SUCCESS;
}

int cuCtxSetCurrent(void* context) { ENTER_DEVICE(0); current_context = context; return SUCCESS; }

int cuStreamCreate(void** stream, unsigned) {
    ENTER_CONTEXT;
    streams.insert(*stream = new char);
    record("stream", 1);
    return SUCCESS;
}

int cuStreamDestroy_v2(void* stream) {
    ENTER_CONTEXT;
    return streams.erase(stream) ? SUCCESS : refuse(INVALID_HANDLE, "an unknown stream");
}

int cuStreamSynchronize(void* stream) {
    ENTER_CONTEXT;
    if (!is_stream(stream)) return refuse(INVALID_HANDLE, "an unknown stream");
    if (captures.count(stream)) return refuse(CAPTURE_UNSUPPORTED, "waiting for a capturing stream");
    return sticky_fault = pending_fault;
}

// The allocation ends where a guard begins, so a kernel that overruns it by one element faults.
int cuMemAlloc_v2(uintptr_t* address, size_t bytes) {
    ENTER_CONTEXT;
    if (is_capturing()) return refuse(CAPTURE_UNSUPPORTED, "an allocation in a capture");
    if (bytes == 0) return refuse(INVALID_VALUE, "an allocation of no bytes");
    if (fault("out_of_memory") || bytes > CAPACITY - allocated) return OUT_OF_MEMORY;
    const size_t span = whole_pages(bytes);
    void* region = mmap(nullptr, span + 2 * GUARD, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (region == MAP_FAILED) return OUT_OF_MEMORY;
    char* usable = static_cast<char*>(region) + GUARD;
    if (mprotect(usable, span, PROT_READ | PROT_WRITE)) return OUT_OF_MEMORY;
    memset(usable, POISON, span);
    *address = uintptr_t(usable + span - bytes);
    allocations[*address] = bytes;
    allocated += bytes;
    record("allocate", bytes);
    return SUCCESS;
}

int cuMemFree_v2(uintptr_t address) {
    ENTER_CONTEXT;
    if (is_capturing()) return refuse(CAPTURE_UNSUPPORTED, "freeing in a capture");
    const auto found = allocations.find(address);
    if (found == allocations.end()) return refuse(INVALID_VALUE, "freeing what is not allocated");
    const size_t bytes = found->second, span = whole_pages(bytes);
    auto* usable = reinterpret_cast<unsigned char*>(address + bytes - span);
    for (size_t i = 0; i < span - bytes; i++)
        if (usable[i] != POISON) return sticky_fault = refuse(ILLEGAL_ADDRESS, "a buffer was underrun");
    munmap(usable - GUARD, span + 2 * GUARD);
    allocations.erase(found);
    allocated -= bytes;
    record("free", bytes);
    return SUCCESS;
}

int cuMemsetD8Async(uintptr_t address, unsigned char value, size_t bytes, void* stream) {
    ENTER_CONTEXT;
    if (!is_stream(stream)) return refuse(INVALID_HANDLE, "a fill on an unknown stream");
    return enqueue(stream, [=]() -> int {
        if (!on_device(address, bytes)) return refuse(INVALID_VALUE, "a fill outside an allocation");
        memset(reinterpret_cast<void*>(address), value, bytes);
        return SUCCESS;
    });
}

int cuMemcpyHtoDAsync_v2(uintptr_t to, const void* from, size_t bytes, void* stream) {
    ENTER_CONTEXT;
    return copy(reinterpret_cast<void*>(to), from, to, bytes, stream, "upload");
}

int cuMemcpyDtoHAsync_v2(void* to, uintptr_t from, size_t bytes, void* stream) {
    ENTER_CONTEXT;
    return copy(to, reinterpret_cast<void*>(from), from, bytes, stream, "download");
}

int cuModuleLoadData(void** module, const char* image) {
    ENTER_CONTEXT;
    const bool is_cubin = !strncmp(image, CUBIN_PREFIX, strlen(CUBIN_PREFIX));
    const size_t prefix = strlen(is_cubin ? CUBIN_PREFIX : PTX_PREFIX);
    if (!is_cubin && strncmp(image, PTX_PREFIX, prefix)) return refuse(INVALID_IMAGE, "not NVRTC's output");
    if (!is_cubin && (fault("old_driver") || fault("new_device_old_driver"))) return UNSUPPORTED_PTX_VERSION;
    if (is_cubin && fault("new_device")) return refuse(NO_BINARY_FOR_GPU, "a cubin for another major version");
    void* library = dlopen(image + prefix, RTLD_NOW);
    if (!library) return refuse(INVALID_IMAGE, dlerror());
    modules.insert(*module = new void*(library));
    record("module", 1);
    return SUCCESS;
}

int cuModuleUnload(void** module) {
    ENTER_CONTEXT;
    if (!modules.erase(module)) return refuse(INVALID_HANDLE, "an unknown module");
    dlclose(*module);
    delete module;
    return SUCCESS;
}

int cuModuleGetFunction(void** function, void** module, const char* name) {
    ENTER_CONTEXT;
    if (!modules.count(module)) return refuse(INVALID_HANDLE, "an unknown module");
    *function = dlsym(*module, (std::string("launch_") + name).c_str());
    return *function ? SUCCESS : refuse(NOT_FOUND, "an unknown kernel");
}

int cuLaunchKernel(void (*kernel)(const unsigned*, const unsigned*, void**), unsigned grid_x,
                   unsigned grid_y, unsigned grid_z, unsigned block_x, unsigned block_y,
                   unsigned block_z, unsigned shared_bytes, void* stream, void** parameters,
                   void** extra) {
    ENTER_CONTEXT;
    const std::vector<unsigned> grid = {grid_x, grid_y, grid_z}, block = {block_x, block_y, block_z};
    const unsigned max_grid[] = {0x7FFFFFFF, 65535, 65535}, max_block[] = {1024, 1024, 64};
    for (int axis = 0; axis < 3; axis++)
        if (!grid[axis] || !block[axis] || grid[axis] > max_grid[axis] || block[axis] > max_block[axis])
            return refuse(INVALID_VALUE, "a grid or block outside the limits");
    if (block_x * block_y * block_z > 1024) return refuse(INVALID_VALUE, "over 1024 threads a block");
    if (shared_bytes > 48 * 1024) return refuse(INVALID_VALUE, "over 48 KiB of shared memory");
    if (!parameters || extra) return refuse(INVALID_VALUE, "parameters are missing or given twice");
    if (!is_stream(stream)) return refuse(INVALID_HANDLE, "a launch on an unknown stream");
    if (fault("launch")) return LAUNCH_OUT_OF_RESOURCES;

    // The parameters are copied at the call. Every kernel of ours takes three of eight bytes.
    std::vector<uint64_t> copied;
    for (int index = 0; index < 3; index++) copied.push_back(*static_cast<uint64_t*>(parameters[index]));
    return enqueue(stream, [=]() mutable -> int {
        record("launch", size_t(grid_x) * grid_y * grid_z);
        void* own[] = {&copied[0], &copied[1], &copied[2]};
        sigjmp_buf exit;
        kernel_exit = &exit;
        if (sigsetjmp(exit, 1)) pending_fault = refuse(ILLEGAL_ADDRESS, "a kernel left its buffers");
        else if (!pending_fault) kernel(grid.data(), block.data(), own);
        kernel_exit = nullptr;
        return SUCCESS;
    });
}

int cuStreamBeginCapture_v2(void* stream, int mode) {
    ENTER_CONTEXT;
    if (!is_stream(stream)) return refuse(CAPTURE_UNSUPPORTED, "capturing the default or an unknown stream");
    if (mode < 0 || mode > 2) return refuse(INVALID_VALUE, "an unknown mode of capture");
    if (captures.count(stream)) return refuse(ILLEGAL_STATE, "the stream is already capturing");
    captures[stream].thread = std::this_thread::get_id();
    return SUCCESS;
}

int cuStreamEndCapture(void* stream, Graph** graph) {
    ENTER_CONTEXT;
    const auto capture = captures.find(stream);
    if (capture == captures.end()) return refuse(ILLEGAL_STATE, "the stream is not capturing");
    if (capture->second.thread != std::this_thread::get_id())
        return refuse(CAPTURE_WRONG_THREAD, "a capture ends on the thread that began it");
    graphs.insert(*graph = new Graph(std::move(capture->second.graph)));
    captures.erase(capture);
    return SUCCESS;
}

int cuGraphInstantiateWithFlags(Graph** executable, Graph* graph, unsigned long long flags) {
    ENTER_CONTEXT;
    if (!graphs.count(graph) || flags) return refuse(INVALID_VALUE, "an unknown graph or flag");
    executables.insert(*executable = new Graph(*graph));
    record("graph", 1);
    return SUCCESS;
}

int cuGraphLaunch(Graph* executable, void* stream) {
    ENTER_CONTEXT;
    if (!executables.count(executable)) return refuse(INVALID_VALUE, "an unknown executable graph");
    if (!is_stream(stream) || captures.count(stream)) return refuse(INVALID_HANDLE, "a replay on an unknown or a capturing stream");
    record("replay", 1);
    for (const auto& work : *executable)
        if (work()) pending_fault = ILLEGAL_ADDRESS;
    return SUCCESS;
}

int cuGraphDestroy(Graph* graph) {
    ENTER_CONTEXT;
    if (!graphs.erase(graph)) return refuse(INVALID_VALUE, "an unknown graph");
    delete graph;
    return SUCCESS;
}

int cuGraphExecDestroy(Graph* executable) {
    ENTER_CONTEXT;
    if (!executables.erase(executable)) return refuse(INVALID_VALUE, "an unknown executable graph");
    delete executable;
    record("graph_freed", 1);
    return SUCCESS;
}
}
