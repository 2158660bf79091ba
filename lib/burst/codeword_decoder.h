// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/burst.h"
#include "burst/code_book.h"
#include "burst/effort.h"
#include "correct/equaliser.h"
#include "cpm/phase_grid.h"
#include "estimate/per_survivor_tracker.h"
#include "link/turbo_loop.h"

namespace gr::pcpm {

/// A stretch of the stream as one attempt at a block sees it.
struct FilteredSamples {
    SampleView plain;     ///< before the equaliser
    SampleView equalised; ///< the same as `plain` if there are no echoes
    bool echoes = false;
    /// What the channel filter has done to `plain`, if it met a neighbour.
    const SpectralFilter::Response* front = nullptr;

    /// For MultipathEstimator: what is left of a neighbour lies at the band's edge.
    double caution() const { return front ? 3 : 1; }
    bool distorted() const { return echoes || front; }
};

/// What a block's pilots say of the model of a steady carrier.
struct PilotFit {
    double innovation = 0; ///< 1 on average if the model holds
    double worst_innovation = 0;
    bool last_seen = false;
};

/// A quick try does without the phase grid, and gives up where the phase slips often. A hasty one
/// also looks at the phase just once, and does not iterate with the demodulator.
enum class Effort { single_pass, quick, full };

/// Tracks and decodes one code word of a burst; one thread's worth of memory.
class CodewordDecoder
{
public:
    explicit CodewordDecoder(const Link& link);
    const BurstFormat& format() const { return d_format; }
    /// The ramp, at full amplitude, and the preamble.
    const std::vector<Sample>& lead_in() const { return d_lead_in; }
    int header_state() const { return d_header_state; }
    const Code& code_of(const CodewordLayout& word) { return *d_codes[word].code; }
    EffortLimit& effort() { return d_effort; }
    Equaliser& equaliser() { return d_equaliser; }
    MultipathEstimator& echo_finder() { return d_finder; }
    /// What the latest block on a distorted channel made of the echoes, if it failed.
    const ChannelTaps& fitted_paths() const { return d_fitted; }
    const PerSurvivorTracker& agile() const { return d_tracker; }

    /// Extends a steady carrier's track over the block. decode_steady() may follow.
    PilotFit follow_pilots(const SampleView& input, const CodewordLayout& word, Synchroniser& sync);
    DecodeStatus decode_steady(const FilteredSamples& input, const CodewordLayout& word,
                               Synchroniser& sync, uint8_t* bits, Burst* monitored);
    /// For a carrier that walks by so many radians a symbol, or steps, or drifts.
    DecodeStatus decode_agile(const FilteredSamples& input, const CodewordLayout& word,
                              Synchroniser& sync, double walk, FrequencyTrend& trend, Effort effort,
                              uint8_t* bits, Burst* monitored);

private:
    enum class Tracker { steady, agile };
    struct Attempt {
        const FilteredSamples& input;
        const CodewordLayout& word;
        Synchroniser& sync;
        Tracker tracker;
        Effort effort = Effort::full;
        bool on_grid = false;

        bool rough() const { return tracker == Tracker::agile || input.distorted(); }
    };

    void list_pilots(const CodewordLayout& word);
    DecodeStatus decode(const Attempt& attempt, uint8_t* bits, Burst* monitored);
    void decode_hastily(const Attempt& attempt, Burst* monitored);
    void decode_in_passes(const Attempt& attempt, Burst* monitored);
    void align(const Attempt& attempt, const SampleView& input, int margin,
               std::vector<Sample>& out);
    void load(const Attempt& attempt, double noise_var, bool repeatedly);
    void unpin(const CodewordLayout& word);
    double refine(const Attempt& attempt, double noise_var);
    double refine_blindly(const Attempt& attempt, double noise_var);
    double cancel_echoes(const Attempt& attempt);
    void demodulate(const Attempt& attempt, int pass, bool with_mean);
    void allow_for_slips(const CodewordLayout& word);
    void demodulate_on_grid(const CodewordLayout& word, bool distorted, double least_slipped);
    int state_before(const CodewordLayout& word, int run) const;
    void monitor(const CodewordLayout& word, Burst& burst) const;
    Sample* mean() { return d_mean.data() + d_margin * d_sps; }

    BurstFormat d_format;
    EffortLimit d_effort;
    CodeBook d_codes;
    ReceiverLoop d_loop;
    PerSurvivorTracker d_tracker;
    PhaseGrid d_grid;
    Equaliser d_equaliser;
    MultipathEstimator d_finder;
    ChannelTaps d_fitted;
    size_t d_sps;
    size_t d_margin; // symbols that the equaliser reads beyond a block
    std::vector<Sample> d_lead_in;
    int d_header_state;
    std::vector<ReferenceSegment>
        d_pilots; // the known symbols before the block, then those of each run
    std::vector<Sample> d_pilot_samples, d_unpinned, d_aligned, d_mean, d_echoed;
    std::vector<BitRun> d_runs;
};

} // namespace gr::pcpm
