// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/attempts.h"
#include "burst/burst.h"
#include "burst/code_book.h"
#include "burst/effort.h"
#include "correct/equaliser.h"
#include "cpm/demodulator.h"
#include "detect/phase_grid.h"
#include "estimate/gain_tracker.h"
#include "estimate/multipath_estimator.h"
#include "estimate/per_survivor_tracker.h"
#include "estimate/tap_tracker.h"
#include "link/turbo_loop.h"

#include <functional>

namespace gr::pcpm {

/// The stream around a code word, after the front end.
struct FilteredSamples {
    SampleView plain;     ///< before the equaliser
    SampleView equalised; ///< the same as `plain` without multipath
    bool multipath = false;
    /// What the channel filter has done to `plain`, if it met a neighbour.
    const SpectralFilter::Response* front = nullptr;

    /// For MultipathEstimator: what is left of a neighbour lies at the band's edge.
    double caution() const { return front ? 3 : 1; }
    bool distorted() const { return multipath || front; }
};

/// What a code word's pilots say of the model of a steady carrier.
struct PilotFit {
    double innovation = 0; ///< 1 on average if the model holds
    double worst_innovation = 0;
};

/// Takes one code word through the stages estimate, correct and decode, with the turbo loop calling
/// back to the first two; one thread's worth of memory.
class CodewordDecoder
{
public:
    explicit CodewordDecoder(const Link& link);

    const BurstFormat& format() const { return d_format; }
    Code::sptr code_of(const CodewordLayout& word) { return d_codes[word].code; }
    EffortLimit& effort() { return d_effort; }
    bool differential() const { return !d_grid.slips_matter(); }
    Equaliser& equaliser() { return d_equaliser; }

    /// Extends a steady carrier's track over the word. Tracker::pilots needs this first.
    PilotFit follow_pilots(const SampleView& input, const CodewordLayout& word,
                           ChannelEstimate& channel);
    /// Whether the word's pilots differ in size by more than noise explains.
    bool fades(const SampleView& input, const CodewordLayout& word, const ChannelEstimate& channel);
    /// Whether the bits are right, by a CRC.
    using Check = std::function<bool()>;
    /// No iterations, if it gave up before decoding.
    DecodeStatus decode(const FilteredSamples& input, const CodewordLayout& word, Tracker tracker,
                        Effort effort, ChannelEstimate& channel, uint8_t* bits, Burst* monitored,
                        const Check& check = {});

    // Of the latest word
    /// On a distorted channel, if it failed: the taps that its decisions gave.
    const std::optional<ChannelTaps>& fitted_taps() const { return d_fitted; }
    /// By symbol, if Tracker::gain or Tracker::taps was used.
    const std::vector<Sample>& gains(Tracker tracker) const
    {
        return tracker == Tracker::taps ? d_rake.gains() : d_gain_tracker.gains();
    }
    bool last_pilot_seen() const { return d_last_pilot_seen; }
    /// If it was measured, on more symbols than the header has.
    std::optional<double> index_error() const { return d_index_error; }

private:
    struct Job {
        const FilteredSamples& input;
        const CodewordLayout& word;
        ChannelEstimate& channel;
        Tracker tracker;
        Effort effort;
        bool on_grid;
        double noise_var; ///< of d_aligned
        uint8_t* bits;
        const Check& check;

        bool per_survivor() const { return tracker == Tracker::per_survivor; }
        bool impaired() const { return tracker != Tracker::pilots || input.distorted(); }
    };

    // Estimate and correct
    void list_pilots(const CodewordLayout& word);
    void list_pilots_with_states(const CodewordLayout& word);
    void forget_timing(const Job& job) const;
    bool track(const Job& job);
    void track_gain(const Job& job);
    void track_taps(const Job& job);
    void track_again(Job& job, const float* priors);
    void correct(Job& job);
    void align_word(const Job& job, const SampleView& input, int margin,
                    std::vector<Sample>& out) const;
    void refine(Job& job);
    void refine_blindly(Job& job);
    double cancel_multipath(const Job& job);

    // Decode
    DecodeStatus iterate(Job& job, Burst* monitored);
    void load(const Job& job, bool repeatedly);
    void unpin(const CodewordLayout& word);
    void demodulate(const Job& job, const TurboPass& pass, bool with_mean);
    void demodulate_on_grid(const Job& job, const TurboPass& pass);
    void allow_for_slips(const CodewordLayout& word, const float* chance, float* llr) const;
    int state_before(const CodewordLayout& word, int run) const;
    Sample* mean() { return d_mean.data() + d_margin * d_sps; }

    BurstFormat d_format;
    EffortLimit d_effort;
    CodeBook d_codes;
    Synchroniser d_sync;
    PerSurvivorTracker d_tracker;
    GainTracker d_gain_tracker;
    TapTracker d_tap_tracker;
    Rake d_rake;
    MultipathEstimator d_multipath;
    Equaliser d_equaliser;
    Demodulator d_demodulator;
    PhaseGrid d_grid;
    TurboLoop d_loop;
    size_t d_sps;
    size_t d_margin; // symbols that the equaliser reads beyond a word
    std::vector<Sample> d_lead_in;
    int d_header_state;

    std::optional<ChannelTaps> d_fitted;
    bool d_last_pilot_seen = false;
    std::optional<double> d_index_error;
    std::vector<ReferenceSegment> d_pilots; // the known symbols before the word, then each run's
    GainTracker::Pilots d_pinned_pilots;
    std::vector<Sample> d_pilot_samples, d_unpinned, d_aligned, d_mean, d_unequalised;
    std::vector<float> d_unused_llr;
    std::vector<BitRun> d_runs;
};

} // namespace gr::pcpm
