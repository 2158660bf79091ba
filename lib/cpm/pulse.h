// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/cpm.h>

namespace gr::pcpm {

std::vector<std::string> pulse_names();

/// Fills in the pulse's default and its table.
/// \throws std::invalid_argument for an unknown pulse, or bt or alpha that do not go with it
void complete_pulse(CpmParams& params);

/// The phase pulse q(t), t in symbols: 0 up to t = 0 and 1/2 from t = L.
double phase_pulse(const CpmParams& params, double t);

/// The rms error in phase_pulse() that comes of keeping only so many symbols in its middle.
double cut_off_area(const CpmParams& params, int kept);

} // namespace gr::pcpm
