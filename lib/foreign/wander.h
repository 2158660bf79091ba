// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/track.h"
#include <gnuradio/pcpm/cpm.h>

namespace gr::pcpm {

/// Removes a DC offset that wanders, as a receiver's DC blocker leaves one: it takes the signal's
/// own recent mean away. \p aligned and its posterior \p mean start at symbol \p first of \p track.
/// Returns false, and changes nothing, where the errors are merely noise.
bool remove_wander(const Track& track, int first, int sps, const std::vector<Sample>& mean,
                   std::vector<Sample>& aligned);

} // namespace gr::pcpm
