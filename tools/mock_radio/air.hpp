// What reaches the antenna sockets: a file, the loop from a transmitter, or noise.
#pragma once

#include <optional>

#include "common.hpp"

struct Run {
    const Frame *frames;
    Tick count;
};

// A ring in a shared file. A sample's place is its time, counted in ticks of the shared clock.
class Loop {
  public:
    static constexpr double AHEAD_S = 1, BEHIND_S = 1;

    Loop(const std::string &path, double ticks_per_s)
        : length(Tick((AHEAD_S + BEHIND_S + 0.25) * ticks_per_s)),
          file(path, (length + 1) * sizeof(Frame)), stop(static_cast<Tick *>(file.data)),
          ring(static_cast<Frame *>(file.data) + 1) {}

    Tick written() const { return __atomic_load_n(stop, __ATOMIC_ACQUIRE); }
    void publish(Tick tick) { __atomic_store_n(stop, tick, __ATOMIC_RELEASE); }
    Frame *at(Tick tick) const { return ring + tick % length; }
    Tick until_wrap(Tick tick) const { return length - tick % length; }

    const Tick length;

  private:
    Mapping file;
    Tick *stop;
    Frame *ring;
};

class Air {
  public:
    Air(const Arguments &args, double ticks_per_s) : noise_rms(args.number("noise", 100)) {
        if (!args.text("file").empty()) {
            file.emplace(args.text("file"));
            if (file->bytes < sizeof(Frame)) throw std::runtime_error("the file holds no sample");
        } else if (!args.text("loop").empty() && !args.is_set("loop_broken")) {
            loop.emplace(args.text("loop"), ticks_per_s);
        }
    }

    // At least one frame from this tick on, and as many more as lie together.
    Run from(Tick tick) {
        if (file)
            return cycled(static_cast<Frame *>(file->data), file->bytes / sizeof(Frame), tick);
        Tick left = loop ? loop->written() - tick : 0;
        if (left > 0 && left <= loop->length)
            return {loop->at(tick), std::min(left, loop->until_wrap(tick))};
        return noise(tick);
    }

    Run noise(Tick tick) {
        if (hiss.empty()) make_noise();
        return cycled(reinterpret_cast<Frame *>(hiss.data()), NOISE_FRAMES, tick);
    }

    std::optional<Loop> loop;

  private:
    static constexpr Tick NOISE_FRAMES = 1000003; // prime, so that it repeats with no code period

    static Run cycled(const Frame *frames, Tick length, Tick tick) {
        return {frames + tick % length, length - tick % length};
    }

    void make_noise() {
        hiss.resize(4 * NOISE_FRAMES);
        uint64_t state = 1;
        for (int16_t &value : hiss) {
            state ^= state << 13, state ^= state >> 7, state ^= state << 17;
            int sum = 0; // of eight uniform bytes: nearly Gaussian, with a deviation of 209
            for (int shift = 0; shift < 64; shift += 8) sum += state >> shift & 255;
            value = saturated((sum - 1020) * noise_rms / 209);
        }
    }

    std::optional<Mapping> file;
    float noise_rms;
    std::vector<int16_t> hiss;
};
