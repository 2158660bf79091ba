// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "correct/rake.h"
#include "detect/tap_search.h"
#include "estimate/tracker.h"

namespace gr::pcpm {

/// Estimates the taps of multipath whose paths each fade, for every symbol of a code word.
///
/// The known symbols before the word train a TapFilter, TapSearch decides the word with it, and the
/// pilots correct its cycle slips, or train it anew where it has lost the signal. The filter then
/// runs over those decisions in both directions. A decoder's beliefs can guide a later search.
///
/// Range: paths within 3 symbols of the first timing, with a Doppler of up to 0.1% of the symbol
/// rate.
class TapTracker : public Tracker
{
public:
    explicit TapTracker(const Cpm& cpm)
        : d_sps(cpm.sps()), d_m(cpm.m()), d_steps(cpm.params().p), d_search(cpm), d_rake(cpm)
    {
    }

    bool track(TrackedWord& word) override;
    void refine(TrackedWord& word) override;
    bool track_again(TrackedWord& word, const float* priors) override;
    void correct(TrackedWord& word) override;
    void hand_on(TrackedWord& word) override;

private:
    void load(const TrackedWord& word);
    void train(size_t first, size_t end);
    void follow_run(const Pilot& before, const Pilot& after, const float* priors,
                    TapSearch::Carrier& carrier);
    void smooth();

    int d_sps, d_m, d_steps;
    int d_first = 0;      // of the word
    size_t d_trained = 0; // symbols before it
    TapSearch d_search;
    TapFilter d_filter;
    Rake d_rake;
    std::vector<Sample> d_sent, d_aligned, d_received, d_halves; // from the first trained symbol on
    std::vector<float> d_snrs;
    std::vector<FadingTaps> d_taps;
};

} // namespace gr::pcpm
