// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/header.h"
#include <gnuradio/pcpm/link.h>

namespace gr::pcpm {

/// How a burst begins: its preamble, its header and the size of its pilots. Versions 1 and 2 have
/// one head for each link. Version 3 has three, and a burst pays only for the one that it needs.
struct BurstHead {
    // What is sent
    uint64_t seed; ///< of the known symbols
    int preamble;  ///< symbols
    int header_bits, coded_header_bits;
    int known_in_pilot; ///< symbols whose waveform does not depend on the data
    /// The most symbols before the payload's first pilot; a short head tells little of the
    /// frequency.
    int first_run = INT32_MAX;

    // How it is found
    /// The header's pilot is sought with the preamble, so that the two need less energy together.
    bool with_pilot = false;
    /// The shares of the power in the signal's band that those must explain: to get one try at a
    /// header, to get all, and to be reported even if all fail. Less may be noise or other data.
    float least_match = 0, likely_match = 0, sure_match = 0;
    /// Noise may seem to be a preamble once in e to this power, for each time and frequency.
    double noise_nats = 15;
    /// No header is read below this Es/N0.
    double least_esn0_db = -6;
    /// Its links work under the noise. The noise gate would miss them, and the preamble alone does
    /// not give their frequency.
    bool under_noise = true;
};

/// From the shortest to the longest.
std::vector<BurstHead> heads_of(const Link& link);
/// Which of those a sender takes.
size_t head_for(const Link& link, const Header& header);

} // namespace gr::pcpm
