// SPDX-License-Identifier: GPL-3.0-or-later
// What the package's Python needs of the core, beyond the public classes.
#include "arrays.h"
#include "burst/burst_receiver.h"
#include "burst/burst_simulation.h"
#include "burst/transmitter.h"
#include "channel/awgn.h"
#include "common/simd.h"
#include "cpm/pulse.h"
#include "link/information.h"

namespace gr::pcpm {
namespace {

py::tuple as_tuple(const FrameCounts& c)
{
    return py::make_tuple(c.frames, c.frame_errors, c.bit_errors, c.iterations, c.information,
                          c.bit_error_squares);
}

} // namespace

void bind_internals(py::module_& module)
{
    module.def("simd_targets", &simd_targets);
    module.def("simd_target", &simd_target);
    module.def("use_simd_target", &use_simd_target, "name"_a);
    module.def("is_plain", &Cpm::plain, "cpm"_a);
    module.def(
        "require_cpm", [](const Cpm&) {}, "cpm"_a);
    module.def("require_plain", &require_plain, "cpm"_a, "what"_a);
    module.def(
        "precoder_of",
        [](const Cpm& cpm) {
            const Precoder precoder(cpm.params());
            std::vector<int> amplitudes;
            for (int symbol : precoder.symbol_of)
                amplitudes.push_back(precoder.amplitude(symbol));
            return py::make_tuple(to_array(amplitudes), to_array(precoder.next));
        },
        "cpm"_a);
    module.def("pulse_names", &pulse_names);
    module.def(
        "phase_pulse",
        [](const Cpm& cpm, const Array<double>& times) {
            return py::vectorize([&cpm](double t) { return phase_pulse(cpm.params(), t); })(times);
        },
        "cpm"_a, "times"_a);

    module.def(
        "add_noise",
        [](const py::object& given, double noise_var, uint64_t seed) {
            const auto in = sample_array(given);
            Array<Sample> out(std::vector<py::ssize_t>(in.shape(), in.shape() + in.ndim()));
            without_gil(
                [&] { add_noise(in.data(), in.size(), noise_var, seed, 0, out.mutable_data()); });
            return out;
        },
        "samples"_a, "noise_var"_a, "seed"_a = 0,
        "The samples plus seeded complex Gaussian noise of this variance per sample.");

    module.def(
        "mutual_information",
        [](const py::object& given_bits, const py::object& given_llr) {
            const auto bits = bit_array(given_bits);
            const auto llr = llr_array(given_llr, "llr");
            require(bits.size() == llr.size() && bits.size() > 0, "bits has ", bits.size(),
                    " items and llr ", llr.size(), "; they must have as many, and some");
            require_bits(bits.data(), bits.size());
            return without_gil(
                       [&] { return information_sum(bits.data(), llr.data(), bits.size()); }) /
                   double(bits.size());
        },
        "bits"_a, "llr"_a, "The information that the LLRs give about the bits, in bits per bit.");

    module.def(
        "extrinsic",
        [](const Code& code, const Array<float>& llr, int iterations) {
            require(llr.size() == code.n(), "llr has length ", llr.size(), "; it must be ",
                    code.n());
            return to_array(without_gil([&] {
                const auto decoder = code.make_decoder();
                decoder->decode(llr.data(), iterations, false);
                std::vector<float> added(code.n());
                decoder->extrinsic(added.data());
                return added;
            }));
        },
        "code"_a, "llr"_a, "iterations"_a);

    module.def(
        "measure_capacity",
        [](const Cpm& cpm, double esn0_db, size_t symbols, uint64_t seed) {
            const CapacityBatches batches =
                without_gil([&] { return measure_capacity(cpm, esn0_db, symbols, seed); });
            return py::make_tuple(to_array(batches.joint), to_array(batches.pragmatic));
        },
        "cpm"_a, "esn0_db"_a, "symbols"_a, "seed"_a);

    module.def(
        "simulate_frames",
        [](const Link& link, double ebn0_db, uint64_t seed, uint64_t first, int count,
           std::optional<int> iterations, int passes,
           const std::optional<std::string>& known_channel) {
            const ChannelProfile profile = parse_profile(known_channel.value_or(""));
            return as_tuple(without_gil([&] {
                return simulate_frames(link, ebn0_db, seed, first, count,
                                       {iterations, true, passes},
                                       known_channel ? &profile : nullptr);
            }));
        },
        "link"_a, "ebn0_db"_a, "seed"_a, "first"_a, "count"_a, "iterations"_a = py::none(),
        "passes"_a = 1, "known_channel"_a = py::none());

    module.def(
        "simulate_bursts",
        [](const Link& link, double ebn0_db, uint64_t seed, uint64_t first, int count,
           const std::string& channel, std::optional<int> size) {
            const ChannelProfile profile = parse_profile(channel);
            return as_tuple(without_gil(
                [&] { return simulate_bursts(link, ebn0_db, seed, first, count, profile, size); }));
        },
        "link"_a, "ebn0_db"_a, "seed"_a, "first"_a, "count"_a, "channel"_a, "size"_a = py::none());

    module.def("attempt_names", [] {
        std::vector<std::string> names;
        for (const Attempt& attempt : kHeaderAttempts)
            names.emplace_back(attempt.name);
        for (const Attempt& attempt : kAttempts)
            names.emplace_back(attempt.name);
        return names;
    });
    module.def(
        "sequences_without",
        [](const Link& link, const py::object& given, const std::string& attempt) {
            const auto samples = sample_array(given);
            BurstReceiverOptions options;
            options.left_out = attempt;
            std::vector<int> sequences;
            without_gil([&] {
                BurstReceiver receiver(link, options, [&sequences](const Burst& burst) {
                    if (burst.fate == Burst::Fate::packet)
                        sequences.push_back(*burst.header.sequence);
                });
                receiver.push(samples.data(), samples.size());
                receiver.finish();
            });
            return sequences;
        },
        "link"_a, "samples"_a, "attempt"_a,
        "The sequence numbers of the packets that the receiver gets without one of its attempts.");

    py::class_<BurstTransmitter>(module, "BurstTransmitter")
        .def(py::init<const Link&>(), "link"_a)
        .def_property_readonly(
            "rate",
            [](const BurstTransmitter& transmitter) {
                const BurstFormat& format = transmitter.format();
                return format.rate_of({format.link().burst_version(), format.rate_field({})});
            })
        .def("symbols", &BurstTransmitter::symbols, "size"_a, "rate"_a = py::none())
        .def(
            "transmit",
            [](BurstTransmitter& transmitter, const std::string& packet, int sequence,
               std::optional<double> rate) {
                std::vector<Sample> samples;
                without_gil([&] {
                    transmitter.transmit(reinterpret_cast<const uint8_t*>(packet.data()),
                                         packet.size(), sequence, rate, samples);
                });
                return to_array(std::move(samples));
            },
            "packet"_a, "sequence"_a = 0, "rate"_a = py::none());
}

} // namespace gr::pcpm
