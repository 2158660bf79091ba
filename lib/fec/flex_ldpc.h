// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The sizes of FlexLdpc; docs/waveforms.md is the specification.
namespace gr::pcpm {

inline constexpr int kLeastFlexK = 32, kMostFlexK = 16384;
inline constexpr int kFlexRateSteps = 180, kLeastFlexRate = 45, kMostFlexRate = 162;

/// The nearest number of steps. \throws std::invalid_argument for a rate outside their range
int flex_rate_steps(double rate);
/// n, for a \p rate in steps and \p m bits a symbol.
int flex_length(int k, int rate, int m);

} // namespace gr::pcpm
