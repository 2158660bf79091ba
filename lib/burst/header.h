// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The bits of a burst's header and payload, before their codes.
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

namespace gr::pcpm {

inline constexpr int kRateSteps = 4000; // in versions 1 and 2
inline constexpr int kMaxPacketBytes = 65535;
inline constexpr int kFlexRateBits = 7;
inline constexpr int kFlexAddedBytes = 5;

struct Header {
    int version = 1;
    /// In the version's steps. Before version 3, 0 stands for the link's own LDPC code.
    int rate = 0;
    int length = 0; ///< of the packet, in bytes
    /// Version 3 has it in the payload, so a receiver knows it only with the packet.
    std::optional<int> sequence;
};

/// Writes \p count scrambled bits: 64, or fewer in version 3.
void pack_header(const Header& header, uint8_t* bits, int count);
/// Empty if the CRC fails. The fields are not checked.
std::optional<Header> parse_header(const uint8_t* bits, int count);

/// The packet's, with those of the CRC and in version 3 of the sequence number.
inline int payload_bytes(const Header& header)
{
    return header.length + (header.version == 3 ? kFlexAddedBytes : 4);
}
/// Writes \p count scrambled bits, of which any beyond the payload's stand for zeros.
void pack_payload(const Header& header, const uint8_t* packet, uint8_t* bits, size_t count);
/// False if the CRC fails. Else it has the \p packet, and completes the \p header.
bool parse_payload(const uint8_t* bits, Header& header, std::vector<uint8_t>& packet);

} // namespace gr::pcpm
