// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "correct/fading_equaliser.h"
#include "estimate/path_smoother.h"
#include "estimate/tracker.h"

namespace gr::pcpm {

/// Follows paths that fade slowly, at an SNR too low for decisions, as on shortwave.
///
/// The pilots give each path's gain roughly, and PathSmoother joins them. That is enough for a code
/// of a low rate to begin. From then on the decoder's beliefs improve the gains in every pass. It
/// takes no hard decision, so it cannot slip.
///
/// Range: paths within 9 symbols of the first timing, with an rms Doppler of up to 0.05% of the
/// symbol rate.
class PathTracker : public Tracker
{
public:
    explicit PathTracker(const Cpm& cpm) : d_sps(cpm.sps()), d_smoother(cpm), d_equaliser(cpm) {}

    bool track(TrackedWord& word) override;
    void refine(TrackedWord& word) override;
    bool refines_in_every_pass() const override { return true; }
    void correct(TrackedWord& word) override;
    void hand_on(TrackedWord& word) override;

private:
    void load(const TrackedWord& word);
    PathSmoother::Word believed();
    double frequency_error(const TrackedWord& word) const;

    int d_sps;
    int d_first = 0;      // the symbol at which the arrays start
    size_t d_trained = 0; // symbols from there to the word
    size_t d_cells = 0;
    int d_refinements = 0;
    PathSmoother d_smoother;
    FadingEqualiser d_equaliser;
    std::vector<Sample> d_sent, d_aligned;    // samples
    std::vector<Sample> d_received, d_halves; // half symbols, with a cell more at each end
};

} // namespace gr::pcpm
