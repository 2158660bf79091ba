// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/gain_search.h"
#include "estimate/fade_bridge.h"
#include "estimate/pilot_frequency_loop.h"

namespace gr::pcpm {

/// Estimates a complex gain for each symbol, through fades, pulses and an unsteady carrier, into a
/// ChannelEstimate's levels.
///
/// GainSearch decides the symbols, FadeBridge corrects their cycle slips, and a Kalman smoother
/// follows their correlations. The first look assumes a brisk channel. Each later one has the model
/// that is likeliest for what the one before found.
///
/// Range: Rayleigh fading with a Doppler of up to 0.5% of the symbol rate; docs/real-air.md has
/// more.
class GainTracker : public Tracker
{
public:
    explicit GainTracker(const Cpm& cpm);

    bool track(TrackedWord& word) override;
    void refine(TrackedWord& word) override;
    bool track_again(TrackedWord& word, const float* priors) override;
    const float* slip_probability(const TrackedWord& word) const override
    {
        return &d_bridge.slip_probability()[word.pilots[0].symbols];
    }
    void hand_on(TrackedWord& word) override;

private:
    void load(const TrackedWord& word, size_t first, size_t end);
    void correlate(const ReferenceSegment& known);
    GainFilter::State start_look(const TrackedWord& word, bool first_look);
    double frequency_of(size_t first, size_t end) const;
    void look(TrackedWord& word, const float* priors, bool first_look);
    void absorb_frequency(TrackedWord& word);
    void correct_slips(TrackedWord& word);
    void set_levels(ChannelEstimate& channel);

    int d_sps, d_m;
    double d_event_energy;
    GainSearch d_search;
    GainFilter d_filter;
    GainModel d_model;
    FadeBridge d_bridge;
    int d_first = 0;
    double d_variance = 1, d_power = 1; // of one symbol's correlation: its noise, and its signal
    std::vector<Sample> d_aligned, d_values, d_gains, d_steps, d_spare;
    std::vector<float> d_heard;
    std::vector<uint8_t> d_known;
    std::vector<SymbolLevel> d_levels;
};

} // namespace gr::pcpm
