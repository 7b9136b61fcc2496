// The clock, the device's arguments, and files in memory.
#pragma once

#include <SoapySDR/Types.hpp>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <fcntl.h>
#include <stdexcept>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

using Tick = long long;

// One sample of both channels, as in a file: I and Q of 16 bits each.
struct Frame {
    uint32_t channel[2];
};

// The same in every process, which is what lets two of them share a loop.
inline double now_s() {
    timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec * 1e-9;
}

inline void sleep_s(double seconds) {
    if (seconds > 0) usleep(useconds_t(seconds * 1e6) + 1);
}

inline int16_t saturated(float value) { return lrintf(std::clamp(value, -32768.f, 32767.f)); }

struct Arguments {
    SoapySDR::Kwargs given;

    std::string text(const char *key, const char *usual = "") const {
        auto found = given.find(key);
        return found == given.end() ? usual : found->second;
    }
    double number(const char *key, double usual) const {
        std::string value = text(key);
        char *end;
        double parsed = strtod(value.c_str(), &end);
        if (*end) throw std::runtime_error(std::string(key) + " should be a number");
        return value.empty() ? usual : parsed;
    }
    bool is_set(const char *key) const { return text(key) == "true" || text(key) == "1"; }
};

class Mapping {
  public:
    // With a size, the file is shared for writing and made at least that long.
    explicit Mapping(const std::string &path, size_t size = 0) : bytes(size) {
        int file = open(path.c_str(), size ? O_RDWR | O_CREAT : O_RDONLY, 0600);
        struct stat facts;
        if (file >= 0 && fstat(file, &facts) == 0) {
            if (!size) bytes = facts.st_size;
            if (size_t(facts.st_size) >= bytes || ftruncate(file, bytes) == 0)
                data =
                    mmap(nullptr, bytes, PROT_READ | (size ? PROT_WRITE : 0), MAP_SHARED | MAP_POPULATE, file, 0);
        }
        std::string reason = strerror(errno);
        if (file >= 0) close(file);
        if (data == MAP_FAILED) throw std::runtime_error("cannot use " + path + ": " + reason);
    }
    Mapping(const Mapping &) = delete;
    ~Mapping() { munmap(data, bytes); }

    void *data = MAP_FAILED;
    size_t bytes;
};
