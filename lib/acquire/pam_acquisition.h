// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/word_correlator.h"
#include "estimate/pam_fit.h"

namespace gr::pcpm {

/// Finds PAM's timing, gain and equaliser in a short window, knowing no data, and then its extent.
///
/// It tries every timing, with each gain that the largest step allows, and fits the best by its own
/// decisions. That fit grows outwards for as long as it holds. Two of four levels look like any
/// other two, so there the gain wins whose fit reaches furthest.
///
/// A sync word, if one is known, gives the first fit in place of the trials.
///
/// Range: any pulse whose eye is about open, and a clock that is 1% off.
class PamAcquisition
{
public:
    static constexpr int kWindow = 40; ///< symbols
    /// How far the fit grows from the window's start: at most, and at least.
    static constexpr SymbolRange kFarReach{-352, 352}, kNearReach{-104, kWindow + 120};
    /// From one window to the next. Any burst of a window and a hop holds a whole one.
    static constexpr int kHop = 10;
    /// Symbols that the filters read beyond a range, and by which a later window may start later.
    static constexpr int kContext = 8, kLatestWindow = 3 * kWindow;

    struct Found {
        PamState state;
        FskClock clock;
        SymbolRange present;
        PamEdge::Certainty ends = PamEdge::Certainty::none;
        PamQuality quality;
        float most_error = INFINITY; ///< that the edges allow for
        bool aided = false;          ///< by the sync word

        bool holds_window() const
        {
            return present.first < kWindow / 4 && present.end > kWindow * 3 / 4;
        }
    };
    /// What the latest signal had; a gain of 0 if there was none.
    struct Prior {
        double period, centre = 0, gain = 0;
    };

    /// The \p detector is left with the latest run, over all of the reach.
    PamAcquisition(Discriminator& discriminator, PamDetector& detector, std::vector<uint8_t> word,
                   SymbolRange reach)
        : d_discriminator(discriminator), d_detector(detector),
          d_word(std::move(word), detector.levels()), d_reach(reach)
    {
    }
    /// The window starts at this sample.
    std::optional<Found> find(const SampleView& input, double position, const Prior& prior);

private:
    struct Guess {
        PamState state;
        float cost = INFINITY;
    };
    /// By the levels that the largest step spans: the best with each first equaliser.
    using Guesses =
        std::array<std::array<Guess, PamDetector::kMostLevels>, PamDetector::kMostLevels - 1>;

    Guesses guess(double position, const Prior& prior);
    Found fit_window(const PamState& guess, const Prior& prior);
    void fit(Found& found, const PamState& prior, const FskClock& clock, SymbolRange range);
    void try_own_clock(Found& found, const SymbolTrack& track, const FskClock& clock,
                       SymbolRange range);
    void detect(Found& found, SymbolRange range);
    std::optional<Found> from_window(const SampleView& input, double position, const Prior& prior);
    void load(const SampleView& input, double position, SymbolRange range, double period);
    std::optional<Found> from_word(const SampleView& input, double position, int symbols,
                                   const Prior& prior);
    std::optional<Found> from_windows(const SampleView& input, double position, const Prior& prior);
    Found grown_from(Found found, const Prior& prior);
    Found with_best_gain(const Found& seed, const Prior& prior);

    Discriminator& d_discriminator;
    PamDetector& d_detector;
    WordCorrelator d_word;
    SymbolRange d_reach;
};

} // namespace gr::pcpm
