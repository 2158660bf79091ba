// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "foreign/fsk_search.h"
#include "sync/interference.h"

#include <map>

namespace gr::pcpm {

/// Searches a window as it is, without interference, and in its first part alone.
class FskFinder
{
public:
    static constexpr int kEarlyWindow = 128; ///< symbols

    /// What the user gave, or what the latest signal had.
    struct Expected {
        FskSearch::Guess guess;
        double index_var, period;
        bool seen = false;
    };
    struct Found : FskSearch::Found {
        bool filtered; ///< it was clearer in the cleaned() samples
    };

    FskFinder(int m, FskDetector& detector, FskFit& fit, double max_offset, double band);

    std::optional<Found> find(const SampleView& window, const Expected& expected);
    /// Whether the latest window's spectrum rose over the noise.
    bool risen() const { return d_risen; }
    SampleView cleaned(const SampleView& input, double frequency, double index);

private:
    std::optional<Found> best_in(const SampleView& window, const Expected& expected);

    int d_m, d_sps, d_indices;
    FskSearch d_search;
    std::map<int, InterferenceFilter> d_filters; // by index, in eighths
    bool d_risen = false;
};

} // namespace gr::pcpm
