// A stand-in for libcuda, libcublas and libnvrtc, for tests on machines without a GPU.
//
// It refuses what NVIDIA's documentation forbids. Tests steer it through the environment:
//   STAND_IN_CACHE   directory for kernels compiled for the host (required)
//   STAND_IN_LOG     file that gets a line for each allocation, transfer, launch and product
//   STAND_IN_FAULT   file that names a fault to inject; it is read at each call
//   STAND_IN_NVRTC   the real NVRTC, which must then compile each module as well
#pragma once
#include <cstddef>
#include <cstdint>
#include <functional>
#include <mutex>
#include <string>

// Opens the body of an exported function: the device does one thing at a time.
#define ENTER std::lock_guard<std::mutex> guard(device_lock)
extern std::mutex device_lock;

// Whether the fault file holds `name`, or `name path` and that path exists.
bool fault(const std::string& name);
void record(const char* event, size_t amount);
// Prints which rule was broken, and returns `status`.
int refuse(int status, const char* rule);

bool in_context();
bool is_stream(const void* stream);
// Adds `work` to the graph that `stream` is capturing, or else does it now and returns its status.
int enqueue(const void* stream, std::function<int()> work);
// Whether the range lies in one live allocation.
bool on_device(uintptr_t address, size_t bytes);

// Compiles a module's CUDA C for the host. Returns the library's path, or "" and fills `log`.
std::string compile_for_host(const std::string& source, std::string& log);
// What the stand-in NVRTC hands over is one of these, then the library's path.
constexpr char PTX_PREFIX[] = "// stand-in ", CUBIN_PREFIX[] = "\177ELF sm_86 ";
