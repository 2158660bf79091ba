// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/sample_buffer.h"

namespace gr::pcpm {

/// Where everything lies in a beacon, from the encoder in embedded/. docs/beacons.md specifies it.
///
/// Precoded GMSK is very nearly a train of pulses, each a quarter turn on from the last (Laurent,
/// 1986). With that turn taken out a pulse is real, and its sign is one bit of the scrambled word.
class BeaconFormat
{
public:
    /// The known symbols repeat their places after so many symbols.
    static constexpr int kSegment = 256, kKnownInSegment = 40;

    explicit BeaconFormat(int size);

    int size() const { return d_size; }
    int symbols() const { return int(d_signs.size()); }
    /// The bytes for a chip. \throws std::invalid_argument if the payload has another size
    std::vector<uint8_t> encode(const uint8_t* payload, size_t size) const;
    /// As a chip sends those, at amplitude 1. Symbol k's frequency pulse is centred at k + 1.5.
    static std::vector<Sample> modulate(const std::vector<uint8_t>& bytes, int sps);
    static CpmParams modulation(int sps);

    /// By symbol: its pulse's sign if it carries a 0, as the known ones do.
    const std::vector<float>& signs() const { return d_signs; }
    /// By symbol: the code word's bit that it carries, or -1 if it is known.
    const std::vector<int>& carried() const { return d_carried; }
    const std::vector<int>& known_symbols() const { return d_known; }
    /// By input of the polar code.
    const std::vector<uint8_t>& information() const { return d_information; }
    /// Of a code word with a bit to a byte; nothing if its CRC fails.
    std::optional<std::vector<uint8_t>> payload_of(const uint8_t* word) const;

private:
    int d_size;
    std::vector<float> d_signs;
    std::vector<int> d_carried, d_known, d_message_inputs;
    std::vector<uint8_t> d_information;
};

/// The beacon receiver's samples a symbol.
inline constexpr int kBeaconSps = 4;

/// Writes so many samples from the \p first on, moved down by a \p frequency in cycles per symbol,
/// filtered with the main pulse of a beacon's GMSK, and turned back by a quarter turn a symbol.
/// The filter is 60 dB down from 0.9 symbol rates on. Where a symbol's time ends, the output is
/// that symbol's sign, times the carrier.
void match_main_pulse(const SampleView& input, int64_t first, size_t count, double frequency,
                      std::vector<Sample>& out);
/// That filter's gain at a \p frequency in symbol rates; it is 1 at 0.
double main_pulse_response(double frequency);
/// Its noise bandwidth, in symbol rates.
double main_pulse_bandwidth();

} // namespace gr::pcpm
