// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stream/soft_bits.h"

namespace gr::pcpm {

/// Holds back the latest symbols of a signal. If another follows closely, each has been detected
/// over some of the other's time, and the better fit tells where the one ends far more sharply
/// than either could alone.
class BurstSplicer
{
public:
    /// Symbols as a detector saw them, with \p gains in the input's own scale times \p scale.
    struct Run {
        SoftBits bits;
        const float* gains;
        float scale;
        size_t first, end; ///< where the signal seems to be
    };

    /// \p held symbols stay back, and \p margin are reported beyond a signal's ends. A cut comes
    /// \p late: the later signal has a preamble to spare, and the earlier one may have nothing.
    explicit BurstSplicer(size_t held = 0, size_t margin = 0, size_t late = 0)
        : d_held(held), d_margin(margin), d_late(late)
    {
    }

    /// A run that is not fresh continues the one before, from its `first` on.
    void add(const Run& run, const BitHandler& handler);
    /// No later run will reach back before this sample.
    void flush_before(double sample, const BitHandler& handler);
    /// The first sample of what is held.
    double oldest_sample() const { return d_waiting ? d_tail.bits.sample : INFINITY; }

private:
    /// The last symbol of the tail, and the first of the run.
    std::pair<size_t, size_t> best_cut(const Run& run) const;

    size_t d_held, d_margin, d_late;
    bool d_waiting = false;
    Run d_tail{};
    std::vector<float> d_llr, d_gains;
};

} // namespace gr::pcpm
