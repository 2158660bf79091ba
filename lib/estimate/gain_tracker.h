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
/// Range: Rayleigh fading with a Doppler of up to 1% of the symbol rate; docs/real-air.md has more.
class GainTracker
{
public:
    using Pilot = TrellisPilot;
    using Pilots = std::vector<Pilot>;

    explicit GainTracker(const Cpm& cpm);

    /// From the first of the \p pilots to the last.
    void track(const SampleView& input, const Pilots& pilots, bool fading,
               ChannelEstimate& channel);
    /// Improves the gains from the posterior \p mean of the waveform after the first pilot.
    void refine(const SampleView& input, const ReferenceSegment& mean, ChannelEstimate& channel);

    /// Looks again, with what a decoder knows of the bits after the first pilot.
    void track_again(const SampleView& input, const Pilots& pilots, const float* priors,
                     ChannelEstimate& channel);

    /// For each symbol from this one on: the probability that its phase is off by whole steps.
    const float* slip_probability(int first) const
    {
        return &d_bridge.slip_probability()[first - d_first];
    }
    /// Over the whole word.
    SymbolLevel mean_level() const { return {float(std::sqrt(d_power)), d_variance * d_sps}; }
    const std::vector<Sample>& gains() const { return d_gains; }
    bool last_pilot_seen() const { return d_last_pilot_seen; }

private:
    void load(const SampleView& input, const ChannelEstimate& channel, size_t first, size_t end);
    void correlate(const ReferenceSegment& known);
    void measure_pilots(const Pilots& pilots);
    GainFilter::State through_first(const Pilot& pilot) const;
    void detect(const Pilot& before, const Pilot& after, const float* priors,
                GainFilter::State& state);
    double frequency_of(size_t first, size_t end) const;
    void assume_brisk_channel(const SampleView& input, const Pilots& pilots,
                              const ChannelEstimate& channel);
    void look_from_pilots(const SampleView& input, const Pilots& pilots, ChannelEstimate& channel);
    void look_through_fades(const SampleView& input, const Pilots& pilots,
                            ChannelEstimate& channel);
    void correct_slips(ResidualPhase& residual);
    void look_again(const SampleView& input, const Pilots& pilots, const float* priors,
                    ChannelEstimate& channel);
    void absorb_frequency(ResidualPhase& residual);
    void set_levels(ChannelEstimate& channel);

    int d_sps, d_m;
    double d_event_energy;
    GainSearch d_search;
    GainFilter d_filter;
    GainModel d_model;
    FadeBridge d_bridge;
    Synchroniser d_sync;
    PilotFrequencyLoop d_loop;
    std::vector<ReferenceSegment> d_segments;
    int d_first = 0;
    bool d_fading = false;
    double d_variance = 1, d_power = 1; // of one symbol's correlation: its noise, and its signal
    bool d_last_pilot_seen = false;
    std::vector<Sample> d_aligned, d_values, d_gains, d_steps, d_spare;
    std::vector<float> d_heard;
    std::vector<uint8_t> d_known;
    std::vector<SymbolLevel> d_levels;
};

} // namespace gr::pcpm
