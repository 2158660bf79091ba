// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::pcpm {

// A bit's total must fit 16 bits, so a row with a bit of over 20 checks gets a lower message limit.
inline constexpr int kLdpcUnitsPerNat = 32, kLdpcChannelLimit = 1023, kLdpcMessageLimit = 1535;

/// Room for a column's values: whole vectors of any width.
constexpr int ldpc_padded(int z) { return (z + 31) / 32 * 32; }

/// One row of circulants. LLRs here are ln P(0)/P(1), so that signs multiply as bits add.
///
/// A column's totals are stored twice over, turned as the row that last wrote them needed them.
/// The next row turns them further with an unaligned load.
struct LdpcLayer {
    int z, degree;
    const int* read_at;  ///< by circulant: offset into totals
    const int* write_at; ///< by circulant: the column's start in totals
    int16_t* totals;
    int16_t* messages; ///< degree * ldpc_padded(z)
    int16_t* scratch;  ///< (degree + 5) * ldpc_padded(z)
    int16_t message_limit = kLdpcMessageLimit;
};

/// Sum-product update. Counts the checks that failed before it; or if none did, those of which a
/// bit is in doubt or has changed.
size_t update_layer(const LdpcLayer& layer);

} // namespace gr::pcpm
