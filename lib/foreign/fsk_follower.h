// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "foreign/extent.h"
#include "foreign/fsk_clock.h"
#include "foreign/fsk_finder.h"
#include "foreign/handover.h"

namespace gr::pcpm {

/// Follows FSK of any index, and multi-h CPM, block by block. Each block is detected, tells how
/// the state was off, and is detected again if that was much.
class FskFollower : public Follower
{
public:
    /// The input has \p sps samples a symbol and is flat to \p band symbol rates. \p labels are by
    /// level.
    FskFollower(const CpmParams& params, int sps, double band, double max_offset,
                std::vector<uint8_t> labels);

    void advance(const SampleView& input, bool final, const Handler& handler) override;
    void restart() override;
    int64_t oldest_sample() const override;

private:
    /// Symbols as the state counts them.
    struct Block {
        SymbolRange wanted;
        SymbolRange detected; ///< with context
        SymbolRange present;  ///< of those wanted, where the signal is
        bool ends = false, in_doubt = false, falsely_locked = false;
    };

    bool search(const SampleView& input, bool final);
    bool review_is_due() const;
    bool search_does_better(const SampleView& input);
    Block plan_block() const;
    bool falsely_locked(const Block& block) const;
    bool detect(const SampleView& input, Block& block);
    void find_signal(Block& block);
    bool improve(const Block& block, const FskClock& clock, double index, double index_var);
    void cut_short_if_in_doubt(Block& block);
    void report(const Block& block, const Handler& handler);
    void remember();
    void move_on(const Block& block);

    CpmParams d_params;
    int d_sps;
    int d_longest_block;
    FskFinder::Expected d_given;
    std::vector<uint8_t> d_labels;
    FskDetector d_detector;
    FskFit d_fit;
    FskFinder d_finder;
    Extent d_extent;
    Handover d_handover;

    int64_t d_cursor = 0; // where the search goes on
    int64_t d_limit = 0;  // if beyond the cursor, where its next window ends
    bool d_locked = false;
    bool d_filtered = false;
    int d_found_symbols = 0; // in the search's window, until the first block is done
    int64_t d_followed = 0;  // symbols since then
    int64_t d_review_at = 0, d_trusted_until = 0; // of those
    FskState d_state;
    FskState d_trusted; // what a review has confirmed
    FskClock d_clock;
    double d_index_var = 0;
    double d_true_index = 0;
    float d_forgetting = 0; // that suits the signal
    Footprint d_footprint;

    // Of the latest signal
    int64_t d_steady_until = 0; // sample
    FskFinder::Expected d_usual{};

    std::vector<float> d_llr;
};

} // namespace gr::pcpm
