// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/attempts.h"
#include "burst/burst.h"
#include "burst/code_book.h"
#include "burst/effort.h"
#include "correct/equaliser.h"
#include "cpm/demodulator.h"
#include "detect/phase_grid.h"
#include "link/turbo_loop.h"

#include <functional>

namespace gr::pcpm {

/// Decodes one code word in the turbo loop, which calls back to a tracker; one thread's worth of
/// memory.
class CodewordDecoder
{
public:
    CodewordDecoder(const BurstFormat& format, Equaliser& equaliser);

    Code::sptr code_of(const CodewordLayout& word) { return d_codes[word].code; }
    EffortLimit& effort() { return d_effort; }
    bool differential() const { return !d_grid.slips_matter(); }
    Tracker& tracker(Tracking which) { return *d_trackers[size_t(which)]; }

    /// Takes this word in hand. Returns its pilots.
    const std::vector<Pilot>& begin(const CodewordLayout& layout);
    /// Whether the bits are right, by a CRC.
    using Check = std::function<bool()>;
    /// No iterations, if it gave up before decoding.
    DecodeStatus decode(TrackedWord& word, Tracker& tracker, uint8_t* bits, Burst* monitored,
                        const Check& check);
    /// After decode(): the code's decoder is sure.
    bool certain() const { return d_loop.certain(); }
    /// ln of how much likelier it is that these symbols were sent than that random ones were.
    double evidence_for(const SampleView& input, const ReferenceSegment& known,
                        const ChannelEstimate& channel);
    /// After decode(): it is, or nearly all the code's checks hold.
    bool nearly_settled();
    /// After decode(): the word ends with its pilot, and not with a gap or under another burst.
    bool last_pilot_seen(const TrackedWord& word) const;

private:
    bool on_grid(const TrackedWord& word) const
    {
        return word.detrended && word.effort == Effort::full && d_grid.useful();
    }
    SignalLevel level_of(const TrackedWord& word) const;
    void load(const TrackedWord& word, bool repeatedly);
    void demodulate_on_grid(const TrackedWord& word, const float* slips, const TurboPass& pass);
    void demodulate(const TrackedWord& word, const float* slips, const TurboPass& pass,
                    bool with_mean);
    void refine(TrackedWord& word, Tracker& tracker, bool blindly);
    DecodeStatus iterate(TrackedWord& word, Tracker& tracker, uint8_t* bits, Burst* monitored,
                         const Check& check);

    const BurstFormat& d_format;
    EffortLimit d_effort;
    CodeBook d_codes;
    std::array<std::unique_ptr<Tracker>, 5> d_trackers; // by Tracking
    Demodulator d_demodulator;
    std::optional<std::shared_ptr<const DemodTables>> d_opening;
    std::shared_ptr<const DemodTables> d_faithful;
    PhaseGrid d_grid;
    TurboLoop d_loop;
    size_t d_sps, d_m;
    size_t d_margin; // samples that the equaliser reads beyond a word

    CodewordLayout d_layout{};
    std::vector<Pilot> d_pilots;
    std::vector<KnownEdge> d_pilot_edges;
    std::vector<BitRun> d_runs;
    std::vector<Sample> d_pilot_samples, d_aligned, d_mean;
    std::vector<float> d_unused_llr, d_evidence;
};

} // namespace gr::pcpm
