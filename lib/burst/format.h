// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Where everything lies in a burst; docs/burst-format.md is the specification.
#include "burst/header.h"
#include "cpm/modulator.h"
#include <gnuradio/pcpm/link.h>

namespace gr::pcpm {

enum class CodeFamily { header, sccc, conv, repeated, own };

/// One code word on the air: runs of data symbols, each followed by a pilot.
struct CodewordLayout {
    CodeFamily family;
    int k, n;
    int first; ///< its first symbol in the burst
    int data;  ///< symbols that carry the code word
    int runs;
    int pilot; ///< symbols in each pilot, with those that steer to the known state

    int run_first(int run) const { return first + int(int64_t(run) * data / runs) + run * pilot; }
    int run_length(int run) const { return run_first(run + 1) - run_first(run) - pilot; }
    int end() const { return run_first(runs); }
};

/// All that tells one version of the format from another. A new one is a row in format.cc.
struct BurstVersion {
    int header_copies, header_copies_if_binary;
    /// A short last word of an LDPC link is repeated, and not sent with the SCCC.
    bool repeats_short_words;
    /// The share of the power in the signal's band that its weakest preambles explain.
    float least_match;
    /// Its links work under the noise. The noise gate would miss them, and the preamble alone does
    /// not give their frequency.
    bool under_noise;
};

/// The receiver and the transmitter know a burst only through this class.
class BurstFormat
{
public:
    static constexpr int kRampSymbols = 4;

    /// The amplitude of this sample of a burst's first ramp.
    static float ramp_level(int sample, int sps);

    explicit BurstFormat(Link link);
    const Link& link() const { return d_link; }
    const BurstVersion& version() const;

    /// The header's rate field for a code rate, or for the link's own code when empty.
    int rate_field(std::optional<double> rate) const;
    double rate_of(const Header& header) const;
    /// Whether this release and this link can read the payload.
    bool understands(const Header& header) const;

    /// The symbol at this position of every ramp, preamble and pilot.
    uint8_t known_symbol(int position) const;
    int preamble_symbols() const { return d_preamble; }
    /// Symbols at a pilot's end whose waveform does not depend on the data.
    int known_pilot_symbols() const;

    CodewordLayout header_codeword() const;
    void payload_codewords(const Header& header, std::vector<CodewordLayout>& words) const;

    /// The waveform of the known symbols that end a pilot just before symbol \p end. Returns the
    /// state after them.
    int pilot_waveform(int end, Sample* out) const;
    /// The state before those known symbols.
    int pilot_state(int end) const;
    /// These append to a burst's \p symbols, and move its encoder on.
    void add_known(int count, Cpe& cpe, std::vector<uint8_t>& symbols) const;
    void add_pilot(Cpe& cpe, std::vector<uint8_t>& symbols) const;
    /// The ramp and the preamble at full amplitude. Returns the state after them.
    int lead_in_waveform(Sample* out) const;

private:
    CodewordLayout place(CodeFamily family, int k, int n, int first) const;
    CodewordLayout short_codeword(int size, int rate, const CodewordLayout& full) const;
    int coded_length(int k, int rate, int64_t extra_bits) const;
    int known_run(int state, int first, int end, Sample* out) const;

    Link d_link;
    CodeFamily d_family; // of codes with a chosen rate or size
    bool d_own_code;
    int d_preamble, d_pilot;
    int d_steering; // symbols at a pilot's start, which bring the sum of all to 0 modulo P
};

} // namespace gr::pcpm
