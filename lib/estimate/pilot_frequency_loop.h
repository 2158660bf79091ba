// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimate/tracker.h"

namespace gr::pcpm {

/// Estimates an unsteady carrier's frequency at each pilot, from the phase turned between the
/// pilot's first and last third. An alpha-beta filter predicts it from one pilot to the next.
/// Sets the channel's timing, its levels, and its residual trend from the first pilot to the last.
///
/// Range: a change of 0.02 symbol rates between two pilots.
void follow_pilot_frequencies(TrackedWord& word, Synchroniser& sync);

} // namespace gr::pcpm
