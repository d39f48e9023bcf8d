// NVRTC: compiles the source for the host, and with the real NVRTC if one is named.
#include "common.h"

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <dlfcn.h>

namespace {
enum { SUCCESS = 0, COMPILATION = 6, INTERNAL_ERROR = 11 };
constexpr int ARCHITECTURES[] = {50, 60, 70, 75, 80, 86, 90};

struct Program {
    std::string source, ptx, log, cubin;
};

size_t occurrences(const std::string& text, const char* word) {
    size_t count = 0;
    for (size_t at = text.find(word); at != text.npos; at = text.find(word, at + 1)) count++;
    return count;
}

int compile_to_ptx(const char* path, Program& program, int count, const char* const* options) {
    static void* const library = dlopen(path, RTLD_NOW);
    if (!library) return refuse(INTERNAL_ERROR, "STAND_IN_NVRTC does not load");
    auto call = [](const char* name, auto... args) {
        return reinterpret_cast<int (*)(decltype(args)...)>(dlsym(library, name))(args...);
    };
    void* real = nullptr;
    auto fetch = [&](const char* size_of, const char* text_of) {
        size_t size = 0;
        call(size_of, real, &size);
        std::string text(size, '\0');
        call(text_of, real, text.data());
        return text;
    };
    int status = call("nvrtcCreateProgram", &real, program.source.c_str(), "kernels.cu", 0,
                      nullptr, nullptr);
    if (status) return status;
    status = call("nvrtcCompileProgram", real, count, options);
    program.log = fetch("nvrtcGetProgramLogSize", "nvrtcGetProgramLog");
    if (!status) {
        const size_t entries = occurrences(fetch("nvrtcGetPTXSize", "nvrtcGetPTX"), ".entry ");
        if (entries == occurrences(program.source, "__global__")) record("ptx", entries);
        else status = refuse(INTERNAL_ERROR, "the PTX lacks a kernel");
        if (!program.cubin.empty() && fetch("nvrtcGetCUBINSize", "nvrtcGetCUBIN").rfind("\177ELF", 0))
            status = refuse(INTERNAL_ERROR, "the real NVRTC made no cubin");
    }
    call("nvrtcDestroyProgram", &real);
    return status;
}

void remove_bounds_checks(std::string& source) {
    for (size_t at; (at = source.find("if (i >=")) != source.npos;)
        source.erase(at, source.find('\n', at) - at);
}

int text_size(const std::string& text, size_t* size) { *size = text.size() + 1; return SUCCESS; }
int text_copy(const std::string& text, char* to) { memcpy(to, text.c_str(), text.size() + 1); return SUCCESS; }
}  // namespace

extern "C" {
int nvrtcGetNumSupportedArchs(int* count) { *count = std::size(ARCHITECTURES); return SUCCESS; }

int nvrtcGetSupportedArchs(int* list) {
    std::copy(std::begin(ARCHITECTURES), std::end(ARCHITECTURES), list);
    return SUCCESS;
}

int nvrtcCreateProgram(Program** program, const char* source, const char*, int, const char* const*,
                       const char* const*) {
    *program = new Program{source, "", "", ""};
    return SUCCESS;
}

int nvrtcCompileProgram(Program* program, int count, const char* const* options) {
    if (fault("compile")) program->source += "\n#error injected\n";
    if (fault("no_bounds_check")) remove_bounds_checks(program->source);
    // Only a real architecture gives a cubin.
    for (int index = 0; index < count; index++)
        if (!strcmp(options[index], "--gpu-architecture=sm_86")) program->cubin = CUBIN_PREFIX;
    if (const char* real = getenv("STAND_IN_NVRTC"))
        if (int status = compile_to_ptx(real, *program, count, options)) return status;
    const std::string library = compile_for_host(program->source, program->log);
    program->ptx = PTX_PREFIX + library;
    if (!program->cubin.empty()) program->cubin += library;
    return library.empty() ? COMPILATION : SUCCESS;
}

int nvrtcGetPTXSize(Program* program, size_t* size) { return text_size(program->ptx, size); }
int nvrtcGetPTX(Program* program, char* ptx) { return text_copy(program->ptx, ptx); }
int nvrtcGetCUBINSize(Program* program, size_t* size) { return text_size(program->cubin, size); }
int nvrtcGetCUBIN(Program* program, char* cubin) { return text_copy(program->cubin, cubin); }
int nvrtcGetProgramLogSize(Program* program, size_t* size) { return text_size(program->log, size); }
int nvrtcGetProgramLog(Program* program, char* log) { return text_copy(program->log, log); }
int nvrtcDestroyProgram(Program** program) { delete *program; *program = nullptr; return SUCCESS; }
}
