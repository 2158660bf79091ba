// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst/header.h"
#include <gnuradio/pcpm/cpm.h>

namespace gr::pcpm {

/// What became of a detection.
struct BurstReport {
    static constexpr double kNoInterferenceDb = -100;
    enum class Fate { packet, bad_payload, bad_header, unsupported };

    Fate fate = Fate::bad_header;
    Header header;
    double sample = 0; ///< where its ramp starts in the stream
    double samples = 0;
    double esn0_db = 0;
    double frequency = 0; ///< cycles per symbol
    double rate = 0;
    int iterations = 0;                         ///< of the code word that needed most
    double phase_noise = 0;                     ///< degrees rms a symbol
    double index = 0;                           ///< the sender's modulation index
    double delay_spread = 0;                    ///< symbols rms
    double interference_db = kNoInterferenceDb; ///< tones and neighbours removed, over the signal
    double blanked = 0;                         ///< the share of its samples that lay under pulses
    double fade_db = 0; ///< how far the deepest fade lay under its code word's mean power
    /// The name of the latest row of kAttempts that any of its code words needed; empty if none
    /// did.
    const char* decoded_by = "";
    /// The last pilot was there, so no other burst can have begun within this one.
    bool complete = false;
    bool given_up = false; ///< a bad payload that a live receiver had no more time for
};

struct Burst : BurstReport {
    std::vector<uint8_t> bytes; ///< of a packet
    /// With monitoring: the first code word's channel LLRs, and a few of its aligned samples.
    std::vector<float> llr;
    std::vector<Sample> aligned;
    /// With monitoring, in dB: the channel's gain from -1 to 1 symbol rates, and through that word.
    std::vector<float> response, gain;

    /// As a new one, but it keeps its memory.
    void clear()
    {
        static_cast<BurstReport&>(*this) = {};
        bytes.clear();
        llr.clear();
        aligned.clear();
        response.clear();
        gain.clear();
    }
};

inline const char* name_of(Burst::Fate fate)
{
    constexpr const char* names[] = {"packet", "bad_payload", "bad_header", "unsupported"};
    return names[int(fate)];
}

} // namespace gr::pcpm
