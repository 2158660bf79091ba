// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/code_book.h"
#include "cpm/modulator.h"
#include "link/receiver_loop.h"
#include "sync/synchroniser.h"

namespace gr::pcpm {

/// What became of a detection.
struct Burst {
    enum class Fate { packet, bad_payload, bad_header, unsupported };

    Fate fate = Fate::bad_header;
    Header header;
    std::vector<uint8_t> bytes; ///< of a packet
    double sample = 0;          ///< where its ramp starts in the stream
    double samples = 0;
    double esn0_db = 0;
    double frequency = 0; ///< cycles per symbol
    double rate = 0;
    int iterations = 0; ///< of the code word that needed most
    /// The last pilot was there, so no other burst can have begun within this one.
    bool complete = false;
    /// With monitoring: the first code word's channel LLRs, and a few of its aligned samples.
    std::vector<float> llr;
    std::vector<Sample> aligned;
};

inline const char* name_of(Burst::Fate fate)
{
    constexpr const char* names[] = {"packet", "bad_payload", "bad_header", "unsupported"};
    return names[int(fate)];
}

/// Synchronises and decodes one burst at a time; one thread's worth of memory.
class BurstDecoder
{
public:
    explicit BurstDecoder(const Link& link);
    const BurstFormat& format() const { return d_format; }
    /// What the detector looks for; it starts after the ramp.
    std::vector<Sample> preamble() const;
    Synchroniser make_synchroniser() const;

    /// False if the detection is plainly no burst. Else it fills in the header or the fate.
    bool read_header(const SampleView& input, const Detection& detection, Synchroniser& sync,
                     Burst& burst);
    /// Continues with the \p sync that read_header() left.
    void read_payload(const SampleView& input, Synchroniser& sync, bool monitor, Burst& burst);

private:
    Stretch pilot(int end);
    DecodeStatus decode_block(const SampleView& input, const Block& block, Synchroniser& sync,
                              uint8_t* bits, Burst* monitored);
    void load_block(const SampleView& input, const Block& block, Synchroniser& sync,
                    bool repeatedly);
    void retrack(const Block& block, Synchroniser& sync);

    BurstFormat d_format;
    CodeBook d_codes;
    ReceiverLoop d_loop;
    size_t d_sps;
    std::vector<Sample> d_lead_in, d_pilot, d_aligned, d_mean;
    int d_header_state;
    bool d_last_pilot_seen = false;
    std::vector<Block> d_blocks;
    std::vector<BitRun> d_runs;
    std::vector<uint8_t> d_bits, d_symbols;
    Cpe d_cpe;
};

} // namespace gr::pcpm
