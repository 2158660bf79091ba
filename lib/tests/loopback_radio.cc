// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR device for the tests: what it is given to send, it receives. Nothing leaves the
// process.
//
// Arguments: noise (variance per sample), offset (cycles per sample), overflow_every (samples
// between overflows, each of which loses 1000), record and replay (cf32 files), log (a file that
// gets each setting and each end of burst).
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <complex>
#include <condition_variable>
#include <deque>
#include <fstream>
#include <mutex>
#include <random>
#include <utility>

namespace {

using Sample = std::complex<float>;
using SoapySDR::Kwargs;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using Names = std::vector<std::string>;

class LoopbackRadio : public SoapySDR::Device
{
public:
    explicit LoopbackRadio(Kwargs args)
        : d_sigma(std::sqrt(std::stof("0" + args["noise"]) / 2)),
          d_offset(std::stod("0" + args["offset"])),
          d_overflow_every(std::stol("0" + args["overflow_every"])),
          d_record(args["record"], std::ios::binary), d_log(args["log"])
    {
        std::ifstream replay(args["replay"], std::ios::binary);
        for (Sample sample; replay.read(reinterpret_cast<char*>(&sample), sizeof sample);)
            d_air.push_back(sample);
    }

    std::string getDriverKey() const override { return "pcpmloop"; }
    std::string getHardwareKey() const override { return "pcpmloop"; }
    size_t getNumChannels(int) const override { return 1; }
    bool getFullDuplex(int, size_t) const override { return true; }
    double getMasterClockRate() const override { return 40e6; }
    bool hasHardwareTime(const std::string&) const override { return true; }

    Names listAntennas(int, size_t) const override { return {"A", "B"}; }
    std::string getAntenna(int, size_t) const override { return "A"; }
    void setAntenna(int way, size_t, const std::string& name) override
    {
        note(way, "antenna " + name);
    }
    Names listClockSources() const override { return {"internal", "external"}; }
    void setClockSource(const std::string& name) override { note(SOAPY_SDR_RX, "clock " + name); }
    Names listGains(int, size_t) const override { return {"main"}; }
    SoapySDR::Range getGainRange(int, size_t, const std::string&) const override
    {
        return {0, 70, 1};
    }
    void setGain(int way, size_t, const std::string&, double db) override
    {
        note(way, "gain " + std::to_string(int(db)));
    }

    Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    RangeList getFrequencyRange(int, size_t, const std::string& name) const override
    {
        return {name == "RF" ? SoapySDR::Range(50e6, 6e9) : SoapySDR::Range(-20e6, 20e6)};
    }
    void setFrequency(int way, size_t channel, const std::string& name, double hz,
                      const Kwargs&) override
    {
        const SoapySDR::Range range = getFrequencyRange(way, channel, name)[0];
        d_tuned[way][name == "RF"] = std::min(std::max(hz, range.minimum()), range.maximum());
        note(way, name + " " + std::to_string(long(d_tuned[way][name == "RF"])));
    }
    double getFrequency(int way, size_t, const std::string& name) const override
    {
        return d_tuned[way][name == "RF"];
    }
    RangeList getSampleRateRange(int, size_t) const override { return {{1e4, 40e6}}; }
    RangeList getBandwidthRange(int, size_t) const override { return {{1e4, 40e6}}; }
    void setSampleRate(int, size_t, double rate) override { d_rate = rate; }
    double getSampleRate(int, size_t) const override { return d_rate; }

    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    Stream* setupStream(int way, const std::string&, const std::vector<size_t>&,
                        const Kwargs&) override
    {
        return reinterpret_cast<Stream*>(&d_active[way]);
    }
    size_t getStreamMTU(Stream*) const override { return 4096; }
    int activateStream(Stream* stream, int, long long, size_t) override
    {
        return switch_stream(stream, true);
    }
    int deactivateStream(Stream* stream, int, long long) override
    {
        return switch_stream(stream, false);
    }

    int writeStream(Stream*, const void* const* buffers, size_t count, int& flags,
                    long long time_ns, long) override
    {
        const auto* samples = static_cast<const Sample*>(buffers[0]);
        if (flags & SOAPY_SDR_HAS_TIME)
            note(SOAPY_SDR_TX, "time " + std::to_string(time_ns));
        const std::lock_guard lock(d_mutex);
        d_air.insert(d_air.end(), samples, samples + count);
        d_record
            .write(reinterpret_cast<const char*>(samples), std::streamsize(count * sizeof(Sample)))
            .flush();
        d_in_burst += count;
        if (flags & SOAPY_SDR_END_BURST && d_in_burst > 0)
            d_log << "tx burst " << std::exchange(d_in_burst, 0) << std::endl;
        d_changed.notify_all();
        return int(count);
    }

    int readStream(Stream*, void* const* buffers, size_t room, int& flags, long long& time_ns,
                   long timeout_us) override
    {
        std::unique_lock lock(d_mutex);
        if (!d_active[SOAPY_SDR_RX]) {
            d_changed.wait_for(lock, std::chrono::microseconds(std::min(timeout_us, 10000L)));
            return SOAPY_SDR_TIMEOUT;
        }
        // Between bursts there is noise, at a gentle pace; within one there is never a gap.
        if (!d_changed.wait_for(lock, std::chrono::milliseconds(2),
                                [this] { return !d_air.empty(); }) &&
            d_in_burst == 0)
            d_air.resize(500);
        if (d_overflow_every > 0 && d_since_overflow >= d_overflow_every && d_air.size() > 1000) {
            d_air.erase(d_air.begin(), d_air.begin() + 1000);
            d_clock += 1000;
            d_since_overflow = 0;
            return SOAPY_SDR_OVERFLOW;
        }
        const size_t count = std::min<size_t>(std::min(room, d_air.size()), 4096);
        flags = SOAPY_SDR_HAS_TIME;
        time_ns = std::llround(double(d_clock) * 1e9 / d_rate);
        for (size_t i = 0; i < count; ++i, ++d_clock, d_air.pop_front()) {
            const auto carrier =
                std::polar(1.0f, float(2 * M_PI * std::fmod(d_offset * double(d_clock), 1.0)));
            static_cast<Sample*>(buffers[0])[i] =
                d_air.front() * carrier + d_sigma * Sample(d_normal(d_random), d_normal(d_random));
            d_since_overflow += d_air.front() != Sample();
        }
        return count ? int(count) : SOAPY_SDR_TIMEOUT;
    }

    int readStreamStatus(Stream*, size_t&, int&, long long&, long timeout_us) override
    {
        std::unique_lock lock(d_mutex);
        d_changed.wait_for(lock, std::chrono::microseconds(timeout_us));
        return SOAPY_SDR_TIMEOUT;
    }

private:
    void note(int way, const std::string& line)
    {
        const std::lock_guard lock(d_mutex);
        d_log << (way == SOAPY_SDR_TX ? "tx " : "rx ") << line << std::endl;
    }
    int switch_stream(Stream* stream, bool on)
    {
        const std::lock_guard lock(d_mutex);
        *reinterpret_cast<bool*>(stream) = on;
        return 0;
    }

    const float d_sigma;
    const double d_offset;
    const long d_overflow_every;
    std::ofstream d_record, d_log;
    std::mutex d_mutex;
    std::condition_variable d_changed;
    std::deque<Sample> d_air;
    std::mt19937 d_random;
    std::normal_distribution<float> d_normal;
    bool d_active[2] = {};
    double d_tuned[2][2] = {}, d_rate = 1e6;
    long d_clock = 0, d_since_overflow = 0;
    size_t d_in_burst = 0;
};

SoapySDR::KwargsList find(const Kwargs& args)
{
    const auto driver = args.find("driver");
    return driver != args.end() && driver->second == "pcpmloop" ? SoapySDR::KwargsList{args}
                                                                : SoapySDR::KwargsList{};
}

const SoapySDR::Registry kRegistry(
    "pcpmloop", &find,
    [](const Kwargs& args) -> SoapySDR::Device* { return new LoopbackRadio(args); },
    SOAPY_SDR_ABI_VERSION);

} // namespace
