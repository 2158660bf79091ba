// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/fsk_finder.h"
#include "estimate/burst_edges.h"
#include "estimate/fsk_clock.h"
#include "stream/blind_demodulator.h"

namespace gr::pcpm {

/// Follows FSK of any index, and multi-h CPM, block by block. Each block is detected, tells how
/// the state was off, and is detected again if that was much. A signal's first block verifies it,
/// and finds where it began.
class FskDemodulator : public BlindDemodulator
{
public:
    /// The input is flat to \p band symbol rates. \p labels are by level.
    FskDemodulator(const CpmParams& params, double band, double max_offset,
                   std::vector<uint8_t> labels, Pace pace);

private:
    /// Symbols as the state counts them.
    struct Block {
        SymbolRange wanted;
        SymbolRange detected; ///< with context
        SymbolRange present;  ///< of those wanted, where the signal is
        bool ends = false;    ///< the signal does, within it
        /// A suspect lock is not taken as the prior for the next search.
        enum class Lock { good, suspect, false_lock } lock = Lock::good;
    };

    bool search() override;
    bool track() override;
    double oldest_read() const override;
    double oldest_found() const override;

    bool verifying() const { return d_state == State::verifying; }
    bool review_is_due() const;
    bool search_does_better();
    Block plan_block() const;
    bool falsely_locked(const Block& block) const;
    bool detect(Block& block);
    void find_edges(Block& block);
    bool update_estimates(const Block& block, const FskClock& clock, double index,
                          double index_var);
    void cut_short_if_in_doubt(Block& block);
    void report(const Block& block);
    void update_prior();
    void finish_block(const Block& block);

    int d_m, d_sps;
    // In symbols. A signal may have begun d_look_back before the window in which it was found.
    int d_window = by_pace(FskAcquisition::kMostSymbols, 240), d_look_back = by_pace(192, 96);
    int d_look_ahead = by_pace(192, 24), d_shortest_block = by_pace(256, 240), d_longest_block;
    FskFinder::Expected d_given;
    std::vector<uint8_t> d_labels;
    FskDetector d_detector;
    FskFit d_fit;
    FskFinder d_finder;
    BurstEdges d_edges;

    int64_t d_cursor = 0; // where the search goes on
    int64_t d_limit = 0;  // if beyond the cursor, where its next window ends
    bool d_filtered = false;
    int d_found_symbols = 0;                      // in the search's window
    int64_t d_followed = 0;                       // symbols since then
    int64_t d_review_at = 0, d_trusted_until = 0; // of those
    FskState d_signal;
    FskState d_trusted; // what a review has confirmed
    FskClock d_clock;
    double d_index_var = 0;
    double d_true_index = 0;
    float d_forgetting = 0; // that suits the signal
    MetricStats d_metric_stats;

    // Of the latest signal
    int64_t d_steady_until = INT32_MIN; // sample
    FskFinder::Expected d_prior = d_given;

    std::vector<float> d_llr;
};

} // namespace gr::pcpm
