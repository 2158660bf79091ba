// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "foreign/extent.h"
#include "foreign/fsk_clock.h"
#include "foreign/fsk_search.h"
#include "foreign/handover.h"
#include "sync/interference.h"

#include <map>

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
        bool ends = false, in_doubt = false;
    };

    bool search(const SampleView& input, bool final);
    std::optional<FskSearch::Found> best_in(const SampleView& window);
    std::optional<FskSearch::Found> best_in_or_early_in(const SampleView& window);
    SampleView cleaned(const SampleView& input, double frequency, double index);
    Block plan_block() const;
    bool falsely_locked(const Block& block) const;
    bool detect(const SampleView& input, Block& block);
    void find_signal(Block& block);
    bool improve(const Block& block, const FskClock& clock, double index, double index_var);
    void cut_short_if_in_doubt(Block& block);
    void report(const Block& block, const Handler& handler);
    void move_on(const Block& block);

    CpmParams d_params;
    int d_sps;
    int d_longest_block;
    double d_given_index;
    std::vector<uint8_t> d_labels;
    FskDetector d_detector;
    FskFit d_fit;
    FskSearch d_search;
    Extent d_extent;
    Handover d_handover;
    std::map<int, InterferenceFilter> d_filters; // by index, in eighths

    int64_t d_cursor = 0; // where the search goes on
    int64_t d_limit = 0;  // if beyond the cursor, where its next window ends
    bool d_locked = false;
    bool d_risen = false; // the latest window's spectrum, over the noise
    bool d_filtered = false;
    int d_found_symbols = 0; // in the search's window, until the first block is done
    int d_followed = 0;      // symbols since then
    FskState d_state;
    FskClock d_clock;
    double d_index_var = 0;
    double d_true_index = 0;
    float d_forgetting = 0; // that suits the signal
    Footprint d_footprint;

    // Of the latest signal
    bool d_seen = false;
    int64_t d_steady_until = 0; // sample
    FskSearch::Guess d_usual{};
    double d_usual_index_var = 0;
    double d_usual_period = 0;

    std::vector<float> d_llr;
};

} // namespace gr::pcpm
