// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Where everything lies in a burst; docs/burst-format.md is the specification.
#include "burst/head.h"
#include "cpm/modulator.h"
#include "cpm/segment.h"
#include <gnuradio/pcpm/link.h>

namespace gr::pcpm {

enum class CodeFamily { header, sccc, conv, repeated, own, flex };

/// One code word on the air: runs of data symbols, each followed by a pilot.
struct CodewordLayout {
    CodeFamily family;
    int k, n;
    int first; ///< its first symbol in the burst
    int data;  ///< symbols that carry the code word
    int runs;
    int pilot;    ///< symbols in each pilot, with those that steer to the known state
    int rate = 0; ///< of a flex word, in its steps
    int lead = 0; ///< if not 0, the symbols of the first run; the others share the rest

    int run_first(int run) const
    {
        const int apart = lead > 0 && run > 0;
        return first + apart * lead + int(int64_t(run - apart) * (data - lead) / (runs - apart)) +
               run * pilot;
    }
    int run_length(int run) const { return run_first(run + 1) - run_first(run) - pilot; }
    int end() const { return run_first(runs); }
};

/// Of the packet that fills one of the link's code words.
inline int word_packet_bytes(const Link& link)
{
    return std::max(link.k() / 8 - payload_bytes({link.burst_version()}), 1);
}

/// The bursts of a link that begin with one of its heads. The receiver and the transmitter know a
/// burst only through this class.
class BurstFormat
{
public:
    static constexpr int kRampSymbols = 4;

    /// The amplitude of this sample of a burst's first ramp.
    static float ramp_level(int sample, int sps);

    explicit BurstFormat(Link link, size_t head = 0);
    const Link& link() const { return d_link; }
    const BurstHead& head() const { return d_head; }
    /// Its header and payload have shorter checks, which rely on their codes.
    bool flex() const { return d_family == CodeFamily::flex; }

    /// The header's rate field for a code rate, or for the link's own code when empty.
    int rate_field(std::optional<double> rate) const;
    double rate_of(const Header& header) const;
    /// Whether this release and this link can read the payload.
    bool understands(const Header& header) const;

    /// The symbol at this position of every ramp, preamble and pilot.
    uint8_t known_symbol(int position) const;
    int preamble_symbols() const { return d_head.preamble; }
    /// Symbols at a pilot's end whose waveform does not depend on the data.
    int known_pilot_symbols() const { return d_head.known_in_pilot; }

    CodewordLayout header_codeword() const;
    void payload_codewords(const Header& header, std::vector<CodewordLayout>& words) const;

    /// The waveform of the known symbols that end a pilot just before symbol \p end. Returns the
    /// state after them, and appends their edges to \p edges unless that is null.
    int pilot_waveform(int end, Sample* out, std::vector<KnownEdge>* edges = nullptr) const;
    /// The state before those known symbols.
    int pilot_state(int end) const;
    /// These append to a burst's \p symbols, and move its encoder on.
    void add_known(int count, Cpe& cpe, std::vector<uint8_t>& symbols) const;
    void add_pilot(Cpe& cpe, std::vector<uint8_t>& symbols) const;
    /// The ramp and the preamble at full amplitude. Returns the state after them.
    int lead_in_waveform(Sample* out) const;

private:
    CodewordLayout place(CodeFamily family, int k, int n, int first) const;
    void flex_codewords(const Header& header, std::vector<CodewordLayout>& words) const;
    CodewordLayout short_codeword(int size, int rate, const CodewordLayout& full) const;
    int coded_length(int k, int rate, int64_t extra_bits) const;
    int known_run(int state, int first, int end, Sample* out,
                  std::vector<KnownEdge>* edges = nullptr) const;

    Link d_link;
    CodeFamily d_family; // of codes with a chosen rate or size
    bool d_own_code;
    BurstHead d_head{};
    int d_pilot;
    int d_steering; // symbols at a pilot's start, which bring the sum of all to 0 modulo P
};

} // namespace gr::pcpm
