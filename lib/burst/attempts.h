// SPDX-License-Identifier: GPL-3.0-or-later
// The retries of the burst receiver: all of them.
#pragma once

namespace gr::pcpm {

/// What an attempt must know of the channel, as the header and the attempts so far have shown it.
struct Conditions {
    /// Doubtful: the header or the pilots speak against a steady carrier. Unsteady: they rule it
    /// out.
    enum class Carrier { steady, doubtful, unsteady };
    /// Late: the header had none, but the payload has.
    enum class Interference { none, in_header, late };

    Carrier carrier = Carrier::steady;
    Interference interference = Interference::none;
    bool multipath = false;
    bool fading = false;       ///< the pilots differ in size
    bool differential = false; ///< the labels do not depend on the absolute phase
    bool high_snr = false;     ///< and the index is right

    constexpr bool steady() const { return carrier == Carrier::steady; }
};

enum class Filter {
    as_header, ///< looks for interference only if the header had some
    adaptive,  ///< always does
    retrained  ///< as adaptive, and equalises with the taps that the attempt before has fitted
};

enum class Tracker { pilots, per_survivor, gain, taps };

enum class Effort {
    single_pass, ///< one look at the phase, and no iterating with the demodulator
    quick,       ///< no phase grid; gives up where the phase slips often
    full
};

/// One way to decode a code word.
struct Attempt {
    const char* name; ///< as a burst's report gives it
    Filter filter;
    Tracker tracker;
    Effort effort;
    bool (*applies)(const Conditions&);
    int times = 1;
};

/// In the order in which they are made, until one decodes. docs/architecture.md has what each wins.
inline constexpr Attempt kAttempts[] = {
    {"pilots", Filter::as_header, Tracker::pilots, Effort::full,
     [](const Conditions& c) { return c.steady() && !c.fading; }},
    {"survivors-once", Filter::as_header, Tracker::per_survivor, Effort::single_pass,
     [](const Conditions& c) { return !c.steady() && c.high_snr && !c.fading; }},
    {"survivors-quick", Filter::adaptive, Tracker::per_survivor, Effort::quick,
     [](const Conditions& c) { return c.steady() && !c.fading; }},
    {"gain", Filter::as_header, Tracker::gain, Effort::full,
     [](const Conditions& c) { return c.fading || (!c.steady() && c.differential); }},
    {"taps", Filter::as_header, Tracker::taps, Effort::full,
     [](const Conditions& c) { return c.fading; }},
    {"survivors", Filter::adaptive, Tracker::per_survivor, Effort::full,
     [](const Conditions& c) { return !c.steady(); }},
    {"pilots-filtered", Filter::adaptive, Tracker::pilots, Effort::full,
     [](const Conditions& c) {
         return !c.steady() || c.fading || c.interference == Conditions::Interference::late;
     }},
    {"retrained", Filter::retrained, Tracker::per_survivor, Effort::full,
     [](const Conditions& c) { return !c.steady() && c.multipath; }, 4},
    // A short word has too few pilots to show that its paths fade.
    {"taps", Filter::as_header, Tracker::taps, Effort::full,
     [](const Conditions& c) { return !c.steady() && c.multipath && !c.fading; }},
};

} // namespace gr::pcpm
