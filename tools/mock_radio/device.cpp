// The SoapySDR device: its settings, and one stream each way.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Modules.hpp>
#include <SoapySDR/Registry.hpp>

#include "receiver.hpp"
#include "transmitter.hpp"

using SoapySDR::Kwargs;
using SoapySDR::Stream;
using std::string;

namespace {

// What outlasts closing a device, within one process.
struct History {
    int starts = 0;
    double absent_until_s = 0;
};

History &history_of(const Kwargs &args) {
    static std::map<string, History> histories;
    return histories[SoapySDR::KwargsToString(args)];
}

bool is_present(const Kwargs &args) {
    bool is_unplugged = access(Arguments{args}.text("unplugged").c_str(), F_OK) == 0;
    return !is_unplugged && now_s() >= history_of(args).absent_until_s;
}

class Mock : public SoapySDR::Device {
  public:
    explicit Mock(const Kwargs &given) : args{given}, history(history_of(given)) {}

    string getDriverKey() const override { return "seaglint_mock"; }
    string getHardwareKey() const override { return "mock"; }
    size_t getNumChannels(int) const override { return args.number("channels", 2); }
    std::vector<string> getStreamFormats(int direction, size_t) const override {
        if (direction == SOAPY_SDR_RX) return {"CS16", "CS8"};
        return {"CS16", "CS8", "CF32"};
    }

    void setSampleRate(int direction, size_t, double hz) override {
        sides[direction].rate_hz = rounded(hz, "rate_step_hz");
    }
    double getSampleRate(int direction, size_t) const override {
        return sides[direction].rate_hz +
               (history.starts ? args.number("reopened_rate_error_hz", 0) : 0);
    }
    void setFrequency(int direction, size_t, double hz, const Kwargs &) override {
        sides[direction].center_hz = rounded(hz, "frequency_step_hz");
    }
    double getFrequency(int direction, size_t) const override { return sides[direction].center_hz; }
    void setGain(int direction, size_t channel, double db) override {
        sides[direction].gain_db[channel % 2] = rounded(db, "gain_step_db");
    }
    double getGain(int direction, size_t channel) const override {
        double drift_db = direction == SOAPY_SDR_RX && receiver ? receiver->gain_drift_db : 0;
        return sides[direction].gain_db[channel % 2] + drift_db;
    }
    void setBandwidth(int direction, size_t, double hz) override { sides[direction].filter_hz = hz; }
    double getBandwidth(int direction, size_t) const override { return sides[direction].filter_hz; }
    std::vector<string> listClockSources() const override {
        return {"internal", args.text("external_clock", "external")};
    }
    void setClockSource(const string &name) override { clock_source = name; }
    string getClockSource() const override { return clock_source; }
    string readSensor(const string &key) const override {
        if (key != "buffer_s" || !receiver) throw std::runtime_error("no sensor " + key);
        return std::to_string(receiver->buffer_s);
    }
    bool hasGainMode(int, size_t) const override { return true; }
    void setGainMode(int, size_t channel, bool automatic) override {
        is_automatic[channel % 2] = automatic;
    }
    bool getGainMode(int, size_t channel) const override { return is_automatic[channel % 2]; }
    std::vector<string> listAntennas(int, size_t) const override {
        return {"RX", "RX2", "LNAH", "LNAW", "TX"};
    }
    void setAntenna(int direction, size_t, const string &name) override {
        sides[direction].antenna = name;
    }
    string getAntenna(int direction, size_t) const override { return sides[direction].antenna; }

    SoapySDR::ArgInfoList getSettingInfo() const override {
        SoapySDR::ArgInfo info;
        info.key = args.text("bias_tee_setting");
        return SoapySDR::ArgInfoList(!info.key.empty(), info);
    }
    void writeSetting(const string &key, const string &value) override {
        if (key != args.text("bias_tee_setting"))
            throw std::runtime_error("unknown setting " + key);
        bias_tee = value;
    }
    string readSetting(const string &) const override { return bias_tee; }

    bool hasHardwareTime(const string &) const override {
        return args.text("timestamps") != "none";
    }
    long long getHardwareTime(const string &) const override {
        return counter_at(now_s()) * 1e9L / sides[SOAPY_SDR_RX].rate_hz;
    }

    Stream *setupStream(int direction, const string &format, const std::vector<size_t> &wanted,
                        const Kwargs &stream_args) override {
        auto formats = getStreamFormats(direction, 0);
        if (!std::count(formats.begin(), formats.end(), format))
            throw std::runtime_error("unsupported format " + format);
        auto channels = wanted.empty() ? std::vector<size_t>{0} : wanted;
        bool is_pair = channels == std::vector<size_t>{0, 1};
        if (channels.back() >= std::min<size_t>(2, getNumChannels(direction)) ||
            (channels.size() > 1 && !is_pair))
            throw std::runtime_error("the channels must be [0], [1] or [0, 1]");
        double rate_hz = sides[direction].rate_hz;
        // A B210 then changes its master clock, and with it the filter.
        if (args.text("type") == "b200" && rate_hz <= 15.36e6) sides[direction].filter_hz = 56e6;
        Likeness like = likeness_of(args, {stream_args}, channels.size());
        if (direction == SOAPY_SDR_TX) transmitter.emplace(args, rate_hz, format, channels);
        else
            receiver.emplace(args, like, rate_hz, format, channels),
                must_be_timed = is_pair && args.is_set("timed_only");
        return reinterpret_cast<Stream *>(&sides[direction]);
    }
    void closeStream(Stream *stream) override {
        receives(stream) ? receiver.reset() : transmitter.reset();
    }
    size_t getStreamMTU(Stream *) const override { return 1 << 16; }

    int activateStream(Stream *stream, int flags, long long time_ns, size_t) override {
        if (!receives(stream)) return 0;
        bool is_timed = flags & SOAPY_SDR_HAS_TIME;
        if (is_timed && !hasHardwareTime("")) return SOAPY_SDR_NOT_SUPPORTED;
        if (!is_timed && must_be_timed) return SOAPY_SDR_STREAM_ERROR;
        double wait_s = is_timed ? (time_ns - getHardwareTime("")) * 1e-9 : 0;
        double start_s = now_s() + wait_s;
        receiver->start(start_s, counter_at(start_s),
                        history.starts++ < args.number("faulty_starts", 1e9));
        if (wait_s < 0) receiver->stuck_on = SOAPY_SDR_STREAM_ERROR;
        return 0;
    }
    int deactivateStream(Stream *stream, int, long long) override {
        if (receives(stream)) receiver->is_active = false;
        return 0;
    }

    int readStream(Stream *stream, void *const *buffers, size_t count, int &flags,
                   long long &time_ns, long timeout_us) override {
        if (!receives(stream)) return SOAPY_SDR_NOT_SUPPORTED;
        if (access(args.text("unplugged").c_str(), F_OK) == 0) return SOAPY_SDR_STREAM_ERROR;
        int result = receiver->read(buffers, count, flags, time_ns, timeout_us * 1e-6);
        if (receiver->vanish_s) history.absent_until_s = now_s() + receiver->vanish_s;
        return result;
    }
    int writeStream(Stream *stream, const void *const *buffers, size_t count, int &flags,
                    long long, long timeout_us) override {
        if (receives(stream)) return SOAPY_SDR_NOT_SUPPORTED;
        return transmitter->write(buffers, count, flags & SOAPY_SDR_HAS_TIME, timeout_us * 1e-6);
    }
    int readStreamStatus(Stream *stream, size_t &, int &, long long &, long timeout_us) override {
        if (receives(stream)) return SOAPY_SDR_NOT_SUPPORTED;
        if (!transmitter->has_underflowed) return sleep_s(timeout_us * 1e-6), SOAPY_SDR_TIMEOUT;
        transmitter->has_underflowed = false;
        return SOAPY_SDR_UNDERFLOW;
    }

  private:
    struct Side {
        double rate_hz = 1e6, center_hz = 1e9, filter_hz = 0, gain_db[2] = {};
        string antenna = "RX";
    };

    bool receives(Stream *stream) const {
        return reinterpret_cast<Side *>(stream) == &sides[SOAPY_SDR_RX];
    }
    double rounded(double value, const char *step_key) const {
        double step = args.number(step_key, 0);
        return step ? step * std::round(value / step) : value;
    }
    Tick counter_at(double time_s) const {
        return args.number("first_count", 0) + (time_s - made_s) * sides[SOAPY_SDR_RX].rate_hz;
    }

    Arguments args;
    History &history;
    double made_s = now_s();
    Side sides[2];
    bool is_automatic[2] = {true, true}, must_be_timed = false;
    string bias_tee = "false", clock_source = "internal";
    std::optional<Receiver> receiver;
    std::optional<Transmitter> transmitter;
};

SoapySDR::KwargsList find(const Kwargs &args) {
    bool is_asked_for = Arguments{args}.text("driver") == "seaglint_mock";
    return SoapySDR::KwargsList(is_asked_for && is_present(args), args);
}

SoapySDR::Device *make(const Kwargs &args) {
    if (!is_present(args)) throw std::runtime_error("no such device");
    return new Mock(args);
}

SoapySDR::Registry registration("seaglint_mock", &find, &make, SOAPY_SDR_ABI_VERSION);
SoapySDR::ModuleVersion version("1.0.0");

} // namespace
