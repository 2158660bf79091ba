// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

namespace gr::pcpm {

inline constexpr int kRateSteps = 4000;
inline constexpr int kMaxPacketBytes = 65535;
inline constexpr int kCrcBytes = 4;

struct Header {
    int version = 1;
    int rate = 0;   ///< in units of 1 / kRateSteps; 0 stands for the link's own LDPC code
    int length = 0; ///< bytes, without the CRC
    int sequence = 0;
};

/// version (4 bits), rate (12), length (16), sequence (16), CRC-16; most significant first.
using HeaderBytes = std::array<uint8_t, 8>;

HeaderBytes pack_header(const Header& header);
/// Empty if the CRC fails. The fields are not checked.
std::optional<Header> parse_header(const HeaderBytes& bytes);

/// IEEE 802.3, as zlib computes it.
uint32_t payload_crc(const uint8_t* bytes, size_t count);

/// Bytes into bits, most significant first, then zeros up to \p bit_count; all scrambled.
void to_scrambled_bits(const uint8_t* bytes, size_t count, uint8_t* bits, size_t bit_count);
void from_scrambled_bits(const uint8_t* bits, uint8_t* bytes, size_t count);

} // namespace gr::pcpm
