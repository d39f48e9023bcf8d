#include "common.h"

#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <unistd.h>

std::mutex device_lock;

bool fault(const std::string& name) {
    const char* file = getenv("STAND_IN_FAULT");
    if (!file) return false;
    std::ifstream in(file);
    std::string named, trigger;
    in >> named;
    std::getline(in >> std::ws, trigger);
    return named == name && (trigger.empty() || access(trigger.c_str(), F_OK) == 0);
}

void record(const char* event, size_t amount) {
    if (const char* file = getenv("STAND_IN_LOG"))
        std::ofstream(file, std::ios::app) << event << ' ' << amount << '\n';
}

int refuse(int status, const char* rule) {
    fprintf(stderr, "stand-in: %s\n", rule);
    return status;
}
