// SPDX-License-Identifier: GPL-3.0-or-later
// The retries of the burst receiver: all of them.
#pragma once

#include "estimate/tracker.h"

namespace gr::pcpm {

enum class Filter {
    as_header, ///< looks for interference only if the header had some
    adaptive,  ///< always does
    retrained  ///< as adaptive, and equalises with the taps that have been fitted since
};

enum class Tracking { pilots, per_survivor, gain, taps, paths };

/// One way to decode a code word.
struct Attempt {
    const char* name; ///< as a burst's report gives it
    Filter filter;
    Tracking tracking;
    Effort effort;
    bool (*applies)(const Conditions&);
    int times = 1;
};

/// Each table is tried in order, until a row decodes. For a header, high_snr means that the
/// preamble stands well out of the noise, and the taps are fitted to the preamble.
inline constexpr Attempt kHeaderAttempts[] = {
    {"header-pilots", Filter::as_header, Tracking::pilots, Effort::full,
     [](const Conditions&) { return true; }},
    {"header-equalised", Filter::retrained, Tracking::pilots, Effort::full,
     [](const Conditions& c) { return c.multipath; }},
    {"header-gain", Filter::retrained, Tracking::gain, Effort::full,
     [](const Conditions&) { return true; }},
    {"header-survivors", Filter::retrained, Tracking::per_survivor, Effort::full,
     [](const Conditions& c) { return c.high_snr; }},
    {"header-taps", Filter::retrained, Tracking::taps, Effort::full,
     [](const Conditions& c) { return c.high_snr && c.multipath; }},
};

inline constexpr Attempt kAttempts[] = {
    {"pilots", Filter::as_header, Tracking::pilots, Effort::full,
     [](const Conditions& c) { return c.steady() && !c.fading; }},
    {"survivors-once", Filter::as_header, Tracking::per_survivor, Effort::single_pass,
     [](const Conditions& c) { return !c.steady() && c.high_snr && !c.fading; }},
    {"paths", Filter::as_header, Tracking::paths, Effort::full,
     [](const Conditions& c) {
         return (c.flex && c.fading) || (c.low_rate && (c.multipath || !c.steady()));
     }},
    {"survivors-quick", Filter::adaptive, Tracking::per_survivor, Effort::quick,
     [](const Conditions& c) { return c.steady() && !c.fading; }},
    {"gain", Filter::as_header, Tracking::gain, Effort::full,
     [](const Conditions& c) { return c.fading || (!c.steady() && c.differential); }},
    {"taps", Filter::as_header, Tracking::taps, Effort::full,
     [](const Conditions& c) { return c.fading; }},
    {"survivors", Filter::adaptive, Tracking::per_survivor, Effort::full,
     [](const Conditions& c) { return !c.steady(); }},
    {"pilots-filtered", Filter::adaptive, Tracking::pilots, Effort::full,
     [](const Conditions& c) {
         return !c.steady() || c.fading || c.interference == Conditions::Interference::late;
     }},
    {"retrained", Filter::retrained, Tracking::per_survivor, Effort::full,
     [](const Conditions& c) { return !c.steady() && c.multipath; }, 4},
    // A short word has too few pilots to show that its paths fade.
    {"taps-short", Filter::as_header, Tracking::taps, Effort::full,
     [](const Conditions& c) { return !c.steady() && c.multipath && !c.fading; }},
    {"paths-last", Filter::as_header, Tracking::paths, Effort::full,
     [](const Conditions& c) { return !c.flex && c.fading; }},
};

} // namespace gr::pcpm
