// Hands out samples at their true pace, and commits the faults of a script.
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include "air.hpp"
#include "likeness.hpp"

// Written NAME@SECONDS or NAME@SECONDS:AMOUNT, in seconds of samples since the start.
struct Fault {
    std::string name;
    Tick tick;
    double amount;
};

// The last comes first, so that each can be popped when it is due.
inline std::vector<Fault> parse_faults(const std::string &script, double rate_hz) {
    static const std::string known =
        " overflow abrupt jump slip skew slow stall flood error vanish gain ";
    std::vector<Fault> faults;
    for (size_t at = 0; (at = script.find_first_not_of(" ;", at)) != script.npos;) {
        std::string word = script.substr(at, script.find_first_of(" ;", at) - at);
        at += word.size();
        char name[16];
        double time_s, amount = 1;
        if (sscanf(word.c_str(), "%15[a-z]@%lf:%lf", name, &time_s, &amount) < 2 ||
            known.find(" " + std::string(name) + " ") == known.npos)
            throw std::runtime_error("unknown fault " + word);
        Fault fault{name, llround(time_s * rate_hz), amount};
        auto place = faults.begin();
        while (place != faults.end() && place->tick > fault.tick) place++;
        faults.insert(place, fault);
    }
    return faults;
}

class Receiver {
  public:
    Receiver(Arguments args, Likeness like, double rate_hz, std::string format,
             std::vector<size_t> channels)
        : args(args), rate_hz(rate_hz), ticks_per_s(rate_hz * args.number("speed", 1)),
          is_narrow(format == "CS8"), channels(channels), air(args, ticks_per_s),
          hides_overflow(like.hides_overflow || args.is_set("silent_overflow")),
          max_read(args.number("max_read", like.read_samples)),
          timestamps(args.text("timestamps", "good")),
          faults(parse_faults(args.text("faults"), rate_hz)) {
        buffer_s = args.number("buffer_s", like.buffer_samples ? like.buffer_samples / rate_hz : 1);
        buffer = (air.loop ? std::min(buffer_s, Loop::BEHIND_S) : buffer_s) * ticks_per_s;
        if (args.text("file").empty()) air.noise(0); // made now, so that no read is late for it
    }

    void start(double start_s, Tick counter, bool is_faulty) {
        paced_from_s = start_s, first_counter = counter, is_active = true;
        if (!is_faulty) faults.clear();
        Tick first = air.loop ? Tick(start_s * ticks_per_s) : 0;
        if (double epoch_s = args.number("file_epoch_s", 0)) {
            timespec utc;
            clock_gettime(CLOCK_REALTIME, &utc);
            double since_s = utc.tv_sec + utc.tv_nsec * 1e-9 + start_s - now_s() - epoch_s;
            first = std::max(0.0, since_s) * ticks_per_s;
        }
        offset[0] = offset[1] = first;
    }

    int read(void *const *buffers, size_t wanted, int &flags, long long &time_ns,
             double timeout_s) {
        flags = 0;
        while (is_active && !faults.empty() && faults.back().tick <= position) {
            Fault fault = faults.back();
            faults.pop_back();
            if (int code = commit(fault)) return code;
        }
        if (stuck_on) {
            sleep_s(stuck_on == SOAPY_SDR_TIMEOUT ? timeout_s : 1e-3);
            return stuck_on;
        }
        if (!is_active) return sleep_s(timeout_s), SOAPY_SDR_TIMEOUT;
        if (due() - position > buffer) {
            position = due();
            if (!hides_overflow) return SOAPY_SDR_OVERFLOW;
        }
        Tick count = std::min<Tick>(wanted, max_read);
        if (!faults.empty()) count = std::clamp(faults.back().tick - position, 0LL, count);
        sleep_s(std::min(timeout_s, (position + count - due()) / (ticks_per_s * pace)));
        if (count && due() <= position) return SOAPY_SDR_TIMEOUT;
        count = std::clamp(due() - position, 0LL, count);

        for (size_t n = 0; n < channels.size(); n++) fill(buffers[n], channels[n], count);
        if (timestamps != "none") flags |= SOAPY_SDR_HAS_TIME, time_ns = stamp();
        position += count;
        if (!faults.empty() && faults.back().name == "abrupt" && faults.back().tick <= position)
            flags |= SOAPY_SDR_END_ABRUPT;
        return count;
    }

    bool is_active = false;
    int stuck_on = 0;
    double gain_drift_db = 0, vanish_s = 0, buffer_s;

  private:
    Tick due() const { return paced_from + Tick((now_s() - paced_from_s) * ticks_per_s * pace); }

    long long stamp() const {
        Tick counter = first_counter + position * (timestamps == "wrong" ? 2 : 1);
        if (timestamps == "wrapping") counter &= 0xffffffff;
        return llroundl(counter * 1e9L / rate_hz);
    }

    int commit(const Fault &fault) {
        const std::string &name = fault.name;
        Tick samples = fault.amount;
        if (name == "overflow" || name == "abrupt" || name == "jump") position += samples;
        if (name == "slip") offset[0] += samples, offset[1] += samples;
        if (name == "skew") offset[samples > 0] += std::abs(samples);
        if (name == "slow") paced_from = due(), paced_from_s = now_s(), pace = fault.amount;
        if (name == "gain") gain_drift_db += fault.amount;
        if (name == "stall") stuck_on = SOAPY_SDR_TIMEOUT;
        if (name == "flood") stuck_on = SOAPY_SDR_OVERFLOW;
        if (name == "error" || name == "vanish") stuck_on = SOAPY_SDR_STREAM_ERROR;
        if (name == "vanish") vanish_s = fault.amount;
        return name == "overflow" ? SOAPY_SDR_OVERFLOW : 0;
    }

    void fill(void *buffer, size_t channel, Tick count) {
        float gain = std::pow(10, gain_drift_db / 20);
        for (Tick done = 0; done < count;) {
            Run run = air.from(offset[channel] + position + done);
            Tick length = std::min(run.count, count - done);
            if (is_narrow || gain != 1) {
                for (Tick n = 0; n < 2 * length; n++) {
                    int16_t raw = run.frames[n / 2].channel[channel] >> 16 * (n % 2);
                    if (is_narrow)
                        static_cast<int8_t *>(buffer)[2 * done + n] = saturated(raw * gain) >> 8;
                    else static_cast<int16_t *>(buffer)[2 * done + n] = saturated(raw * gain);
                }
            } else {
                uint32_t *__restrict out = static_cast<uint32_t *>(buffer) + done;
                const uint32_t *__restrict in = run.frames->channel + channel;
                for (Tick n = 0; n < length; n++) out[n] = in[2 * n];
            }
            done += length;
        }
    }

    Arguments args;
    double rate_hz, ticks_per_s, pace = 1, paced_from_s = 0;
    bool is_narrow;
    std::vector<size_t> channels;
    Air air;
    bool hides_overflow;
    Tick max_read, buffer, position = 0, paced_from = 0, first_counter = 0, offset[2] = {};
    std::string timestamps;
    std::vector<Fault> faults;
};
