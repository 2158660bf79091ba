// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/code.h>

#include <optional>
#include <string>

namespace gr::pcpm {

/// A telemetry standard's frames. A receiver finds the code and the randomizer if they are not
/// given.
struct Framing {
    std::string standard; ///< "irig" or "ccsds"
    Code::sptr code;      ///< an Ar4ja
    int bits = 0;         ///< in place of a code: the length of a CCSDS frame that has none
    /// "short" (255 bits; a sender's default), "long" (131,071 bits) or "none"
    std::optional<std::string> randomizer;
};

} // namespace gr::pcpm
