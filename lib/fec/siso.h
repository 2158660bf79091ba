// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fec/grid.h"
#include <gnuradio/pcpm/code.h>

#include <array>

namespace gr::pcpm {

// LLRs are 16-bit. The states' metrics differ by at most two steps' inputs, 2 * 2 * (511 + 767),
// so nothing wraps. Extrinsic values can outvote a saturated channel value.
inline constexpr int kUnitsPerNat = 16, kChannelLimit = 511, kExtrinsicLimit = 767;
inline constexpr int kDoubtful = 4 * kUnitsPerNat;
// Or they are 8-bit, and the limit is on an extrinsic and a channel value together. The best paths
// through two edges of a step differ in at most six of those, so again nothing wraps.
inline constexpr int kNarrowChannelLimit = 14, kNarrowLimit = 21;

namespace siso {

/// Rows of kColumns values.
template <class T>
struct Ports {
    const T* channel = nullptr;
    const T* other = nullptr;      ///< the other code's output
    const Route* routes = nullptr; ///< of each row into `out`
    T* out = nullptr;
    T* posterior = nullptr;        ///< of the information bits
    const T* systematic = nullptr; ///< the channel values of the inner code's input
};

enum class Role {
    inner, ///< other and parity channel in; extrinsic + systematic out
    outer, ///< other in, pattern 1110; extrinsic + channel out
    alone, ///< channel in, every parity; extrinsic out, without routes; 16-bit only
};

/// Metrics of states 1 to 3 relative to state 0, at the kColumns + 1 window boundaries.
template <class T>
using Boundaries = std::array<std::array<T, kColumns + 1>, 3>;

template <class T>
struct Job {
    Role role;
    int steps, rows;
    Ports<T> ports;
    Boundaries<T> alpha, beta;
    Boundaries<T> early_alpha, early_beta; ///< by column: where its neighbours' run-ins start
    T *scratch, *staged;
    int margin;                    ///< smallest magnitude in `posterior`
    bool flipped;                  ///< some posterior's sign differs from its input's
    std::array<T, kColumns> doubt; ///< by column: how far posteriors fall short of kDoubtful
};

void run(Job<int16_t>& job);
void run(Job<int8_t>& job);
void route_channel(const Job<int16_t>& job);
void route_channel(const Job<int8_t>& job);

} // namespace siso

/// The soft-in soft-out decoder of the 4-state code, over all columns of a grid at once. A window
/// starts a few steps inside its neighbour, from the metrics that the previous run had there.
///
/// With 8 bits it takes max(a, b) for ln(e^a + e^b), and a third of the time.
template <class T>
class Siso
{
public:
    Siso(siso::Role role, int steps);
    /// Forgets the boundaries; the code starts and ends in state 0.
    void reset();
    /// Goes on from where a decoder of the other width stands; \p ratio is of the units.
    template <class Other>
    void take_over(const Siso<Other>& other, float ratio);
    void set_end_metrics(const std::array<int, 4>& metrics);
    /// The outer code's output while it knows nothing: the channel values, in the inner's order.
    void pass_channel(const siso::Ports<T>& ports);
    Decoder::Progress run(const siso::Ports<T>& ports, float units_per_nat = kUnitsPerNat);
    /// Of the outer code's latest 16-bit run: a bit counts from 1 with an LLR of 0 to nothing at
    /// kDoubtful.
    double doubtful_bits() const;

private:
    template <class Other>
    friend class Siso;

    void connect(const siso::Ports<T>& ports);

    AlignedVector<T> d_scratch, d_staged;
    siso::Job<T> d_job{};
    bool d_sure = false;
};

} // namespace gr::pcpm
