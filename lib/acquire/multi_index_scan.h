// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/fsk_detector.h"

namespace gr::pcpm {

// With several indices, wrong decisions can make up for a carrier or a timing that is a little off,
// and then confirm it. Only the whole trellis with a long memory tells, so these scans try states
// one by one over the window's first symbols, and return the best.

inline constexpr float kFineForgetting = 0.95f;

/// Carriers close to that of \p start, with each index first.
FskState scan_nearby(FskDetector& detector, const SampleView& window, int symbols,
                     const FskState& start);

/// Every timing, and every carrier that a spectrum with its middle at \p frequency leaves open. The
/// symbols' period is that of \p start or \p other_period. It costs about ten times as much.
FskState scan_widely(FskDetector& detector, const SampleView& window, int symbols,
                     const FskState& start, double frequency, double other_period);

} // namespace gr::pcpm
