// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>
#include <vector>

namespace gr::pcpm {

/// The instruction sets that this build and this CPU share, best first.
std::vector<std::string> simd_targets();

/// The instruction set that kernels run on.
std::string simd_target();

/// For tests and benchmarks; call it only while no kernel runs. "" restores the best.
void use_simd_target(const std::string& name);

} // namespace gr::pcpm
