// SPDX-License-Identifier: GPL-3.0-or-later
// The tuner and the receivers, fed from NumPy. pcpm.modem is their public face.
#include "arrays.h"
#include "beacon/receiver.h"
#include "blocks/failures.h"
#include "burst/burst_receiver.h"
#include "frontend/afsk_tuner.h"
#include "frontend/dc_offset.h"
#include "stream/stream_receiver.h"
#include "stream/sync_word_receiver.h"
#include "stream/telemetry_receiver.h"

namespace gr::pcpm {
namespace {

py::bytes as_bytes(const std::vector<uint8_t>& bytes)
{
    return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

py::dict as_dict(const Burst& burst)
{
    return py::dict("fate"_a = name_of(burst.fate), "data"_a = as_bytes(burst.bytes),
                    "sequence"_a = burst.header.sequence, "sample"_a = burst.sample,
                    "samples"_a = burst.samples, "snr_db"_a = burst.esn0_db,
                    "frequency"_a = burst.frequency, "code_rate"_a = burst.rate,
                    "iterations"_a = burst.iterations, "given_up"_a = burst.given_up,
                    "decoded_by"_a = burst.decoded_by, "phase_noise"_a = burst.phase_noise,
                    "h"_a = burst.index, "delay_spread"_a = burst.delay_spread,
                    "interference_db"_a = burst.interference_db, "blanked"_a = burst.blanked,
                    "fade_db"_a = burst.fade_db, "gain"_a = to_array(burst.gain),
                    "response"_a = to_array(burst.response), "llr"_a = to_array(burst.llr),
                    "aligned"_a = to_array(burst.aligned));
}

py::dict with_facts(const FrameFacts& facts, const std::vector<float>& llr)
{
    return py::dict("sample"_a = facts.sample, "frequency"_a = facts.frequency, "h"_a = facts.index,
                    "snr_db"_a = facts.esn0_db, "sync_errors"_a = facts.sync_errors,
                    "truncated"_a = facts.truncated, "llr"_a = to_array(llr));
}

py::dict as_dict(const SyncWordFrame& frame) { return with_facts(frame, frame.llr); }

py::dict as_dict(const TelemetryFrame& frame)
{
    py::dict dict = with_facts(frame, frame.llr);
    if (frame.randomizer_assumed)
        dict["warning"] = kRandomizerAssumed;
    if (frame.intact)
        dict["data"] = as_bytes(frame.bytes);
    return dict;
}

py::dict as_dict(const BeaconPacket& packet)
{
    return py::dict("data"_a = as_bytes(packet.payload), "sample"_a = packet.sample,
                    "frequency"_a = packet.frequency, "snr_db"_a = packet.esn0_db,
                    "h"_a = packet.index);
}

/// SoftBits that last.
struct Piece : SoftBits {
    std::vector<float> held;
};

py::dict as_dict(const Piece& piece)
{
    py::dict dict =
        with_facts({piece.sample, piece.frequency, piece.index, piece.esn0_db}, piece.held);
    dict["period"] = piece.period;
    dict["signal"] = piece.signal;
    dict["fresh"] = piece.fresh;
    return dict;
}

struct PieceReceiver : StreamReceiver {
    PieceReceiver(const Cpm& cpm, const BitReceiverOptions& options, bool randomized,
                  const std::function<void(const Piece&)>& handler)
        : StreamReceiver(cpm, options, randomized, [handler](const SoftBits& bits) {
              handler({bits, {bits.llr, bits.llr + bits.bits()}});
          })
    {
    }
};

/// Options that keep a list of where the receiver has had a signal.
struct SignalOptions : BitReceiverOptions {
    using Spans = std::vector<std::tuple<double, double, double>>; // samples, and the frequency

    std::shared_ptr<Spans> spans = std::make_shared<Spans>();

    void keep_spans()
    {
        observer = [kept = spans](const SoftBits& piece) {
            if (piece.signal &&
                (kept->empty() || piece.sample > std::get<1>(kept->back()) + piece.period))
                kept->emplace_back(piece.sample, piece.end(), piece.frequency);
            else if (piece.signal)
                std::get<1>(kept->back()) = piece.end();
        };
    }
};

/// A receiver whose reports wait, from whichever thread, until Python takes them.
template <class Receiver, class Report>
class Collecting
{
public:
    template <class... Arguments>
    explicit Collecting(const Arguments&... arguments)
        : receiver(arguments..., [this](const Report& report) {
              const std::lock_guard lock(d_mutex);
              d_reports.push_back(report);
          })
    {
    }

    py::list push(const py::object& given)
    {
        const auto samples = sample_array(given);
        const size_t count = flat_size(samples, "samples");
        without_gil([&] { receiver.push(samples.data(), count); });
        return take();
    }
    py::list push_both(const py::object& first, const py::object& second)
    {
        const auto own = sample_array(first), other = sample_array(second);
        const size_t count = flat_size(own, "samples");
        require(flat_size(other, "samples") == count, "the two antennas differ in length");
        without_gil([&] { receiver.push(own.data(), count, other.data()); });
        return take();
    }
    py::list finish()
    {
        without_gil([&] { receiver.finish(); });
        return take();
    }

private:
    py::list take()
    {
        const std::lock_guard lock(d_mutex);
        py::list all;
        for (const Report& report : std::exchange(d_reports, {}))
            all.append(as_dict(report));
        return all;
    }

    std::mutex d_mutex;
    std::vector<Report> d_reports;

public:
    Receiver receiver; // last, so that its threads end first
};

template <class Collector>
py::class_<Collector> bind_collector(py::module_& module, const char* name)
{
    return py::class_<Collector>(module, name)
        .def("push", &Collector::push, "samples"_a)
        .def("finish", &Collector::finish);
}

template <typename Stage>
py::class_<Stage> bind_resampling(py::class_<Stage> bound)
{
    return bound
        .def(
            "push",
            [](Stage& tuner, const py::object& given) {
                const auto samples = sample_array(given);
                const size_t count = flat_size(samples, "samples");
                std::vector<Sample> out;
                without_gil([&] { tuner.push(samples.data(), count, out); });
                return to_array(std::move(out));
            },
            "samples"_a)
        .def("finish", [](Stage& tuner) {
            std::vector<Sample> out;
            tuner.finish(out);
            return to_array(std::move(out));
        });
}

void bind_tuner(py::module_& module)
{
    bind_resampling(py::class_<Tuner>(module, "Tuner"))
        .def(py::init([](double ratio, double centre, bool mirrored) {
                 return Tuner({ratio, centre, mirrored});
             }),
             "ratio"_a, "centre"_a = 0.0, "mirrored"_a = false);
    bind_resampling(py::class_<AfskTuner>(module, "AfskTuner"))
        .def(py::init<double, double, double>(), "sample_rate"_a, "baud"_a, "centre"_a)
        .def_property_readonly("reach", [](const AfskTuner&) { return AfskTuner::kReach; })
        .def_property_readonly("sps", &AfskTuner::sps)
        .def("centre_at", &AfskTuner::centre_at, "sample"_a);
    py::class_<AfskBand>(module, "AfskBand")
        .def(py::init<double, double>(), "centre"_a, "half_width"_a)
        .def_readonly("centre", &AfskBand::centre)
        .def_readonly("half_width", &AfskBand::half_width)
        .def_property_readonly("least_score", &AfskMeter::least_score)
        .def(
            "gains",
            [](const AfskBand& band, const std::vector<double>& frequencies, double tilt) {
                std::vector<float> gains(frequencies.size());
                std::transform(frequencies.begin(), frequencies.end(), gains.begin(),
                               [&](double frequency) { return band.gain(frequency, tilt); });
                return to_array(std::move(gains));
            },
            "frequencies"_a, "tilt"_a);
    py::class_<AfskMeter>(module, "AfskMeter")
        .def(py::init<double, double, double>(), "sample_rate"_a, "baud"_a, "centre"_a)
        .def_property_readonly("sps", &AfskMeter::sps)
        .def_property_readonly("bands", [](const AfskMeter& meter) { return meter.bands(); })
        .def(
            "measure",
            [](AfskMeter& meter, const py::object& given) {
                const auto audio = sample_array(given);
                require(flat_size(audio, "audio") == size_t(AfskMeter::kSymbols) * meter.sps(),
                        "audio must have ", AfskMeter::kSymbols, " symbols");
                std::vector<float> all;
                for (const auto& band : meter.measure(audio.data()).values)
                    all.insert(all.end(), band.begin(), band.end());
                return to_array(std::move(all));
            },
            "audio"_a);
}

void bind_beacons(py::module_& module)
{
    py::class_<BeaconFormat>(module, "BeaconFormat")
        .def(py::init<int>(), "size"_a)
        .def_property_readonly("symbols", &BeaconFormat::symbols)
        .def(
            "encode",
            [](const BeaconFormat& format, const std::string& payload) {
                return as_bytes(format.encode(reinterpret_cast<const uint8_t*>(payload.data()),
                                              payload.size()));
            },
            "payload"_a)
        .def(
            "modulate",
            [](const BeaconFormat&, const std::string& bytes, int sps) {
                return to_array(BeaconFormat::modulate({bytes.begin(), bytes.end()}, sps));
            },
            "encoded"_a, "sps"_a);
    using Beacons = Collecting<BeaconReceiver, BeaconPacket>;
    bind_collector<Beacons>(module, "BeaconReceiver")
        .def(py::init([](int size, double sps, double max_offset, double baud, double centre,
                         bool mirrored) {
                 return std::make_unique<Beacons>(
                     BeaconSearch{size, sps, max_offset, baud, centre, mirrored});
             }),
             "size"_a, "sps"_a, "max_offset"_a, "baud"_a = 0.0, "centre"_a = 0.0,
             "mirrored"_a = false)
        .def_property_readonly("attempts",
                               [](const Beacons& beacons) { return beacons.receiver.attempts(); });
}

} // namespace

void bind_streams(py::module_& module)
{
    bind_beacons(module);
    module.def("take_block_failures", &take_block_failures);
    module.def("exit_on_terminate", &exit_on_terminate);
    module.def(
        "hurry_bursts_after",
        [](std::optional<int> milliseconds) {
            set_last_deadline(milliseconds
                                  ? EffortClock::now() + std::chrono::milliseconds(*milliseconds)
                                  : Deadline());
        },
        "milliseconds"_a);
    bind_tuner(module);
    module.def(
        "dc_offset_of",
        [](const py::object& given) {
            const auto samples = sample_array(given);
            return dc_offset_of(samples.data(), flat_size(samples, "samples"));
        },
        "samples"_a);

    using Bursts = Collecting<BurstReceiver, Burst>;
    bind_collector<Bursts>(module, "BurstReceiver")
        .def_property_readonly("oldest_sample",
                               [](const Bursts& bursts) { return bursts.receiver.oldest_sample(); })
        .def_property_readonly("busy_until",
                               [](const Bursts& bursts) { return bursts.receiver.busy_until(); })
        .def("push_both", &Bursts::push_both, "first"_a, "second"_a)
        .def(py::init([](const Link& link, double max_offset, int threads, bool monitoring,
                         double live_rate) {
                 auto made = std::make_unique<Bursts>(
                     link, BurstReceiverOptions{max_offset, threads, live_rate});
                 made->receiver.set_monitoring(monitoring);
                 return made;
             }),
             "link"_a, "max_offset"_a, "threads"_a, "monitoring"_a, "live_rate"_a);

    py::enum_<FskStrength>(module, "FskStrength")
        .value("any", FskStrength::any)
        .value("strong", FskStrength::strong)
        .value("weak", FskStrength::weak);
    py::class_<SignalOptions>(module, "SignalOptions")
        .def(py::init([](double max_offset, bool inverted, bool audio, bool equalise,
                         FskStrength strength, bool afsk, bool prompt) {
                 return SignalOptions{{max_offset, inverted, audio, equalise, strength, afsk,
                                       prompt ? Pace::prompt : Pace::thorough}};
             }),
             "max_offset"_a, "inverted"_a, "audio"_a, "equalise"_a, "strength"_a, "afsk"_a,
             "prompt"_a = false)
        .def("keep_spans", &SignalOptions::keep_spans)
        .def("spans", [](const SignalOptions& options) { return *options.spans; });
    using Pieces = Collecting<PieceReceiver, Piece>;
    bind_collector<Pieces>(module, "StreamReceiver")
        .def(py::init<Cpm, SignalOptions, bool>(), "cpm"_a, "options"_a, "randomized"_a);

    using Frames = Collecting<SyncWordReceiver, SyncWordFrame>;
    bind_collector<Frames>(module, "SyncWordReceiver")
        .def(py::init([](const Cpm& cpm, const SignalOptions& options,
                         const std::vector<uint8_t>& sync, int bits, int before) {
                 return std::make_unique<Frames>(cpm, SyncWordOptions{sync, bits, before, options});
             }),
             "cpm"_a, "options"_a, "sync"_a, "bits"_a, "before"_a);

    using Telemetry = Collecting<TelemetryReceiver, TelemetryFrame>;
    bind_collector<Telemetry>(module, "TelemetryReceiver")
        .def(py::init([](const Cpm& cpm, const SignalOptions& options, const std::string& framing,
                         const std::shared_ptr<Code>& code, int bits,
                         const std::optional<std::string>& randomizer) {
                 return std::make_unique<Telemetry>(cpm, Framing{framing, code, bits, randomizer},
                                                    options);
             }),
             "cpm"_a, "options"_a, "framing"_a, "code"_a, "bits"_a, "randomizer"_a);
}

} // namespace gr::pcpm
