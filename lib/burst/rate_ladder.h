// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/link.h>

namespace gr::pcpm {

/// The Es/N0 that each of some code rates needs on a link's modulation.
class RateLadder
{
public:
    /// No rates give a ladder from 1/2 to 0.9, or for a flex link from 0.3.
    RateLadder(const Link& link, std::vector<double> rates);
    /// The highest rate that works at this SNR, or else the lowest.
    double rate_for(double esn0_db) const;

private:
    std::vector<double> d_rates, d_needs_db;
};

} // namespace gr::pcpm
