// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_class.h"
#include "channel/awgn.h"
#include "channel/radio_channel.h"
#include <gnuradio/pcpm/burst_blocks.h>
#include <gnuradio/pcpm/channel_blocks.h>
#include <gnuradio/pcpm/code_blocks.h>
#include <gnuradio/pcpm/modem_blocks.h>

namespace gr::pcpm {
namespace {

template <class Block>
void bind_symbol_block(py::module_& module, const char* name, const char* doc)
{
    BlockClass<Block, stream_block>(module, name, doc)
        .def(py::init([](const py::object& cpm) { return Block::make(cpm_of(cpm)); }), "cpm"_a);
}

void bind_modem_blocks(py::module_& module)
{
    BlockClass<stream_block>(module, "stream_block", "What the stream blocks share.")
        .def("error", &stream_block::error,
             "Why the block ended the stream early; empty if it did not.")
        .def("missing_items", &stream_block::missing_items,
             "How many items the input's last symbol or frame was short of.");
    bind_symbol_block<gray_mapper>(
        module, "gray_mapper",
        "Bits, one to a byte, into Gray indices 0 to M - 1. cpm: a Cpm or a Link.");
    bind_symbol_block<gray_demapper>(module, "gray_demapper",
                                     "Gray indices 0 to M - 1 into bits. cpm: a Cpm or a Link.");
    bind_symbol_block<cpe_encoder>(
        module, "cpe_encoder",
        "Gray indices into CPM symbols 0 to M - 1, by the scheme's mapping.");
    bind_symbol_block<cpm_modulator>(module, "cpm_modulator",
                                     "Symbols 0 to M - 1 into sps unit-amplitude samples each.");

    BlockClass<cpm_soft_demod, stream_block>(
        module, "cpm_soft_demod",
        "Synchronised samples into one LLR, ln P(1)/P(0), per bit.\n\nnoise_var: per complex "
        "sample; None estimates it.  known_start: the stream starts in state 0.\n"
        "frame_symbols: above 0, each frame comes out without waiting for the next.")
        .def(py::init([](const py::object& cpm, std::optional<double> noise_var, bool known_start,
                         int frame_symbols) {
                 return cpm_soft_demod::make(cpm_of(cpm), noise_var, known_start, frame_symbols);
             }),
             "cpm"_a, "noise_var"_a = py::none(), "known_start"_a = true, "frame_symbols"_a = 0)
        .def("set_noise_var", &cpm_soft_demod::set_noise_var, "noise_var"_a,
             "Per complex sample; None estimates it.")
        .def("noise_var", &cpm_soft_demod::noise_var,
             "The value in use: given, or estimated relative to the signal's power.");
}

void bind_code_blocks(py::module_& module)
{
    BlockClass<frame_decoder, stream_block>(module, "frame_decoder",
                                            "What the decoder blocks share.")
        .def("set_iterations", &frame_decoder::set_iterations, "iterations"_a,
             "The limit; None is the code's own.")
        .def("set_early_stop", &frame_decoder::set_early_stop, "early_stop"_a,
             "Whether to stop once every bit is sure.")
        .def("frames", &frame_decoder::frames, "Frames decoded in this run.")
        .def("failures", &frame_decoder::failures, "Frames on which the decoder did not converge.")
        .def("mean_iterations", &frame_decoder::mean_iterations, "Iterations per frame.");
    BlockClass<sccc_encoder, stream_block>(
        module, "sccc_encoder",
        "Frames of k bits into n; zeros complete the last. code: an Sccc or a Link.")
        .def(py::init([](const py::object& code) { return sccc_encoder::make(code_of(code)); }),
             "code"_a);
    BlockClass<sccc_decoder, frame_decoder, stream_block>(
        module, "sccc_decoder", "Frames of n LLRs into k bits; the port 'status' reports each.")
        .def(py::init([](const py::object& code, std::optional<int> iterations, bool early_stop) {
                 return sccc_decoder::make(code_of(code), {iterations, early_stop});
             }),
             "code"_a, "iterations"_a = py::none(), "early_stop"_a = true);
    BlockClass<link_encoder, stream_block>(
        module, "link_encoder",
        "Frames of k bits into samples, with continuous phase, for any Link.")
        .def(py::init(&link_encoder::make), "link"_a);
    BlockClass<link_decoder, frame_decoder, stream_block>(
        module, "link_decoder",
        "Synchronised samples from link_encoder into bits. noise_var: per complex sample; None "
        "estimates it.  passes: as in Link.receive.")
        .def(py::init([](const Link& link, std::optional<double> noise_var,
                         std::optional<int> iterations, bool early_stop, int passes) {
                 return link_decoder::make(link, noise_var, {iterations, early_stop, passes});
             }),
             "link"_a, "noise_var"_a = py::none(), "iterations"_a = py::none(),
             "early_stop"_a = true, "passes"_a = 1)
        .def("set_noise_var", &link_decoder::set_noise_var, "noise_var"_a,
             "Per complex sample; None estimates it.");

    // gr-fec's Python classes are loaded only by those who use them.
    module.def(
        "fec_encoder",
        [](const py::object& code) {
            py::module_::import("gnuradio.fec");
            return fec_encoder(code_of(code));
        },
        "code"_a, "The code as gr-fec's encoder blocks take it; one object for each block.");
    module.def(
        "fec_decoder",
        [](const py::object& code, std::optional<int> iterations, bool early_stop) {
            py::module_::import("gnuradio.fec");
            return fec_decoder(code_of(code), {iterations, early_stop});
        },
        "code"_a, "iterations"_a = py::none(), "early_stop"_a = true,
        "The code as gr-fec's decoder blocks take it; one object for each block.");
}

/// A Link's information bits, or a Cpm's m.
double bits_per_symbol_of(const py::object& scheme)
{
    return py::isinstance<Link>(scheme) ? scheme.cast<const Link&>().bits_per_symbol()
                                        : cpm_of(scheme).m();
}

double ebn0_db_of(const py::object& scheme, std::optional<double> ebn0_db,
                  std::optional<double> esn0_db)
{
    require(ebn0_db.has_value() != esn0_db.has_value(), "give one of ebn0_db and esn0_db");
    return ebn0_db ? *ebn0_db : *esn0_db - 10 * std::log10(bits_per_symbol_of(scheme));
}

awgn_channel::sptr make_channel(const py::object& scheme, std::optional<double> ebn0_db,
                                std::optional<double> esn0_db, uint64_t seed)
{
    const auto channel = awgn_channel::make(cpm_of(scheme).sps(), bits_per_symbol_of(scheme),
                                            ebn0_db_of(scheme, ebn0_db, esn0_db), seed);
    if (esn0_db)
        channel->set_esn0_db(*esn0_db);
    return channel;
}

template <class Channel>
void set_channel_link(Channel& channel, const py::object& scheme)
{
    channel.set_bits_per_symbol(cpm_of(scheme).sps(), bits_per_symbol_of(scheme));
}

constexpr const char* kChannelLink =
    "What Eb counts from now on: a Link or a Cpm with the same sps.";

void bind_radio_channel(py::module_& module)
{
    BlockClass<radio_channel, stream_block>(module, "radio_channel",
                                            "A seeded radio channel for a unit-amplitude signal, "
                                            "with noise at an Eb/N0 or an Es/N0 in dB.\n\n"
                                            "scheme: as for awgn_channel.  profile: names and "
                                            "settings, such as 'urban,walk=3,echo=-6@1'.")
        .def(py::init([](const py::object& scheme, const std::string& profile,
                         std::optional<double> ebn0_db, std::optional<double> esn0_db,
                         uint64_t seed) {
                 return radio_channel::make(cpm_of(scheme), profile, bits_per_symbol_of(scheme),
                                            ebn0_db_of(scheme, ebn0_db, esn0_db), seed);
             }),
             "scheme"_a, "profile"_a = "lab", "ebn0_db"_a = py::none(), "esn0_db"_a = py::none(),
             "seed"_a = 0)
        .def("set_link", set_channel_link<radio_channel>, "scheme"_a, kChannelLink)
        .def("set_ebn0_db", &radio_channel::set_ebn0_db, "ebn0_db"_a, "In dB.")
        .def("set_esn0_db", &radio_channel::set_esn0_db, "esn0_db"_a, "In dB.")
        .def("noise_var", &radio_channel::noise_var, "Per complex sample.");
    module.def(
        "apply_channel",
        [](const py::object& given, const py::object& scheme, const std::string& profile,
           std::optional<double> ebn0_db, std::optional<double> esn0_db, uint64_t seed) {
            const auto samples = sample_array(given);
            const size_t count = flat_size(samples, "samples");
            const Cpm cpm = cpm_of(scheme);
            const double noise_var = ebn0_db || esn0_db
                                         ? noise_var_at(ebn0_db_of(scheme, ebn0_db, esn0_db),
                                                        cpm.sps(), bits_per_symbol_of(scheme))
                                         : 0;
            RadioChannel channel(parse_profile(profile), cpm, seed);
            std::vector<Sample> out;
            without_gil([&] {
                channel.push(samples.data(), count, noise_var, out);
                channel.finish(noise_var, out);
            });
            return to_array(std::move(out));
        },
        "samples"_a, "scheme"_a, "profile"_a = "lab", "ebn0_db"_a = py::none(),
        "esn0_db"_a = py::none(), "seed"_a = 0,
        "What the block radio_channel makes of these samples. With neither SNR there is no noise.");
}

void bind_channel_blocks(py::module_& module)
{
    BlockClass<awgn_channel, gr::sync_block>(
        module, "awgn_channel",
        "Adds seeded Gaussian noise to a unit-amplitude signal, at an Eb/N0 or an Es/N0 in dB.\n\n"
        "scheme: a Link (Eb counts information bits) or a Cpm (Eb counts m bits a symbol).")
        .def(py::init(&make_channel), "scheme"_a, "ebn0_db"_a = py::none(),
             "esn0_db"_a = py::none(), "seed"_a = 0)
        .def("set_link", set_channel_link<awgn_channel>, "scheme"_a, kChannelLink)
        .def("set_ebn0_db", &awgn_channel::set_ebn0_db, "ebn0_db"_a, "In dB.")
        .def("set_esn0_db", &awgn_channel::set_esn0_db, "esn0_db"_a, "In dB.")
        .def("noise_var", &awgn_channel::noise_var, "Per complex sample.");
    BlockClass<mi_probe, gr::sync_block>(
        module, "mi_probe",
        "Mutual information between bits (input 0) and their LLRs (input 1); the port 'mi' "
        "reports\neach window of so many bits.")
        .def(py::init(&mi_probe::make), "window"_a = 100000)
        .def("information", &mi_probe::information, "Bits per bit, since the start or reset().")
        .def("error_rate", &mi_probe::error_rate, "Of the LLRs' signs.")
        .def("bits", &mi_probe::bits, "Bits measured.")
        .def("reset", &mi_probe::reset, "Starts the measurement anew.");
}

void bind_burst_blocks(py::module_& module)
{
    BlockClass<burst_tx>(
        module, "burst_tx",
        "PDUs of up to 65,535 bytes (port 'pdus') into bursts; the port 'rate' sets the code "
        "rate.\n\n"
        "length_tag: key of the tag with each burst's samples; '' gives tx_sob and tx_eob.\n"
        "padding: zero samples before and after each burst; None is 32 symbols' worth.\n"
        "max_queue: drop PDUs beyond so many; None keeps 512 MB, and ends the stream at more.\n"
        "flush: further zeros when no burst follows; 4096 for a Pluto, 131072 for a HackRF.")
        .def(py::init(&burst_tx::make), "link"_a, "length_tag"_a = "packet_len",
             "padding"_a = py::none(), "max_queue"_a = py::none(), "flush"_a = 0)
        .def("error", &burst_tx::error, "Why the block ended the stream; empty if it did not.")
        .def("set_link", &burst_tx::set_link, "link"_a, "For the next burst on; with the same sps.")
        .def("set_rate", &burst_tx::set_rate, "rate"_a,
             "The code rate of later packets; None is the link's own.")
        .def("sent", &burst_tx::sent, "Bursts sent.")
        .def("dropped", &burst_tx::dropped,
             "PDUs that were malformed, too long, beyond max_queue, or left unsent by an error.");
    BlockClass<burst_rx>(
        module, "burst_rx",
        "Samples into PDUs (port 'pdus'); 'stats' reports every burst and 'monitor' feeds the link "
        "monitor.\n\n"
        "samp_rate: in Hz, for reported times and frequencies.\nmax_offset: carrier offset to "
        "search, in symbol rates.  threads: that decode payloads.\n"
        "live: it keeps up with samp_rate, by giving up bursts that take too long.")
        .def(py::init(&burst_rx::make), "link"_a, "samp_rate"_a = 1.0, "max_offset"_a = 0.06,
             "threads"_a = 1, "live"_a = false)
        .def("set_link", &burst_rx::set_link, "link"_a,
             "For the next sample on; with the same sps.")
        .def(
            "given_up", [](const burst_rx& block) { return block.counts().given_up; },
            "Of the bad payloads, those that a live receiver had no more time for.")
        .def(
            "counts",
            [](const burst_rx& block) {
                const BurstCounts c = block.counts();
                return py::dict("packets"_a = c.packets, "bytes"_a = c.bytes,
                                "bad_payloads"_a = c.bad_payloads, "bad_headers"_a = c.bad_headers,
                                "unsupported"_a = c.unsupported);
            },
            "Bursts in this run: packets, their bytes, bad_payloads, bad_headers and unsupported.");
    BlockClass<rate_control>(
        module, "rate_control",
        "Turns a reported Es/N0 (port 'snr') into the highest code rate that it carries (port "
        "'rate').\n\n"
        "rates: to choose from; none gives 0.5 to 0.9, or for a flex link from 0.3.  margin_db: "
        "kept in hand.")
        .def(py::init(&rate_control::make), "link"_a, "rates"_a = std::vector<double>(),
             "margin_db"_a = 1.0)
        .def("set_link", &rate_control::set_link, "link"_a, "The link that it chooses rates for.")
        .def("set_margin_db", &rate_control::set_margin_db, "margin_db"_a, "In dB.")
        .def("rate_for", &rate_control::rate_for, "esn0_db"_a,
             "The rate that it would choose at this Es/N0 in dB.");
}

} // namespace

void bind_blocks(py::module_& module)
{
    bind_modem_blocks(module);
    bind_code_blocks(module);
    bind_channel_blocks(module);
    bind_radio_channel(module);
    bind_burst_blocks(module);
}

} // namespace gr::pcpm
