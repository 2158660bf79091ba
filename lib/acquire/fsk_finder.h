// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/fsk_acquisition.h"
#include "frontend/interference_filter.h"

#include <map>

namespace gr::pcpm {

/// Searches a window as it is, without interference, and in its first part alone.
class FskFinder
{
public:
    static constexpr int kEarlyWindow = 128; ///< symbols

    /// What the user gave, or what the latest signal had.
    struct Expected {
        FskAcquisition::Guess guess;
        double index_var, period;
        bool seen = false;
    };
    struct Found : FskAcquisition::Found {
        bool filtered; ///< it was clearer in the cleaned() samples
    };

    FskFinder(int m, FskDetector& detector, FskFit& fit, double max_offset, double band);

    std::optional<Found> find(const SampleView& window, const Expected& expected);
    /// Whether the latest window's spectrum rose over the noise.
    bool above_noise() const { return d_above_noise; }
    SampleView cleaned(const SampleView& input, double frequency, double index);

private:
    std::optional<Found> best_in(const SampleView& window, const Expected& expected);

    int d_m, d_sps, d_indices;
    FskAcquisition d_search;
    std::map<int, InterferenceFilter> d_filters; // by index, in eighths
    bool d_above_noise = false;
};

} // namespace gr::pcpm
