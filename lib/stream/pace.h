// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::pcpm {

/// How far the demodulators look ahead.
enum class Pace {
    /// Up to 4,000 symbols, which takes the least time.
    thorough,
    /// Under 520 symbols, for a slow signal that someone waits for. Blocks are short, and the
    /// demodulators for strong and weak signals run side by side.
    prompt
};

} // namespace gr::pcpm
