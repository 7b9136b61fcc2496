// Writes into the loop, no faster than the samples would leave a radio.
#pragma once

#include <SoapySDR/Errors.h>

#include "air.hpp"

class Transmitter {
  public:
    Transmitter(Arguments args, double rate_hz, std::string format, std::vector<size_t> channels)
        : ticks_per_s(rate_hz * args.number("speed", 1)), format(format), channels(channels),
          air(without_file(args), ticks_per_s),
          must_be_timed(channels.size() > 1 && args.is_set("timed_only")) {}

    int write(const void *const *buffers, size_t wanted, bool is_timed, double timeout_s) {
        if (!next && must_be_timed && !is_timed) return SOAPY_SDR_STREAM_ERROR;
        Tick now = now_s() * ticks_per_s;
        if (next < now) {
            has_underflowed |= next > 0;
            restart(now + Tick(LEAD_S * ticks_per_s));
        }
        Tick count = std::min<Tick>(wanted, 1 << 16);
        if (air.loop) count = std::min(count, air.loop->until_wrap(next));
        double wait_s = (next + count - now) / ticks_per_s - Loop::AHEAD_S;
        sleep_s(std::min(wait_s, timeout_s));
        if (wait_s > timeout_s) return SOAPY_SDR_TIMEOUT;
        if (air.loop) {
            Frame *frames = air.loop->at(next);
            if (channels.size() == 1) memset(frames, 0, count * sizeof(Frame));
            for (size_t n = 0; n < channels.size(); n++)
                put(buffers[n], frames, channels[n], count);
            air.loop->publish(next + count);
        }
        next += count;
        return count;
    }

    bool has_underflowed = false;

  private:
    static constexpr double LEAD_S = 0.5; // how late a write may be, even the second

    static Arguments without_file(Arguments args) {
        args.given.erase("file");
        return args;
    }

    // What the ring still holds from earlier must not be heard again.
    void restart(Tick start) {
        next = start;
        if (!air.loop) return;
        Tick written = air.loop->written();
        bool is_stale = written > start + air.loop->length;
        for (Tick tick = std::max({is_stale ? 0 : written, start - air.loop->length, 0LL});
             tick < start;) {
            Run quiet = air.noise(tick);
            Tick count = std::min({quiet.count, start - tick, air.loop->until_wrap(tick)});
            memcpy(air.loop->at(tick), quiet.frames, count * sizeof(Frame));
            tick += count;
        }
        air.loop->publish(start);
    }

    void put(const void *buffer, Frame *frames, size_t channel, Tick count) const {
        auto each = [&](auto *values, auto widened) {
            for (Tick n = 0; n < count; n++)
                frames[n].channel[channel] = uint16_t(widened(values[2 * n])) |
                                             uint32_t(uint16_t(widened(values[2 * n + 1]))) << 16;
        };
        if (format == "CS16")
            each(static_cast<const int16_t *>(buffer), [](int16_t v) { return v; });
        else if (format == "CS8")
            each(static_cast<const int8_t *>(buffer), [](int8_t v) { return v * 256; });
        else each(static_cast<const float *>(buffer), [](float v) { return saturated(v * 32767); });
    }

    double ticks_per_s;
    std::string format;
    std::vector<size_t> channels;
    Air air;
    bool must_be_timed;
    Tick next = 0;
};
