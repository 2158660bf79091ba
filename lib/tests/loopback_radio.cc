// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR device for the tests: what it sends, it receives. Nothing leaves the process.
//
// Like real drivers it takes samples into a deep queue, sends them in real time, and drops the rest
// when the stream stops. If the queue runs dry it underflows as a USRP does: the air gets silence,
// and the rest of the burst comes late. It powers up 10 dB under full gain. Arguments:
//   noise, offset      variance per sample, and cycles per sample, added on reception
//   path_db            if given, the gains count: the signal gains this plus both, and clips at 1
//   overflow_every     samples between overflows, each of which loses 1000
//   queue              samples that the transmit queue holds (a B200: 32640)
//   transfer           it sends only so many at a time, and a rest waits even at the end of a burst
//                      (a Pluto: 4096; a HackRF: 131072)
//   ppm                its crystal's error, which the rate that it tells leaves out
//   clock              rates are this divided by a whole number
//   channels           that receive; the second has another gain and phase, and its own noise
//   whole_mhz          it lists, and has, only such rates
//   bandwidth          of the analogue filters at power-up, in Hz; they do not follow the rate
//   half_duplex        it says so, and is deaf while it sends; as on a HackRF, starting one stream
//                      cuts the other off, which the log calls a clash
//   latency            samples of silence that go out first whenever the transmitter starts
//                      (a HackRF: four transfers)
//   tuning             "refuse" has no tune arguments, "ignore" takes and ignores them; "lime"
//   leaves
//                      the stage BB out of the overall frequency, "uhd" subtracts it on reception
//   gains              "hackrf" has stages, and switches AMP on for over half of the others' gain;
//                      "airspyhf" has an attenuator, and an LNA that is on or off
//   stuck_gain         settings of the gain have no effect
//   unlocked           an external reference does not lock
//   fail               "start", or after fail_after samples "throw" or "silence"
//   record, replay     cf32 files of what went on the air, and of what is on it at the start
//   replay_hz          the frequency at the replay's centre; then the receiver's tuning counts
//   log                a file that gets each setting, end of burst, late burst and switch, and
//                      "tx gap" for each underflow that cuts into a signal
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <atomic>
#include <complex>
#include <deque>
#include <fstream>
#include <map>
#include <mutex>
#include <random>
#include <thread>
#include <utility>

namespace {

using Sample = std::complex<float>;
using SoapySDR::Kwargs;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using Names = std::vector<std::string>;
using Clock = std::chrono::steady_clock;

constexpr int TX = SOAPY_SDR_TX, RX = SOAPY_SDR_RX;
constexpr double kMostGain[] = {89.75, 76}; // a B200's, by direction
constexpr size_t kPacket = 4096;

void pause(long microseconds)
{
    std::this_thread::sleep_for(std::chrono::microseconds(microseconds));
}

class LoopbackRadio : public SoapySDR::Device
{
public:
    explicit LoopbackRadio(Kwargs args)
        : d_args(std::move(args)), d_record(text("record"), std::ios::binary), d_log(text("log"))
    {
        std::ifstream replay(text("replay"), std::ios::binary);
        for (Sample sample; replay.read(reinterpret_cast<char*>(&sample), sizeof sample);)
            d_air.push_back(sample);
        std::normal_distribution<float> normal(0, float(std::sqrt(0.5)));
        for (Sample& sample : d_noise)
            sample = {normal(d_random), normal(d_random)};
    }

    std::string getDriverKey() const override { return "pcpmloop"; }
    std::string getHardwareKey() const override { return "pcpmloop"; }
    size_t getNumChannels(int way) const override
    {
        return way == RX ? size_t(number("channels", 1)) : 1;
    }
    bool getFullDuplex(int, size_t) const override { return !number("half_duplex"); }
    double getMasterClockRate() const override { return 40e6; }
    bool hasHardwareTime(const std::string&) const override { return true; }

    Names listAntennas(int, size_t) const override { return {"A", "B"}; }
    std::string getAntenna(int, size_t) const override { return "A"; }
    void setAntenna(int way, size_t, const std::string& name) override
    {
        note(way, "antenna " + name);
    }
    Names listClockSources() const override { return {"internal", "external"}; }
    void setClockSource(const std::string& name) override { note(RX, "clock " + name); }
    Names listSensors() const override { return {"ref_locked"}; }
    SoapySDR::ArgInfo getSensorInfo(const std::string& name) const override
    {
        SoapySDR::ArgInfo info;
        info.key = info.name = name;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    std::string readSensor(const std::string&) const override
    {
        return number("unlocked") ? "false" : "true";
    }

    Names listGains(int way, size_t) const override
    {
        if (text("gains") == "hackrf")
            return way == RX ? Names{"LNA", "AMP", "VGA"} : Names{"VGA", "AMP"};
        return text("gains") == "airspyhf" ? Names{"LNA", "RF"} : Names{"main"};
    }
    SoapySDR::Range getGainRange(int way, size_t, const std::string& name) const override
    {
        using Range = SoapySDR::Range;
        if (name == "LNA")
            return text("gains") == "hackrf" ? Range(0, 40, 8) : Range(0, 6, 6);
        if (name == "VGA")
            return way == RX ? Range(0, 62, 2) : Range(0, 47, 1);
        return name == "AMP"  ? Range(0, 14, 14)
               : name == "RF" ? Range(-48, 0, 6)
                              : Range(0, kMostGain[way], 0.25);
    }
    void setGain(int way, size_t channel, double db) override
    {
        if (text("gains") != "hackrf")
            return Device::setGain(way, channel, db);
        setGain(way, channel, "AMP", db > (way == RX ? 51 : 23) ? 14 : 0);
        db -= d_gain[way]["AMP"];
        if (way == RX)
            setGain(way, channel, "LNA", db * 2 / 3);
        setGain(way, channel, "VGA", db - d_gain[way]["LNA"]);
    }
    void setGain(int way, size_t channel, const std::string& name, double db) override
    {
        if (channel > 0)
            note(way, "second gain " + std::to_string(int(db)));
        const SoapySDR::Range range = getGainRange(way, channel, name);
        if (!number("stuck_gain"))
            d_gain[way][name] =
                range.step() *
                std::floor(std::clamp(db, range.minimum(), range.maximum()) / range.step());
        note(way, (name == "main" ? "gain" : "gain " + name) + " " +
                      std::to_string(int(d_gain[way][name])));
    }
    double getGain(int way, size_t, const std::string& name) const override
    {
        return d_gain[way].count(name) ? d_gain[way].at(name) : 0;
    }

    Names listFrequencies(int, size_t) const override
    {
        return text("tuning") == "refuse" ? Names{"RF"} : Names{"RF", "BB"};
    }
    SoapySDR::ArgInfoList getFrequencyArgsInfo(int way, size_t channel) const override
    {
        return text("tuning") == "refuse" ? SoapySDR::ArgInfoList()
                                          : Device::getFrequencyArgsInfo(way, channel);
    }
    RangeList getFrequencyRange(int, size_t, const std::string& name) const override
    {
        return {name == "RF" ? SoapySDR::Range(50e6, 6e9) : SoapySDR::Range(-20e6, 20e6)};
    }
    void setFrequency(int way, size_t channel, double hz, const Kwargs& args) override
    {
        Device::setFrequency(way, channel, hz, text("tuning").empty() ? args : Kwargs());
    }
    void setFrequency(int way, size_t channel, const std::string& name, double hz,
                      const Kwargs&) override
    {
        const SoapySDR::Range range = getFrequencyRange(way, channel, name)[0];
        d_tuned[way][name == "RF"] = std::clamp(hz, range.minimum(), range.maximum());
        note(way, name + " " + std::to_string(long(d_tuned[way][name == "RF"])));
    }
    double getFrequency(int way, size_t, const std::string& name) const override
    {
        return d_tuned[way][name == "RF"];
    }
    double getFrequency(int way, size_t) const override
    {
        return text("tuning") == "lime" ? d_tuned[way][1] : centre(way);
    }
    RangeList getSampleRateRange(int, size_t) const override
    {
        RangeList listed;
        for (int mhz = 1; number("whole_mhz") && mhz <= 20; ++mhz)
            listed.emplace_back(mhz * 1e6, mhz * 1e6);
        return listed.empty() ? RangeList{{1e4, 40e6}} : listed;
    }
    RangeList getBandwidthRange(int, size_t) const override { return {{1e4, 40e6}}; }
    void setBandwidth(int way, size_t, double hz) override
    {
        note(way, "bandwidth " + std::to_string(long(d_bandwidth[way] = hz)));
    }
    double getBandwidth(int way, size_t) const override { return d_bandwidth[way]; }
    void setSampleRate(int, size_t, double rate) override
    {
        d_rate = number("whole_mhz") ? 1e6 * std::ceil(rate / 1e6)
                 : number("clock")   ? number("clock") / std::round(number("clock") / rate)
                                     : rate;
    }
    double getSampleRate(int, size_t) const override { return d_rate; }

    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    Stream* setupStream(int way, const std::string&, const std::vector<size_t>& channels,
                        const Kwargs&) override
    {
        d_both |= channels.size() > 1;
        return reinterpret_cast<Stream*>(&d_active[way]);
    }
    size_t getStreamMTU(Stream*) const override { return d_transfer ? d_transfer : kPacket; }
    int activateStream(Stream* stream, int, long long, size_t) override
    {
        if (text("fail") == "start")
            throw std::runtime_error("the radio does not start");
        return switch_stream(stream, true);
    }
    int deactivateStream(Stream* stream, int, long long) override
    {
        return switch_stream(stream, false);
    }
    void closeStream(Stream* stream) override
    {
        switch_stream(stream, false);
        const std::lock_guard lock(d_mutex);
        send_what_is_due();
    }

    int writeStream(Stream*, const void* const* buffers, size_t offered, int& flags,
                    long long time_ns, long timeout_us) override
    {
        std::unique_lock lock(d_mutex);
        const double deadline = seconds() + 1e-6 * double(timeout_us);
        // It blocks until a packet fits.
        const size_t least = std::min({offered, kPacket / 2, d_capacity});
        for (send_what_is_due(); d_queue.size() + least > d_capacity; send_what_is_due()) {
            if (seconds() > deadline)
                return SOAPY_SDR_TIMEOUT;
            wait(lock, 0);
            lock.lock();
        }
        const size_t count = std::min(offered, d_capacity - d_queue.size());
        if (broken(TX, count))
            return wait(lock, SOAPY_SDR_TIMEOUT);
        if (flags & SOAPY_SDR_HAS_TIME && d_in_burst == 0) {
            d_log << "tx time " << time_ns << std::endl;
            d_late = double(time_ns) * 1e-9 < seconds() + double(d_queue.size()) / d_rate;
            if (d_late)
                d_log << "tx late" << std::endl;
            else
                d_queue.resize(size_t((double(time_ns) * 1e-9 - seconds()) * d_rate));
        }
        const auto* samples = static_cast<const Sample*>(buffers[0]);
        if (!d_late)
            d_queue.insert(d_queue.end(), samples, samples + count);
        d_in_burst += count;
        if (flags & SOAPY_SDR_END_BURST && count == offered && d_in_burst > 0) {
            d_log << "tx burst " << std::exchange(d_in_burst, 0) << std::endl;
            d_late = false;
        }
        return int(count);
    }

    int readStream(Stream*, void* const* buffers, size_t room, int& flags, long long& time_ns,
                   long) override
    {
        std::unique_lock lock(d_mutex);
        send_what_is_due();
        const auto due = size_t(
            std::max(0.0, (seconds() - d_listening_since) * true_rate() - double(d_received)));
        if (d_air.empty() && sendable() == 0 && !d_keyed && d_active[RX])
            d_air.resize(std::min(due, kPacket)); // between bursts there is only noise
        const size_t count = std::min({room, d_air.size(), kPacket, due});
        if (!d_active[RX] || count < std::min({room, d_air.size(), kPacket / 8}) || count == 0 ||
            broken(RX, count))
            return wait(lock, SOAPY_SDR_TIMEOUT);
        if (overflows(count))
            return SOAPY_SDR_OVERFLOW;
        flags = SOAPY_SDR_HAS_TIME;
        time_ns = std::llround(double(d_received) * 1e9 / d_rate);
        auto* out = static_cast<Sample*>(buffers[0]);
        std::copy_n(d_air.begin(), count, out);
        d_air.erase(d_air.begin(), d_air.begin() + long(count));
        d_received += count;
        lock.unlock(); // or this thread's work would hold up the transmitter's
        receive(out, d_both ? static_cast<Sample*>(buffers[1]) : nullptr, count);
        return int(count);
    }

    int readStreamStatus(Stream*, size_t&, int& flags, long long&, long timeout_us) override
    {
        pause(std::min(timeout_us, 20000L));
        flags = 0;
        return d_underflowed.exchange(false) ? SOAPY_SDR_UNDERFLOW : SOAPY_SDR_TIMEOUT;
    }

private:
    std::string text(const char* key) const { return d_args.count(key) ? d_args.at(key) : ""; }
    double number(const char* key, double otherwise = 0) const
    {
        return d_args.count(key) ? std::stod(d_args.at(key)) : otherwise;
    }
    double seconds() const { return std::chrono::duration<double>(Clock::now() - d_born).count(); }
    double true_rate() const { return d_rate * d_crystal; }
    double centre(int way) const
    {
        return d_tuned[way][1] + (way == RX && text("tuning") == "uhd" ? -1 : 1) * d_tuned[way][0];
    }
    double gain(int way) const
    {
        double sum = 0;
        for (const std::string& name : listGains(way, 0))
            sum += getGain(way, 0, name);
        return sum;
    }
    static int wait(std::unique_lock<std::mutex>& lock, int result)
    {
        lock.unlock();
        pause(500);
        return result;
    }
    void note(int way, const std::string& line)
    {
        const std::lock_guard lock(d_mutex);
        d_log << (way == TX ? "tx " : "rx ") << line << std::endl;
    }

    bool broken(int way, size_t count)
    {
        if (double(d_moved[way] += count) <= number("fail_after", 1e18))
            return false;
        return text("fail") == "throw" ? throw std::runtime_error("the radio is unplugged") : true;
    }

    /// After so many samples of signal, the next 1,000 are lost, in whatever pieces they come.
    bool overflows(size_t count)
    {
        const double every = number("overflow_every");
        if (every > 0 && d_since_overflow >= every && d_air.front() != Sample()) {
            d_to_lose = 1000;
            d_since_overflow = 0;
        }
        const size_t lost = std::min(count, d_to_lose);
        d_air.erase(d_air.begin(), d_air.begin() + long(lost));
        d_received += lost;
        d_to_lose -= lost;
        return lost > 0;
    }

    size_t sendable() const
    {
        const size_t unfilled = d_transfer ? (d_dequeued + d_queue.size()) % d_transfer : 0;
        return d_queue.size() - std::min(unfilled, d_queue.size());
    }

    void send_what_is_due()
    {
        const double now = seconds();
        const size_t due = size_t((now - d_sent_until) * true_rate()),
                     taken = std::min(sendable(), due);
        std::vector<Sample> sent(d_queue.begin(), d_queue.begin() + long(taken));
        d_queue.erase(d_queue.begin(), d_queue.begin() + long(taken));
        d_dequeued += taken;
        if (taken > 0) {
            d_keyed = sent.back() != Sample() && (d_in_burst > 0 || !d_queue.empty());
            d_in_gap = false;
        }
        if (d_keyed && taken < due) {
            sent.resize(due);
            if (!std::exchange(d_in_gap, true)) {
                d_log << "tx gap" << std::endl;
                d_underflowed = true;
            }
        }
        const size_t count = sent.size();
        d_sent_until = count < due ? now : d_sent_until + double(count) / true_rate();
        d_record
            .write(reinterpret_cast<const char*>(sent.data()),
                   std::streamsize(count * sizeof(Sample)))
            .flush();
        if (number("half_duplex"))
            d_air.resize(d_active[RX] ? d_air.size() + count : 0);
        else if (d_active[RX])
            d_air.insert(d_air.end(), sent.begin(), sent.end());
    }

    void receive(Sample* out, Sample* second, size_t count)
    {
        const bool real_levels = d_args.count("path_db");
        const auto sigma = float(std::sqrt(number("noise")));
        const auto level = [&](double db) {
            return real_levels ? float(std::pow(10, db / 20)) : 1;
        };
        const float signal = level(number("path_db") + gain(TX)), both = level(gain(RX));
        const float limit = real_levels ? 1 : 1e9;
        const double mistuned = number("replay_hz", centre(RX)) - centre(RX);
        const auto turn = std::polar(1.0, 2 * M_PI * (number("offset") + mistuned / d_rate));
        const auto noise = [&] { return sigma * d_noise[d_random() % d_noise.size()]; };
        const double narrowest = std::min(d_bandwidth[TX], d_bandwidth[RX]) / d_rate;
        const auto passed = float(narrowest < 0.75 ? 1 - std::exp(-M_PI * narrowest) : 1);
        for (size_t i = 0; i < count; ++i, d_carrier *= turn) {
            d_since_overflow += out[i] != Sample();
            d_filtered = passed == 1 ? out[i] : (1 - passed) * d_filtered + passed * out[i];
            const Sample heard = signal * d_filtered * Sample(d_carrier),
                         sum = both * (heard + noise());
            out[i] = {std::clamp(sum.real(), -limit, limit), std::clamp(sum.imag(), -limit, limit)};
            if (second)
                second[i] = Sample(0.3f, -0.4f) * both * (heard + noise());
        }
    }

    int switch_stream(Stream* stream, bool on)
    {
        const std::lock_guard lock(d_mutex);
        bool* active = reinterpret_cast<bool*>(stream);
        const bool sends = active == &d_active[TX];
        if (std::exchange(*active, on) == on)
            return 0;
        send_what_is_due();
        if (on && number("half_duplex") && std::exchange(d_active[sends ? RX : TX], false)) {
            d_log << "clash" << std::endl;
            d_queue.clear();
        }
        if (sends) {
            if (d_in_burst > 0) // bursts that were ended are sent, as a USRP does
                d_queue.clear();
            d_in_burst = 0;
            d_keyed = false;
            if (on)
                d_queue.resize(d_queue.size() + size_t(number("latency")));
        } else {
            d_listening_since = seconds() - double(d_received) / true_rate();
        }
        d_log << (sends ? "tx " : "rx ") << (on ? "on" : "off") << std::endl;
        return 0;
    }

    const Kwargs d_args;
    const Clock::time_point d_born = Clock::now();
    const size_t d_capacity = size_t(number("queue", 4 << 20)),
                 d_transfer = size_t(number("transfer"));
    const double d_crystal = 1 + 1e-6 * number("ppm");
    std::ofstream d_record, d_log;
    std::mutex d_mutex;
    std::deque<Sample> d_queue, d_air;
    std::mt19937 d_random;
    std::vector<Sample> d_noise = std::vector<Sample>(1 << 16); // drawn once, to keep up at 5 MS/s
    std::complex<double> d_carrier = 1;
    bool d_keyed = false; // the latest sample on the air was in the middle of a signal
    bool d_in_gap = false;
    std::atomic<bool> d_underflowed{false};
    bool d_active[2] = {}, d_late = false, d_both = false;
    std::map<std::string, double> d_gain[2] = {{{"main", kMostGain[TX] - 10}}, {}};
    double d_tuned[2][2] = {}, d_rate = 1e6;
    double d_bandwidth[2] = {number("bandwidth", 40e6), number("bandwidth", 40e6)};
    Sample d_filtered;
    double d_sent_until = 0, d_listening_since = 0; // seconds
    double d_since_overflow = 0;
    size_t d_to_lose = 0, d_received = 0, d_dequeued = 0, d_in_burst = 0, d_moved[2] = {};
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
