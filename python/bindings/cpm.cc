// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include "cpm/trellis.h"

#include <numeric>

namespace gr::pcpm {
namespace {

py::object fraction_class() { return py::module_::import("fractions").attr("Fraction"); }

void read_index(const py::object& h, CpmParams& params)
{
    try {
        const py::object spelled = py::str(h).attr("replace")(" ", "");
        // Fraction would work out all the digits of "1e999999999".
        require(py::module_::import("re").attr("search")("[eE][-+]?[\\d_]{3}", spelled).is_none(),
                "too large");
        const py::object exact = fraction_class()(spelled);
        // A float stands for the simplest fraction that it equals: 1 / 3, and not 3333333333333333
        // / 10^16.
        const py::object simple = exact.attr("limit_denominator")(32768);
        const py::object& ratio =
            py::isinstance<py::float_>(h) && py::float_(simple).equal(h) ? simple : exact;
        params.q = ratio.attr("numerator").cast<int>();
        params.p = ratio.attr("denominator").cast<int>();
    } catch (const std::exception&) {
        throw std::invalid_argument(
            text("h is ", std::string(py::repr(h)),
                 "; it must be a fraction of small integers, such as '1/4'"));
    }
}

void read_indices(const py::object& h, CpmParams& params)
{
    if (!py::isinstance<py::list>(h) && !py::isinstance<py::tuple>(h))
        return read_index(h, params);
    require_range("the number of indices in h", py::len(h), 1, 8);
    std::vector<CpmParams> each(py::len(h));
    int64_t common = 1;
    for (size_t i = 0; i < each.size(); ++i) {
        read_index(h[py::int_(i)], each[i]);
        common = std::lcm(common, int64_t(each[i].p));
        require_range("the indices' common denominator", common, 1, 32768);
    }
    params.p = int(common);
    for (const CpmParams& one : each)
        params.more_q.push_back(int(std::clamp<int64_t>(one.q * (common / one.p), 0, INT32_MAX)));
    params.q = params.more_q.front();
    params.more_q.erase(params.more_q.begin());
}

void read_pulse(const py::object& pulse, CpmParams& params)
{
    if (py::isinstance<py::str>(pulse)) {
        params.pulse = py::bytes(pulse.attr("encode")("utf-8", "replace"));
        return;
    }
    const auto samples =
        array_of<double>(pulse, "pulse", "biuf", "real samples, or be a pulse's name");
    const size_t count = flat_size(samples, "pulse");
    params.sampled =
        std::make_shared<const SampledPulse>(std::vector(samples.data(), samples.data() + count));
}

py::tuple indices_of(const Cpm& cpm)
{
    py::list all;
    all.append(fraction_class()(cpm.params().q, cpm.params().p));
    for (int q : cpm.params().more_q)
        all.append(fraction_class()(q, cpm.params().p));
    return all;
}

std::string spelled_indices(const CpmParams& c, const char* between)
{
    std::string all = text(c.q, "/", c.p);
    for (int q : c.more_q)
        all += text(between, q, "/", c.p);
    return all;
}

Cpm make_cpm(int m, const py::object& h, int L, const py::object& pulse, const py::object& mapping,
             std::optional<int> sps, std::optional<double> bt, std::optional<double> alpha)
{
    if (sps)
        require_range("sps", *sps, 2, kMaxSps);
    CpmParams params{m, 1, 1, L, "custom", "custom", sps.value_or(0), bt, alpha, {}};
    read_indices(h, params);
    read_pulse(pulse, params);
    if (py::isinstance<py::str>(mapping)) {
        params.mapping = mapping.cast<std::string>();
    } else {
        const auto labels = array_of<int64_t>(mapping, "mapping", "iu",
                                              "integer edge labels, or be a mapping's name");
        for (py::ssize_t i = 0; i < labels.size(); ++i)
            params.labels.push_back(
                int(std::clamp<int64_t>(labels.data()[i], INT32_MIN, INT32_MAX)));
    }
    return Cpm(std::move(params));
}

std::string describe(const Cpm& cpm)
{
    const CpmParams& c = cpm.params();
    const bool several = !c.more_q.empty();
    return text("Cpm(m=", c.m, several ? ", h=['" : ", h='", spelled_indices(c, "', '"),
                several ? "'], L=" : "', L=", c.L, ", pulse='", c.pulse, "'",
                c.bt ? text(", bt=", *c.bt) : "", c.alpha ? text(", alpha=", *c.alpha) : "",
                ", mapping='", c.mapping, "', sps=", c.sps, ")");
}

/// As the literature writes it; short enough for a block on GRC's canvas.
std::string short_name(const Cpm& cpm)
{
    const CpmParams& c = cpm.params();
    return text("m=", c.m, " h=", spelled_indices(c, ","), " ", c.L, c.bt ? "G" : c.pulse);
}

} // namespace

void bind_cpm(py::module_& module)
{
    py::class_<Cpm>(module, "Cpm", R"(A continuous-phase modulation and its labelling. Immutable.

m: bits per symbol, 1 to 4.  h: modulation index, "Q/P" or a Fraction; a list of them take turns.
L: pulse length in symbols.  sps: samples per symbol, 2 to 64; None is 4, or more for a wide scheme.
pulse: "rec", "rc", "gaussian" (with bt), "av" (with alpha, the share of RC), "tg" (SOQPSK-TG's),
"src" (spectral raised cosine; alpha is its roll-off, 0.3) or "tfm" (tamed FM). Or your own frequency
pulse, of any height: its samples at the midpoints of equal steps over the L symbols.
mapping: "optimized" (P a multiple of M), "gray" or "natural" (Rimoldi's recursive encoder), a label
for each trellis edge, or a standard's precoder: "ternary", "ternary-differential" or "ccsds".)")
        .def_static("preset", &Cpm::preset, "name"_a, "sps"_a = 4, "differential"_a = true,
                    "bt"_a = py::none(),
                    "A telemetry standard's waveform: 'pcm-fm', 'soqpsk-tg', 'artm-cpm' or "
                    "'ccsds-gmsk'.\n\ndifferential: SOQPSK-TG has IRIG 106's differential encoder; "
                    "LDPC frames go without.\nbt: of CCSDS GMSK, 0.25 (None) or 0.5.")
        .def_static("preset_names", &Cpm::preset_names, "The names of all presets.")
        .def(py::init(&make_cpm), "m"_a, "h"_a, "L"_a, "pulse"_a = "rec", "mapping"_a = "optimized",
             "sps"_a = py::none(), "bt"_a = py::none(), "alpha"_a = py::none())
        .def_property_readonly("m", &Cpm::m, "Bits per symbol.")
        .def_property_readonly(
            "h",
            [](const Cpm& c) -> py::object {
                const py::tuple all = indices_of(c);
                return all.size() == 1 ? py::object(all[0]) : py::object(all);
            },
            "The modulation index, a Fraction; a tuple of them if there are several.")
        .def_property_readonly(
            "L", [](const Cpm& c) { return c.params().L; }, "The pulse's length in symbols.")
        .def_property_readonly(
            "pulse", [](const Cpm& c) { return c.params().pulse; },
            "The frequency pulse's name, or 'custom'.")
        .def_property_readonly(
            "pulse_samples",
            [](const Cpm& c) {
                return c.params().pulse == "custom"
                           ? py::object(to_array(c.params().sampled->samples()))
                           : py::object(py::none());
            },
            "The samples of a 'custom' pulse, or None.")
        .def_property_readonly(
            "mapping", [](const Cpm& c) { return c.params().mapping; },
            "The mapping's name, or 'custom'.")
        .def_property_readonly("sps", &Cpm::sps, "Samples per symbol.")
        .def_property_readonly(
            "bt", [](const Cpm& c) { return c.params().bt; },
            "The Gaussian pulse's bandwidth-time product, or None.")
        .def_property_readonly(
            "alpha", [](const Cpm& c) { return c.params().alpha; },
            "The share of RC in an 'av' pulse, the roll-off of 'src', or None.")
        .def_property_readonly("states", &Cpm::states, "Trellis states, P * M**(L - 1).")
        .def_property_readonly("edges", &Cpm::edges, "Trellis edges per symbol, P * M**L.")
        .def_property_readonly(
            "labels", [](const Cpm& c) { return to_array(c.labels()); },
            "The label of each edge. Edge v * M**L + w has the last L symbols w, in base M with "
            "the\noldest first, and the sum v modulo P of all older ones.")
        .def(
            "modulate",
            [](const Cpm& cpm, const py::object& given) {
                const auto bits = bit_array(given);
                const size_t count = flat_size(bits, "bits");
                return to_array(without_gil([&] { return cpm.modulate(bits.data(), count); }));
            },
            "bits"_a,
            "Bits, one to a byte, into len(bits) / m * sps unit-amplitude complex64 samples, from "
            "state 0.")
        .def(
            "demodulate",
            [](const Cpm& cpm, const py::object& given, std::optional<double> noise_var,
               const py::object& prior, std::optional<int> start_state, int64_t first_symbol) {
                const auto samples = sample_array(given);
                const size_t count = flat_size(samples, "samples"),
                             bits = count / cpm.sps() * cpm.m();
                std::optional<Array<float>> known;
                if (!prior.is_none())
                    require(flat_size(known.emplace(llr_array(prior, "prior")), "prior") == bits,
                            "prior has length ", py::len(prior),
                            "; it must have one LLR for each of the ", bits, " bits");
                const float* llr = known ? known->data() : nullptr;
                return to_array(without_gil([&] {
                    return cpm.demodulate(samples.data(), count, noise_var, llr,
                                          {start_state, first_symbol});
                }));
            },
            "samples"_a, "noise_var"_a = py::none(), "prior"_a = py::none(), "start_state"_a = 0,
            "first_symbol"_a = 0,
            R"(One float32 LLR, ln P(1)/P(0), for each bit; magnitudes saturate near 40.

noise_var: complex variance of one sample, sps / (Es/N0); None estimates it, and the amplitude.
prior: one LLR for each bit; the result is then extrinsic.  start_state: None if unknown.
first_symbol: how many symbols the modulator had sent before these samples.
NaN and infinite samples are erasures.)")
        .def("__str__", &short_name)
        .def("__repr__", &describe);
    module.def(
        "enough_sps", [](const Cpm& cpm) { return enough_sps(cpm.params()); }, "cpm"_a);
    module.def("indices_of", &indices_of, "cpm"_a);
}

} // namespace gr::pcpm
