// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimate/synchroniser.h"
#include "frontend/fft.h"

#include <optional>

namespace gr::pcpm {

/// What the header and the attempts so far have shown of a burst's channel.
struct Conditions {
    /// Doubtful: the header or the pilots speak against a steady carrier. Unsteady: they rule it
    /// out.
    enum class Carrier { steady, doubtful, unsteady };
    /// Late: the header had none, but the payload has.
    enum class Interference { none, in_header, late };

    Carrier carrier = Carrier::steady;
    Interference interference = Interference::none;
    bool multipath = false;
    bool fading = false;       ///< the pilots differ in size
    bool differential = false; ///< the labels do not depend on the absolute phase
    bool high_snr = false;     ///< for the phase to be found in one look
    bool flex = false;         ///< a burst of version 3
    bool low_rate = false;     ///< so the pilots may be too weak to show their fades
    bool too_weak = false;     ///< in fades or echoes, for any tracker that decides symbols
    double least_walk = 0;     ///< radians a symbol, where the header saw too little

    constexpr bool steady() const { return carrier == Carrier::steady; }
};

enum class Effort {
    single_pass, ///< one look at the phase, and no iterating with the demodulator
    quick,       ///< no phase grid; gives up where the phase slips often
    full
};

/// The stream around a code word, after the front end.
struct FilteredSamples {
    SampleView plain;     ///< before the equaliser
    SampleView equalised; ///< the same as `plain` without multipath
    /// What the channel filter has done to `plain`, if it met a neighbour.
    const SpectralFilter::Response* front = nullptr;

    /// For MultipathEstimator: what is left of a neighbour lies at the band's edge.
    double caution() const { return front ? 3 : 1; }
    bool distorted() const { return front || equalised.data != plain.data; }
};

/// Known symbols, with the states of the trellis at their two ends.
struct Pilot : ReferenceSegment {
    int state_before, state_after;
};

/// One attempt at one code word: what a tracker is given, and what it finds.
struct TrackedWord {
    FilteredSamples input;
    const std::vector<Pilot>& pilots; ///< the one before the word, then one after each run of data
    int payload_first;                ///< the symbol after the header
    ChannelEstimate& channel;         ///< the attempt's own copy
    Conditions& known;                ///< outlives the attempt
    Effort effort;

    Sample* aligned = nullptr; ///< from correct(): the word as the demodulator expects it
    double noise_var = 1;      ///< of that
    Sample* mean = nullptr; ///< for refine(): the posterior mean of the waveform, with room around
    bool refined = false;

    bool coherent = false; ///< the carrier is steady, and the pilots give its phase
    int slipped_runs = 0;
    /// For a demodulator that follows the phase itself: the samples from the first pilot on, with
    /// only the slow part of the phase removed; their noise, and the walk in radians a symbol.
    const Sample* detrended = nullptr;
    double detrended_noise_var = 1, walk = 0;
    std::optional<ChannelTaps> echoes;          ///< fitted to the decisions
    std::optional<double> index_error;          ///< as in CarrierFit
    const std::vector<Sample>* gains = nullptr; ///< by symbol, in fades

    int first() const { return pilots.front().end(); }
    int symbols() const { return pilots.back().end() - first(); }
    bool header() const { return first() < payload_first; }
};

/// Follows the channel through a code word. The decoder calls track() once, and correct() after
/// that and after each refine() or track_again().
class Tracker
{
public:
    virtual ~Tracker() = default;

    /// From the pilots and its own decisions. False if the word is not worth decoding so.
    virtual bool track(TrackedWord& word) = 0;
    /// Improves the estimate from the word's mean.
    virtual void refine(TrackedWord& word) = 0;
    /// Its estimate gains from each pass of the demodulator, and not only from every few.
    virtual bool refines_in_every_pass() const { return false; }
    /// Decides anew, guided by a decoder's LLRs for the word's bits. False if it has no use for
    /// them.
    virtual bool track_again(TrackedWord&, const float* /*priors*/) { return false; }
    /// Undoes the channel as it is now estimated.
    virtual void correct(TrackedWord& word);
    /// By symbol of the word: that its phase is off by whole phase states. Null if it cannot be.
    virtual const float* slip_probability(const TrackedWord&) const { return nullptr; }
    /// After decoding: leaves in the channel its measured levels, and what the next word needs.
    virtual void hand_on(TrackedWord&) {}

protected:
    /// A long burst's distant past says nothing more.
    static constexpr int kRememberedSymbols = 16000;

    static double cautious_noise_var(const TrackedWord& word);
    /// Measures the aligned word against its mean, and smooths.
    void observe(TrackedWord& word, Synchroniser::Parts parts);

    Synchroniser d_sync;
};

/// What a word's pilots show of the gain, whatever its phase.
struct PilotLevels {
    explicit PilotLevels(const TrackedWord& word);
    /// They differ in size by more than noise explains.
    bool fading() const;

    double power = 0, variance = 0; ///< of one symbol's correlation: its signal, and its noise
    double least = INFINITY, most = 0, deviation = 0; ///< of a pilot's amplitude
};

} // namespace gr::pcpm
