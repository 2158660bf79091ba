// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include "burst/format.h"
#include "fec/uncoded.h"

namespace gr::pcpm {
namespace {

struct Decoded {
    py::object bits, llr, iterations, converged;
};

/// \p decode_one(frame, bits, llr) runs without the GIL.
template <class DecodeOne>
Decoded decode_frames(const Frames& frames, int k, bool soft, const DecodeOne& decode_one)
{
    auto bits = frames.make<uint8_t>(k);
    auto llr = frames.make<float>(soft ? k : 0);
    Array<int> iterations(frames.count);
    Array<bool> converged(frames.count);
    without_gil([&] {
        for (py::ssize_t i = 0; i < frames.count; ++i) {
            const DecodeStatus status = decode_one(i, bits.mutable_data() + i * k,
                                                   soft ? llr.mutable_data() + i * k : nullptr);
            iterations.mutable_data()[i] = status.iterations;
            converged.mutable_data()[i] = status.converged;
        }
    });
    if (frames.batch)
        return {bits, llr, iterations, converged};
    return {bits, llr, py::int_(iterations.at(0)), py::bool_(converged.at(0))};
}

Decoded decode(const Code& code, const py::object& given, std::optional<int> iterations,
               bool early_stop, bool soft)
{
    const auto llr = llr_array(given, "llr");
    const auto decoder = code.make_decoder();
    return decode_frames(Frames(llr, "llr", code.n()), code.k(), soft,
                         [&](py::ssize_t i, uint8_t* bits, float* out) {
                             const DecodeStatus status = decoder->decode(
                                 llr.data() + i * code.n(),
                                 iterations.value_or(code.default_iterations()), early_stop);
                             decoder->read(bits, out);
                             return status;
                         });
}

Decoded receive(const Link& link, const py::object& given, std::optional<double> noise_var,
                const DecodeOptions& options, bool soft)
{
    const auto samples = sample_array(given);
    Receiver receiver(link);
    return decode_frames(Frames(samples, "samples", link.samples()), link.k(), soft,
                         [&](py::ssize_t i, uint8_t* bits, float* out) {
                             return receiver.receive(samples.data() + i * link.samples(), noise_var,
                                                     bits, out, options);
                         });
}

template <class Out, class EncodeOne>
Array<Out> encode_frames(const py::object& given, int k, int length, const EncodeOne& encode_one)
{
    const auto bits = bit_array(given);
    const Frames frames(bits, "bits", k);
    auto out = frames.make<Out>(length);
    without_gil([&] {
        for (py::ssize_t i = 0; i < frames.count; ++i)
            encode_one(bits.data() + i * k, out.mutable_data() + i * length);
    });
    return out;
}

std::string describe(const py::object& code)
{
    const auto& c = code.cast<const Code&>();
    std::ostringstream more;
    if (const auto* conv = dynamic_cast<const ConvCode*>(&c); conv && conv->polynomials()) {
        for (const int polynomial : conv->polynomials()->forward)
            more << (more.tellp() ? "," : ", polynomials='") << std::oct << polynomial;
        if (const auto feedback = conv->polynomials()->feedback)
            more << "', feedback='" << *feedback;
        more << "'";
    }
    return text(std::string(py::str(py::type::of(code).attr("__name__"))), "(k=", c.k(),
                ", rate=", c.rate(), more.str(), ")");
}

template <class Kind, class... More>
std::shared_ptr<Kind> code_at_rate(int k, const py::object& given, More... more)
{
    const double rate = rate_of(given);
    return without_gil([&] { return std::make_shared<Kind>(k, rate, more...); });
}

void bind_codes(py::module_& module)
{
    py::class_<Decoded>(
        module, "Decoded",
        "A decoder's full answer. For a batch, each field has an entry for each frame.")
        .def_readonly("bits", &Decoded::bits, "The information bits.")
        .def_readonly("llr", &Decoded::llr, "Their LLRs, ln P(1)/P(0).")
        .def_readonly("iterations", &Decoded::iterations, "Iterations used.")
        .def_readonly("converged", &Decoded::converged,
                      "The decoder settled on a code word; no substitute for a CRC.")
        .def(py::pickle(
            [](const Decoded& d) {
                return py::make_tuple(d.bits, d.llr, d.iterations, d.converged);
            },
            [](const py::tuple& t) {
                return Decoded{t[0], t[1], t[2], t[3]};
            }));

    py::class_<Code, std::shared_ptr<Code>>(module, "Code", "What all codes share. Immutable.")
        .def_property_readonly("k", &Code::k, "Information bits in a frame.")
        .def_property_readonly("n", &Code::n, "Coded bits in a frame.")
        .def_property_readonly("rate", &Code::rate, "k / n.")
        .def_property_readonly("iterations", &Code::default_iterations,
                               "The iteration limit that the code is designed for.")
        .def(
            "encode",
            [](const Code& code, const py::object& bits) {
                return encode_frames<uint8_t>(
                    bits, code.k(), code.n(),
                    [&code](const uint8_t* in, uint8_t* out) { code.encode(in, out); });
            },
            "bits"_a, "k bits, one to a byte, into n; one frame or a 2-D batch.")
        .def(
            "decode",
            [](const Code& code, const py::object& llr, std::optional<int> iterations,
               bool early_stop) { return decode(code, llr, iterations, early_stop, false).bits; },
            "llr"_a, "iterations"_a = py::none(), "early_stop"_a = true,
            "n LLRs, ln P(1)/P(0), into k bits; one frame or a 2-D batch. iterations: None is "
            "code.iterations.")
        .def(
            "decode_soft",
            [](const Code& code, const py::object& llr, std::optional<int> iterations,
               bool early_stop) { return decode(code, llr, iterations, early_stop, true); },
            "llr"_a, "iterations"_a = py::none(), "early_stop"_a = true,
            "As decode, but returns a Decoded: bits, LLRs, iterations used and whether it "
            "converged.")
        .def("__str__", [](const Code& code) { return text("(", code.n(), ", ", code.k(), ")"); })
        .def("__repr__", &describe);

    py::class_<Sccc, Code, std::shared_ptr<Sccc>>(
        module, "Sccc",
        "P-CPM's serially concatenated code. k: 64 to 65,536 bits.  rate: 1/3 to 0.95; n is k / "
        "rate, rounded.")
        .def(py::init(&code_at_rate<Sccc>), "k"_a, "rate"_a);
    py::class_<Ar4ja, Code, std::shared_ptr<Ar4ja>>(
        module, "Ar4ja",
        "The LDPC codes of CCSDS 131.0-B and IRIG 106. k: 1024 or 4096.  rate: '1/2', '2/3' or "
        "'4/5'.")
        .def(py::init(&code_at_rate<Ar4ja>), "k"_a, "rate"_a);
    py::class_<FlexLdpc, Code, std::shared_ptr<FlexLdpc>>(
        module, "FlexLdpc",
        "The flex links' LDPC code, for any size and rate. k: 32 to 16,384 bits.\nrate: 0.25 to "
        "0.9, in steps of 1/180.  m: the modulation's bits a symbol.")
        .def(py::init(&code_at_rate<FlexLdpc, int>), "k"_a, "rate"_a, "m"_a = 2)
        .def_property_readonly("m", &FlexLdpc::m, "The bits a symbol that it suits.")
        .def_property_readonly("edges", &FlexLdpc::edges, "The ones in its parity-check matrix.")
        .def_property_readonly("rate_steps", &FlexLdpc::rate_steps,
                               "The rate that was asked for, in steps of 1/180.");
    py::class_<Uncoded, Code, std::shared_ptr<Uncoded>>(module, "Uncoded")
        .def(py::init<int>(), "k"_a);
    bind_own_codes(module);
}

} // namespace

void bind_link(py::module_& module)
{
    bind_codes(module);
    py::class_<Link>(module, "Link", "A code joined to a modulation. Immutable.")
        .def(py::init([](const Cpm& cpm, const std::shared_ptr<Code>& code, const std::string& name,
                         int burst_version) { return Link(cpm, code, name, burst_version); }),
             "cpm"_a, "code"_a, "name"_a = "", "burst_version"_a = 1)
        .def_property_readonly("burst_version", &Link::burst_version,
                               "Of the burst format. 2 repeats the header and short code words; 3 "
                               "is that of a FlexLdpc.")
        .def_static(
            "preset",
            [](const py::object& name, std::optional<int> sps) {
                const auto names = Link::preset_names();
                const std::string wanted = py::str(name);
                if (std::find(names.begin(), names.end(), wanted) == names.end())
                    return py::module_::import("gnuradio.pcpm._link_file")
                        .attr("load_link")(name, sps)
                        .cast<Link>();
                return without_gil([&] { return Link::preset(wanted, sps.value_or(4)); });
            },
            "name"_a, "sps"_a = py::none(),
            "The link with this preset's name, or the one in this design file.\n\nsps: None is 4, "
            "or more for a design that is too wide for that.")
        .def_static("preset_names", &Link::preset_names, "The names of all presets.")
        .def_property_readonly(
            "cpm", [](const Link& link) { return link.cpm(); }, "The modulation.")
        .def_property_readonly(
            "code", [](const Link& link) { return std::const_pointer_cast<Code>(link.code()); },
            "The code.")
        .def_property_readonly("name", &Link::name,
                               "The preset's or the design's name; may be empty.")
        .def_property_readonly("k", &Link::k, "Information bits in a frame.")
        .def_property_readonly("packet_size", &word_packet_bytes,
                               "Bytes of the packet that fills one code word.")
        .def_property_readonly("symbols", &Link::symbols,
                               "Symbols in a frame; zeros complete the last.")
        .def_property_readonly("bits_per_symbol", &Link::bits_per_symbol,
                               "Information bits per symbol.")
        .def(
            "noise_var",
            [](const Link& link, const py::object& ebn0_db) {
                return py::vectorize([&link](double level) { return link.noise_var(level); })(
                    array_of<double>(ebn0_db, "ebn0_db", "fiu", "real numbers"));
            },
            "ebn0_db"_a, "The complex variance of one sample at this Eb/N0 in dB, or at each.")
        .def(
            "transmit",
            [](const Link& link, const py::object& bits) {
                return encode_frames<Sample>(
                    bits, link.k(), link.samples(),
                    [&link](const uint8_t* in, Sample* out) { link.transmit(in, out); });
            },
            "bits"_a, "k bits into complex64 samples, from state 0; one frame or a 2-D batch.")
        .def(
            "receive",
            [](const Link& link, const py::object& samples, std::optional<double> noise_var,
               std::optional<int> iterations, bool early_stop, int passes) {
                return receive(link, samples, noise_var, {iterations, early_stop, passes}, false)
                    .bits;
            },
            "samples"_a, "noise_var"_a = py::none(), "iterations"_a = py::none(),
            "early_stop"_a = true, "passes"_a = 1,
            "Samples into k bits, with ideal synchronisation; one frame or a 2-D "
            "batch.\n\nnoise_var: complex variance of one sample; None estimates it.\npasses: for "
            "an Sccc, how often to demodulate a frame that does not decode, each time with what "
            "the decoder has learnt.")
        .def(
            "receive_soft",
            [](const Link& link, const py::object& samples, std::optional<double> noise_var,
               std::optional<int> iterations, bool early_stop, int passes) {
                return receive(link, samples, noise_var, {iterations, early_stop, passes}, true);
            },
            "samples"_a, "noise_var"_a = py::none(), "iterations"_a = py::none(),
            "early_stop"_a = true, "passes"_a = 1,
            "As receive, but returns a Decoded: bits, LLRs, iterations used and whether it "
            "converged.")
        .def("__str__",
             [](const py::object& link) { // what GRC's canvas shows
                 const std::string name = link.cast<const Link&>().name();
                 return name.empty() ? std::string(py::str(link.attr("cpm"))) : name;
             })
        .def("__repr__", [](const py::object& link) {
            return text("Link(", std::string(py::repr(link.attr("cpm"))), ", ",
                        describe(link.attr("code")), ")");
        });
}

} // namespace gr::pcpm
