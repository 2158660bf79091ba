// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/burst.h"
#include "burst/code_book.h"
#include "burst/effort.h"
#include "cpm/phase_grid.h"
#include "link/receiver_loop.h"
#include "sync/agile_carrier.h"
#include "sync/equaliser.h"

namespace gr::pcpm {

/// A stretch of the stream as one attempt at a block sees it.
struct Reception {
    SampleView plain;     ///< before the equaliser
    SampleView equalised; ///< the same as `plain` if there are no echoes
    bool echoes = false;
    /// What the channel filter has done to `plain`, if it met a neighbour.
    const SpectralFilter::Response* front = nullptr;

    /// For EchoFinder: what is left of a neighbour lies at the band's edge.
    double caution() const { return front ? 3 : 1; }
    bool distorted() const { return echoes || front; }
};

/// What a block's pilots say of the model of a steady carrier.
struct PilotFit {
    double surprise = 0; ///< 1 on average if the model holds
    double worst_surprise = 0;
    bool last_seen = false;
};

/// A quick try does without the phase grid, and gives up where the phase slips often. A hasty one
/// also looks at the phase just once, and does not iterate with the demodulator.
enum class Effort { hasty, quick, full };

/// Tracks and decodes one code word of a burst; one thread's worth of memory.
class BlockDecoder
{
public:
    explicit BlockDecoder(const Link& link);
    const BurstFormat& format() const { return d_format; }
    /// The ramp, at full amplitude, and the preamble.
    const std::vector<Sample>& lead_in() const { return d_lead_in; }
    int header_state() const { return d_header_state; }
    const Code& code_of(const Block& block) { return *d_codes[block].code; }
    EffortLimit& effort() { return d_effort; }
    Equaliser& equaliser() { return d_equaliser; }
    EchoFinder& echo_finder() { return d_finder; }
    /// What the latest block on a distorted channel made of the echoes, if it failed.
    const Paths& fitted_paths() const { return d_fitted; }
    const AgileCarrier& agile() const { return d_agile; }

    /// Extends a steady carrier's track over the block. decode_steady() may follow.
    PilotFit follow_pilots(const SampleView& input, const Block& block, Synchroniser& sync);
    DecodeStatus decode_steady(const Reception& input, const Block& block, Synchroniser& sync,
                               uint8_t* bits, Burst* monitored);
    /// For a carrier that walks by so many radians a symbol, or steps, or drifts.
    DecodeStatus decode_agile(const Reception& input, const Block& block, Synchroniser& sync,
                              double walk, Trend& trend, Effort effort, uint8_t* bits,
                              Burst* monitored);

private:
    enum class Tracker { steady, agile };
    struct Attempt {
        const Reception& input;
        const Block& block;
        Synchroniser& sync;
        Tracker tracker;
        Effort effort = Effort::full;
        bool on_grid = false;

        bool rough() const { return tracker == Tracker::agile || input.distorted(); }
    };

    void list_pilots(const Block& block);
    DecodeStatus decode(const Attempt& attempt, uint8_t* bits, Burst* monitored);
    void decode_hastily(const Attempt& attempt, Burst* monitored);
    void decode_in_passes(const Attempt& attempt, Burst* monitored);
    void align(const Attempt& attempt, const SampleView& input, int margin,
               std::vector<Sample>& out);
    void load(const Attempt& attempt, double noise_var, bool repeatedly);
    void unpin(const Block& block);
    double refine(const Attempt& attempt, double noise_var);
    double refine_blindly(const Attempt& attempt, double noise_var);
    double cancel_echoes(const Attempt& attempt);
    void demodulate(const Attempt& attempt, int pass, bool with_mean);
    void allow_for_slips(const Block& block);
    void demodulate_on_grid(const Block& block, bool distorted, double least_misplaced);
    int state_before(const Block& block, int run) const;
    void monitor(const Block& block, Burst& burst) const;
    Sample* mean() { return d_mean.data() + d_margin * d_sps; }

    BurstFormat d_format;
    EffortLimit d_effort;
    CodeBook d_codes;
    ReceiverLoop d_loop;
    AgileCarrier d_agile;
    PhaseGrid d_grid;
    Equaliser d_equaliser;
    EchoFinder d_finder;
    Paths d_fitted;
    size_t d_sps;
    size_t d_margin; // symbols that the equaliser reads beyond a block
    std::vector<Sample> d_lead_in;
    int d_header_state;
    std::vector<Stretch> d_pilots; // the known symbols before the block, then those of each run
    std::vector<Sample> d_pilot_samples, d_unpinned, d_aligned, d_mean, d_echoed;
    std::vector<BitRun> d_runs;
};

} // namespace gr::pcpm
