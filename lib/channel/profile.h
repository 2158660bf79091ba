// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace gr::pcpm {

/// What a radio channel does. Frequencies are in symbol rates, times in symbols, and levels in dB
/// over the signal.
struct ChannelProfile {
    struct Copy {
        double level_db;
        double place; ///< an echo's delay, or a frequency
    };

    double offset = 0; ///< of the carrier
    double clock = 0;  ///< the sample clock's error, in parts per million
    double walk = 0;   ///< degrees rms a symbol
    double pull = 0;   ///< at key-up; it fades in kPullSymbols
    double step = 0;   ///< kStepSymbols after key-up
    double drift = 0;  ///< cycles per symbol squared, from key-up
    double index = 0;  ///< the modulation index's relative error
    double fading = 0; ///< Rayleigh fading's greatest Doppler, on each path apart
    double spread = 0; ///< or twice the deviation of its Gaussian Doppler spectrum (Watterson)
    /// Rice's K in dB: the first path then has a steady part, so much stronger than its fading one.
    std::optional<double> rician;
    /// The width of a receiver's filter, whose delay is uneven; 0 for none.
    double filter = 0;
    /// In the simulator each burst draws its offset and clock within these, and its drift's sign.
    bool varied = false;
    struct Pulses {
        double level_db, symbols, share; ///< of noise; each one's length; of the time
    };
    std::optional<Pulses> pulses;
    std::optional<double> dc;
    std::optional<double> amplifier; ///< how far it is driven beyond saturation, in dB
    std::vector<Copy> echoes, tones, neighbours;

    static constexpr double kPullSymbols = 200, kStepSymbols = 2000;
    static constexpr double kMostEchoSymbols = 16;
};

/// Names of profiles and settings between commas, as in "urban,walk=3,echo=-6@1". Later ones add
/// to earlier ones. \throws std::invalid_argument that lists what there is
ChannelProfile parse_profile(const std::string& text);

std::vector<std::string> profile_names();

} // namespace gr::pcpm
