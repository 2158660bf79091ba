// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_class.h"
#include <gnuradio/pcpm/beacon_blocks.h>
#include <gnuradio/pcpm/burst_blocks.h>
#include <gnuradio/pcpm/foreign_blocks.h>

namespace gr::pcpm {

namespace {

template <class Block>
py::dict measured(const Block& block)
{
    const SignalFacts facts = block.measured();
    return py::dict("signal"_a = facts.signal, "frequency_offset"_a = facts.frequency_offset,
                    "h"_a = facts.h, "snr_db"_a = facts.snr_db);
}

} // namespace

void bind_foreign_blocks(py::module_& module)
{
    BlockClass<beacon_tx>(
        module, "beacon_tx",
        "PDUs of `size` bytes (port 'pdus') into beacons, as an FSK chip sends them.\n\n"
        "length_tag, padding, flush: as for burst_tx.")
        .def(py::init(&beacon_tx::make), "size"_a, "sps"_a = 4, "length_tag"_a = "",
             "padding"_a = py::none(), "flush"_a = 0)
        .def("error", &beacon_tx::error, "Why the block ended the stream; empty if it did not.")
        .def("sent", &beacon_tx::sent, "Beacons that have left.")
        .def("dropped", &beacon_tx::dropped, "PDUs of another size, or left unsent by an error.");
    BlockClass<beacon_rx>(
        module, "beacon_rx",
        "Samples into a PDU for each beacon of `size` bytes (port 'pdus').\n\n"
        "samp_rate, baud: in Hz.  max_offset: carrier offset to search, in symbol rates.")
        .def(py::init(&beacon_rx::make), "size"_a, "samp_rate"_a, "baud"_a, "max_offset"_a = 0.25)
        .def("packets", &beacon_rx::packets, "Beacons that it has sent on.");

    BlockClass<sync_word_rx>(
        module, "sync_word_rx",
        "Finds other people's bursts by their sync word; PDUs of bits (port 'bits') and LLRs "
        "('llrs').\n\n"
        "cpm: mapping 'natural' for plain FSK, 'optimized' for differential precoding.\n"
        "sync: 16 bits or more: hex digits, '0b' and binary digits, or a list of bits.\n"
        "bits, before: how many to return after and before it.  inverted: the spectrum is "
        "mirrored.\n"
        "samp_rate: in Hz.  max_offset: carrier offset to search, in symbol rates.")
        .def(py::init([](const py::object& cpm, const py::object& sync, int bits, int before,
                         bool inverted, double samp_rate, double max_offset) {
                 const auto word = bit_array(
                     py::module_::import("gnuradio.pcpm._sync_word").attr("sync_bits")(sync));
                 return sync_word_rx::make(cpm_of(cpm), {word.data(), word.data() + word.size()},
                                           bits, before, inverted, samp_rate, max_offset);
             }),
             "cpm"_a, "sync"_a, "bits"_a, "before"_a = 0, "inverted"_a = false, "samp_rate"_a = 1.0,
             "max_offset"_a = 0.12);

    BlockClass<cpm_tx, stream_block>(
        module, "cpm_tx",
        "Bits, one to a byte, into samples. randomized: they first pass IRIG 106's randomizer.")
        .def(py::init([](const py::object& cpm, bool randomized) {
                 return cpm_tx::make(cpm_of(cpm), randomized);
             }),
             "cpm"_a, "randomized"_a = false);
    BlockClass<cpm_rx, stream_block>(
        module, "cpm_rx",
        "Samples into a soft value for each bit, positive for 1, and 0 where there is no "
        "signal.\n\n"
        "It finds carrier, timing and index by itself; cpm.h is only its first guess.\n"
        "max_offset: carrier offset to search, in symbol rates.  inverted: the spectrum is "
        "mirrored.\n"
        "randomized: undoes IRIG 106's randomizer.  equalise: undoes the echoes on a continuous "
        "signal.\nsoft: 'symbols' for values from -1 to 1, as GNU Radio's decoders take them; or "
        "'llr'.")
        .def(py::init([](const py::object& cpm, double max_offset, bool inverted, bool randomized,
                         bool equalise, const std::string& soft) {
                 return cpm_rx::make(cpm_of(cpm), max_offset, inverted, randomized, equalise, soft);
             }),
             "cpm"_a, "max_offset"_a = 0.25, "inverted"_a = false, "randomized"_a = false,
             "equalise"_a = false, "soft"_a = "symbols")
        .def("measured", measured<cpm_rx>,
             "Whether there is a signal, and the latest one's frequency_offset (symbol rates), h "
             "and snr_db.");
    BlockClass<audio_rx, stream_block>(
        module, "audio_rx",
        "A receiver's audio into a soft value for each bit, positive for 1.\n\n"
        "samp_rate, baud: in Hz.  afsk: the audio holds two tones, and not FSK's own levels.\n"
        "centre: of those tones in Hz; 0 finds it.  inverted: a 1 is the lower level or tone.\n"
        "soft: as for cpm_rx.")
        .def(py::init([](const py::object& cpm, double samp_rate, double baud, bool afsk,
                         double centre, bool inverted, const std::string& soft) {
                 return audio_rx::make(cpm_of(cpm), samp_rate, baud, afsk, centre, inverted, soft);
             }),
             "cpm"_a, "samp_rate"_a, "baud"_a, "afsk"_a = false, "centre"_a = 0.0,
             "inverted"_a = false, "soft"_a = "symbols")
        .def("measured", measured<audio_rx>,
             "Whether there is a signal, and the latest one's snr_db; for AFSK also its h.");
    BlockClass<telemetry_framer, stream_block>(
        module, "telemetry_framer",
        "Frames of bits into a marker and a randomized code word, for cpm_tx.\n\n"
        "framing: 'irig' or 'ccsds'.  code: an Ar4ja.  bits: in its place, the length of a CCSDS "
        "frame\nwithout a code.  randomizer: 'short' (255 bits), 'long' (131,071) or 'none'.")
        .def(py::init([](const std::string& framing, const std::shared_ptr<Code>& code, int bits,
                         const std::string& randomizer) {
                 return telemetry_framer::make({framing, code, bits, randomizer});
             }),
             "framing"_a, "code"_a = py::none(), "bits"_a = 0, "randomizer"_a = "short");
    BlockClass<telemetry_rx>(
        module, "telemetry_rx",
        "Samples into a PDU of bytes for each frame that decodes (port 'pdus').\n\n"
        "framing, code, bits, randomizer: as for telemetry_framer; with None it finds the code and "
        "the\nrandomizer.  samp_rate: in Hz.  max_offset, equalise: as for cpm_rx.")
        .def(py::init([](const py::object& cpm, const std::string& framing,
                         const std::shared_ptr<Code>& code, int bits,
                         const std::optional<std::string>& randomizer, double samp_rate,
                         double max_offset, bool equalise) {
                 return telemetry_rx::make(cpm_of(cpm), {framing, code, bits, randomizer},
                                           samp_rate, max_offset, equalise);
             }),
             "cpm"_a, "framing"_a, "code"_a = py::none(), "bits"_a = 0, "randomizer"_a = py::none(),
             "samp_rate"_a = 1.0, "max_offset"_a = 0.25, "equalise"_a = false)
        .def("frames", &telemetry_rx::frames, "Frames that it has sent on.")
        .def("failures", &telemetry_rx::failures,
             "Frames whose marker was found, and which did not decode.");
}

} // namespace gr::pcpm
