// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The beacon detector's inner loops. So few known symbols and bins take a twentieth of an FFT's
// time.
#include "beacon/format.h"

#include <array>

namespace gr::pcpm {

/// The half symbols in a segment, at each of which a beacon may start.
inline constexpr int kBeaconStarts = 2 * BeaconFormat::kSegment;
/// A value for each of them. The rest keeps rows from sharing the cache's sets.
struct alignas(64) StartsRow : std::array<float, kBeaconStarts + 16> {
};

/// A segment's known symbols, which come four in a row, for a group of bins. Those lie in pairs
/// around the group's centre, and so near it that the four add up alike.
struct KnownNibbles {
    static constexpr int kCount = BeaconFormat::kKnownInSegment / 4;

    struct Nibble {
        int first;                    ///< in half symbols
        std::array<int16_t, 3> signs; ///< of the later three, times that of the first
    };
    std::array<Nibble, kCount> nibbles;
    /// Its parts have 15 bits after the point. Each is there twice, since a processor loads 32 bits
    /// into all lanes at no cost.
    struct Factor {
        explicit Factor(std::complex<double> value = 0);
        uint32_t real, imag;
    };
    /// By pair of bins, outwards, and nibble: its first sign, turned as the upper bin turns it
    /// back.
    std::vector<std::array<Factor, kCount>> factors;
};

/// Values by half symbols, with their parts apart.
struct SplitValues {
    std::vector<float> real, imag;
};

/// The same in 16 bits, which doubles the lanes. A sum of all known symbols cannot overflow.
struct ShortValues {
    static constexpr int kUnit = 112, kLimit = 575;
    std::vector<int16_t> real, imag;
};

/// Multiplies the \p values by as many of the \p turns, and rounds them too.
void turn_values(SplitValues& values, const SplitValues& turns, ShortValues& rounded);

/// For values that have been moved by the group's centre: the power of the known symbols' sum,
/// times the \p scales. \p rows has one for each bin of the group, from the lowest.
void correlate_known(const ShortValues& values, const KnownNibbles& known, const StartsRow& scales,
                     StartsRow* const* rows);

/// The bins to which a carrier may drift from one segment to the next.
using DriftRows = std::array<const StartsRow*, 5>;

/// Writes the sum of the \p first row and the largest of the \p later ones. Appends the starts
/// at which it exceeds the \p least.
void add_largest(const StartsRow& first, const DriftRows& later, float least, StartsRow& sums,
                 std::vector<int>& starts);

} // namespace gr::pcpm
