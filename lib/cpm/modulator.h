// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/trellis.h"

namespace gr::pcpm {

/// m bits, most significant first, as a number.
inline int pack_label(const uint8_t* bits, int m)
{
    int label = 0;
    for (int j = 0; j < m; ++j)
        label = 2 * label + bits[j];
    return label;
}

inline void unpack_label(int label, int m, uint8_t* bits)
{
    for (int j = 0; j < m; ++j)
        bits[j] = (label >> (m - 1 - j)) & 1;
}

/// The continuous-phase encoder: walks the trellis from state 0. The trellis must outlive it.
class Cpe
{
public:
    explicit Cpe(const Trellis& trellis);

    /// Takes the edge with this label and returns its symbol, 0 to M - 1.
    uint8_t encode(int label)
    {
        const int branch = d_branch + label;
        d_branch = d_next[branch];
        return d_trellis->symbol_of[branch];
    }
    /// Takes the edge with this symbol and returns its label.
    int follow(int symbol)
    {
        const int label = d_trellis->label[d_branch + symbol];
        encode(label);
        return label;
    }
    void encode(const uint8_t* bits, size_t symbols, uint8_t* out);
    int state() const { return d_branch / d_trellis->M; }
    void reset(int state = 0) { d_branch = state * d_trellis->M; }

private:
    const Trellis* d_trellis;
    std::vector<int> d_next; // by state * M + label, times M
    int d_branch = 0;
};

/// Symbols 0 to M - 1 into samples. Its state is integer, so the phase never drifts.
class Modulator
{
public:
    /// Starts in \p state as if \p sent symbols had gone before, which only a plain scheme can. The
    /// trellis must outlive it.
    explicit Modulator(const Trellis& trellis, int state = 0, int64_t sent = 0);
    void modulate(const uint8_t* symbols, size_t count, Sample* out);

private:
    template <int Sps>
    void run(const uint8_t* symbols, size_t count, Sample* out);

    const Trellis* d_trellis;
    int d_rotation = 0;
    int d_history = 0;
    std::optional<GeneralModulator> d_general;
};

/// Bits into samples, from state 0 and on from call to call. The scheme must outlive it.
class BitModulator
{
public:
    explicit BitModulator(const Cpm& cpm)
        : d_m(cpm.m()), d_sps(cpm.sps()), d_cpe(cpm.trellis()), d_modulator(cpm.trellis())
    {
    }
    void modulate(const uint8_t* bits, size_t symbols, Sample* out);

private:
    int d_m, d_sps;
    Cpe d_cpe;
    Modulator d_modulator;
};

} // namespace gr::pcpm
